"""Products with matrices that have dense parts, against NumPy's."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

from wavebound import threads
from wavebound.linalg.congruence import Congruence
from wavebound.linalg.dense_parts import Rows, shared_product


def rims(count, rng, size=130):
    """For each wavelength, a dense rim and some short rows. A few entries lie astray."""
    blocks = []
    for _ in range(count):
        block = rng.normal(size=(2 * size, 2 * size))
        block[:size, size:] *= rng.random((size, size)) < 0.01
        block[size:] *= rng.random((size, 2 * size)) < 0.02
        blocks.append(block)
    matrix = la.block_diag(*blocks)
    return rng.permutation(rng.permutation(matrix), axis=1)


@pytest.mark.parametrize("pairs", ["same", "random"])
@pytest.mark.parametrize("count", [1, 3])
def test_congruence(count, pairs):
    rng = np.random.default_rng(count)
    matrix = rims(count, rng)
    left, right = rng.integers(len(matrix), size=(2, 2 * len(matrix)))
    right = left if pairs == "same" else right
    weights, assembly = rng.normal(size=left.size), Congruence(sp.csr_array(matrix), left, right)
    product = matrix[left].T * weights @ matrix[right]
    found = assembly.pattern.matrix(assembly.values(weights)).toarray()
    np.testing.assert_allclose(found, (product + product.T) / 2, atol=1e-11)


def test_the_cost_grows_only_as_the_number_of_rims():
    matrices = [sp.csr_array(rims(count, np.random.default_rng(0))) for count in (2, 6)]
    few, many = (Congruence(each, *[np.arange(each.shape[0])] * 2).dense_entries for each in matrices)
    assert 0 < many < 3.3 * few
    assert Rows(matrices[1]).cost < 3.3 * Rows(matrices[0]).cost


@pytest.mark.parametrize("factor", [1, 1 + 2j])
@pytest.mark.parametrize("count", [1, 3])
def test_rows(count, factor):
    rng = np.random.default_rng(count)
    matrix = factor * np.vstack([rims(count, rng), rng.normal(size=(1, 260 * count))])
    columns = rng.normal(size=(matrix.shape[1], 3))
    np.testing.assert_allclose(Rows(sp.csr_array(matrix)) @ columns, matrix @ columns, atol=1e-11)


def test_a_product_on_two_threads(monkeypatch):
    monkeypatch.setattr(threads, "THREAD_FLOPS", 1)
    first, second = np.random.default_rng(0).normal(size=(2, 31, 31))
    with threads.limited_threads(2):
        assert len(threads.shares(31, 100)) == 2
        np.testing.assert_allclose(shared_product(first, second), first @ second, atol=1e-12)
