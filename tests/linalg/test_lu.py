"""Solves for many right sides, against dense algebra."""

import numpy as np
import pytest
import scipy.sparse as sp

from wavebound.linalg.lu import LU
from wavebound.threads import limited_threads, run_all


@pytest.mark.parametrize("unit", [1, 1j])
@pytest.mark.parametrize("adjoint", [False, True])
def test_batches_solve_an_unsymmetric_badly_scaled_system(unit, adjoint):
    rng, size = np.random.default_rng(0), 200
    first, second = (sp.random_array((size, size), density=0.015, rng=rng) for _ in range(2))
    rows, columns = (sp.diags_array(10 ** rng.uniform(-3, 3, size)) for _ in range(2))
    swaps = sp.eye_array(size, format="csr")[rng.permutation(size)]
    matrix = sp.csr_array(rows @ (first + unit * second + 3 * swaps) @ columns)
    right = np.column_stack([np.eye(size)[:, :3], np.zeros(size), unit * rng.normal(size=size)])
    dense = matrix.toarray().conj().T if adjoint else matrix.toarray()
    solve = LU(matrix).batch_solver(10**9, adjoint=adjoint)
    for columns in (right, right[:, :1].real):
        assert solve(columns) == pytest.approx(np.linalg.solve(dense, columns), rel=1e-7, abs=1e-12)


def test_threads_may_share_a_dense_factor():
    rng = np.random.default_rng(0)
    matrix, right = rng.normal(size=(200, 200)), rng.normal(size=(200, 32))
    factors = LU(sp.csr_array(matrix))
    with limited_threads(2):
        solutions = run_all(factors.solve, [right] * 400)
    assert np.abs(np.array(solutions) - np.linalg.solve(matrix, right)).max() < 1e-9
