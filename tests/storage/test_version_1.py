"""Files of format version 1 must load and verify for good. The files in `version_1/` are never rewritten."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import wavebound as wb
from storage.samples import assert_equal

FOLDER = Path(__file__).parent / "version_1"


def problems():
    """Between them they use every class and member of the format. All data are exact in binary."""
    line = np.diag([-1.5] * 4) + np.eye(4, k=1) + 0.75 * np.eye(4, k=-1)
    source, target, free = np.array([1, 0, 0, 0.5]), np.array([2, -1, 0.5, 3]), np.array([0, 1, 1, 1])
    misfit, half = wb.LeastSquares(target, [1, 2, 1, 0.5]), wb.Box(-0.5, 0.5)
    scenarios = [
        wb.Scenario(line + k * 0.25j * np.eye(4), source, wb.Boolean(0, free * (k + 0.125j))) for k in (1, 2)
    ]
    limits = [wb.QuadraticInequality(wb.Energy(), 64.0)]
    described = {"grid": wb.Grid((2, 2), 0.5, -1, "µm"), "name": "plain", "metadata": {"a/b": [1, None, "x"]}}
    mixed = wb.Overlap(target) + wb.SumOfSquares(line[:2], 1.0) + wb.Quadratic(np.eye(4), target, 1.0)
    terms = {"operator_terms": [np.diag(free), np.eye(4, k=3)], "source_terms": [None, source]}
    return {
        "plain": wb.Problem(line, source, misfit, half, **described),
        "scenarios": wb.Problem.from_scenarios(scenarios, [misfit, wb.Energy()], constraints=limits),
        "affine": wb.Problem.affine(line, source, mixed, wb.Box(0, 0.25), **terms),
        "ratio": wb.Problem(line, source, wb.Ratio(wb.Overlap(target), wb.Energy()), half, maximize=True),
        "mode": wb.Problem.mode(
            line, [1, 0, 0, 0], wb.Energy(), constraints=[wb.LinearEquations([1, -1, 0, 0])]
        ),
        "huber": wb.Problem(line, source, wb.Huber(target, threshold=0.5), half),
        "absolute": wb.Problem(line, source, wb.AbsoluteError(target), half),
    }


@pytest.mark.parametrize("name", problems())
def test_an_old_file_loads_verifies_and_can_be_added_to(tmp_path, name):
    path = shutil.copy(FOLDER / f"{name}.h5", tmp_path)
    stored, problem = wb.load(path), problems()[name]
    assert_equal(stored.problem, problem)
    assert stored.design.fingerprint == stored.bound.fingerprint == problem.fingerprint
    assert np.isfinite(stored.bound.value)
    assert wb.verify(stored).bound.value == pytest.approx(stored.bound.value, rel=1e-6)
    wb.save(path, stored.bound, name="again")
    assert set(wb.load(path).bounds) == {*stored.bounds, "again"}
