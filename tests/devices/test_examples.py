"""Each example runs, and describes the library's device of the same name."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import wavebound as wb
from devices.small import random_result

EXAMPLES = sorted((Path(__file__).parents[2] / "examples" / "devices").glob("*.py"))
# The splitter's spectrum takes 64 simulations.
CASES = [pytest.param(path, marks=[pytest.mark.slow] * ("splitter" in path.stem)) for path in EXAMPLES]


@pytest.mark.parametrize("script", CASES, ids=lambda path: path.stem)
@pytest.mark.filterwarnings("error::wavebound.devices.DeviceWarning")
def test_an_example_is_the_librarys_device(script, tmp_path, monkeypatch):
    """The solvers are replaced by a random design here; test_targets.py runs them on the same problems."""
    pytest.importorskip("gdstk")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(vars(wb), "solve", lambda problem, **_: random_result(problem))
    monkeypatch.setitem(vars(wb), "find_design", lambda problem, *_, **__: random_result(problem).design)
    runpy.run_path(str(script))
    name = script.stem.replace("_", "-")
    saved, library = wb.load(f"{name}.h5").design, random_result(wb.benchmark(name)).design
    assert np.array_equal(saved.theta, library.theta)
    assert saved.objective == pytest.approx(library.objective, rel=1e-9)
    assert (tmp_path / f"{name}.png").stat().st_size > 5000
