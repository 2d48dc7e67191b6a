"""Assembly and factorisation against dense algebra, on grids and on irregular graphs."""

from contextlib import nullcontext

import numpy as np
import pytest
import scipy.sparse as sp
from threadpoolctl import threadpool_info, threadpool_limits

from wavebound.linalg import supernodal, tree
from wavebound.linalg.cholesky import Banded, Dense
from wavebound.linalg.pattern import Pattern
from wavebound.linalg.supernodal import Supernodal
from wavebound.threads import borrowed_threads


def graph(kind, rng):
    line = sp.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(15, 15))
    grid = sp.kronsum(line, line)
    if kind == "hub":
        grid = sp.lil_array(grid)
        grid[:3] = 1
    return {
        "random": sp.random_array((200, 200), density=0.012, rng=rng),
        "apart": sp.block_diag([grid, sp.eye_array(40), line]),
        "full": sp.csr_array(np.ones((70, 70))),
        "one": sp.eye_array(1),
    }.get(kind, grid)


def random_matrix(pattern, block, rng):
    blocks = rng.normal(size=(len(pattern), block, block))
    blocks[pattern.diagonal] += blocks[pattern.diagonal].transpose(0, 2, 1)
    dense = np.zeros((pattern.size, block, pattern.size, block))
    dense[pattern.columns, :, pattern.rows] = blocks.transpose(0, 2, 1)
    dense[pattern.rows, :, pattern.columns] = blocks
    return blocks, dense.reshape(pattern.size * block, -1)


@pytest.mark.parametrize("method", [Dense, Banded, Supernodal])
@pytest.mark.parametrize("kind", ["grid", "hub", "random", "apart", "full", "one"])
@pytest.mark.parametrize("block", [1, 3])
def test_factorisation_solves_and_detects_indefiniteness(method, kind, block):
    rng = np.random.default_rng(0)
    pattern = Pattern(graph(kind, rng))
    blocks, dense = random_matrix(pattern, block, rng)
    least, factoriser = np.linalg.eigvalsh(dense)[0], method(pattern)
    blocks[pattern.diagonal] -= (least + 1e-6) * np.eye(block)
    assert factoriser.factor(blocks) is None
    blocks[pattern.diagonal] += (0.1 + 1e-6) * np.eye(block)
    solve, right = factoriser.factor(blocks), rng.normal(size=(pattern.size, block))
    assert factoriser.factor(2 * blocks) is not None  # must not disturb the first factor
    expected = np.linalg.solve(dense + (0.1 - least) * np.eye(len(dense)), right.ravel())
    assert solve(right).ravel() == pytest.approx(expected, rel=1e-8, abs=1e-10)
    if block == 1:
        many = rng.normal(size=(pattern.size, 5))
        assert dense @ solve(many) + (0.1 - least) * solve(many) == pytest.approx(many, abs=1e-9)


@pytest.mark.parametrize("kind", ["grid", "hub", "random", "apart", "full"])
@pytest.mark.parametrize("threads", [1, 2, 3, 8])
def test_narrowed_blocks_give_the_submatrix_on_any_number_of_threads(kind, threads, monkeypatch):
    monkeypatch.setattr(tree, "SHARED_FLOPS", 0)
    monkeypatch.setattr(supernodal, "borrowed_threads", lambda: nullcontext(threads))
    rng = np.random.default_rng(threads)
    pattern = Pattern(graph(kind, rng))
    blocks, dense = random_matrix(pattern, 3, rng)
    widths, right = rng.integers(1, 4, pattern.size), rng.normal(size=(pattern.size, 3))
    kept = (np.arange(3) < widths[:, None]).ravel()
    least, factoriser = np.linalg.eigvalsh(dense[np.ix_(kept, kept)])[0], Supernodal(pattern)
    if kind == "grid":
        assert len(factoriser._layout(3, widths).stages[0]) == threads
    blocks[pattern.diagonal] -= (least + 1e-6) * np.eye(3)
    assert factoriser.factor(blocks, widths) is None
    blocks[pattern.diagonal] += (0.1 + 1e-6) * np.eye(3)
    expected = np.zeros(right.size)
    shifted = dense[np.ix_(kept, kept)] + (0.1 - least) * np.eye(kept.sum())
    expected[kept] = np.linalg.solve(shifted, right.ravel()[kept])
    assert factoriser.factor(blocks, widths)(right).ravel() == pytest.approx(expected, rel=1e-8, abs=1e-10)


def test_the_blas_gets_its_threads_back_when_borrowers_overlap():
    def limits():
        return {each["num_threads"] for each in threadpool_info() if "scipy" in each["prefix"]}

    with threadpool_limits(2, "blas"):
        allowed, first, second = limits(), borrowed_threads(), borrowed_threads()
        assert first.__enter__() == second.__enter__() == max(allowed)
        first.__exit__(None, None, None)
        assert limits() == {1}
        second.__exit__(None, None, None)
        assert limits() == allowed


@pytest.mark.parametrize("kind", ["grid", "hub", "random", "apart"])
def test_supernodal_rounding_counts_cover_the_true_factor(kind):
    pattern = Pattern(graph(kind, np.random.default_rng(0)))
    factoriser = Supernodal(pattern)
    order = factoriser._tree.order
    filled = pattern.graph.toarray()[np.ix_(order, order)] > 0
    for pivot in range(pattern.size):
        filled[pivot:, pivot:] |= np.outer(filled[pivot:, pivot], filled[pivot, pivot:])
    lengths = np.tril(filled).sum(axis=1) + 2
    assert np.all(factoriser.roundings()[order] >= (filled * np.minimum.outer(lengths, lengths)).sum(axis=1))
