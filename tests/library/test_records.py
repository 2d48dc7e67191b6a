"""Every record is true, is what its builder gives, and is what the shipped index says."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import wavebound as wb
from wavebound.cli import COMMANDS
from wavebound.library.records import INDEX, records
from wavebound.model.likeness import alike, signature

DATA = Path(__file__).parents[2] / "data"
BUILD = runpy.run_path(str(DATA / "build.py"))
RECORDS = records()


def test_the_index_lists_every_file_and_both_are_small():
    files = list(DATA.glob("*.h5"))
    assert {file.stem for file in files} == set(RECORDS) == set(BUILD["RECORDS"])
    assert len(files) >= 12
    assert sum(file.stat().st_size for file in files) < 20e6
    assert INDEX.stat().st_size < 50e3


@pytest.mark.parametrize("name", RECORDS)
def test_record(name):
    record, checked = RECORDS[name], wb.verify(wb.load(DATA / f"{name}.h5"))
    assert checked.design.feasible
    assert checked.design.objective == pytest.approx(record.design, rel=1e-8)
    assert checked.bound.value == pytest.approx(record.bound, rel=1e-6)
    assert 0 <= checked.gap < np.inf
    described = BUILD["describe"](name)
    assert alike(described["signature"], record.signature)
    assert described | {"signature": None} == vars(record) | {"signature": None}, "run data/build.py"
    assert alike(record.signature, signature(wb.benchmark(record.benchmark, **record.parameters)))
    for program, first, *_ in map(str.split, record.commands):
        assert first in (COMMANDS if program == "wavebound" else ["-c"]) or (DATA.parent / first).exists()


def test_one_design_is_proven_optimal():
    result = wb.verify(wb.load(DATA / "optimal-1d.h5"))
    assert result.gap < 1e-9
    # Every design, by elimination from each wall towards the source.
    problem, patterns = result.problem, np.arange(2**19)
    diagonal, coupling, target = problem.operator[0, 0], problem.operator[0, 1], problem.objective.target
    sums = []
    for cells in (range(9), range(18, 9, -1)):
        ratio = squares = overlap = 0.0
        for cell in cells:
            ratio = -coupling / (diagonal + 2 * (patterns >> cell & 1) - 1 + coupling * ratio)
            squares, overlap = ratio**2 * (1 + squares), ratio * (target[cell] + overlap)
        sums.append((ratio, squares, overlap))
    ratio, squares, overlap = np.sum(sums, axis=0)
    centre = problem.source[9] / (diagonal + 2 * (patterns >> 9 & 1) - 1 + coupling * ratio)
    objectives = centre**2 * (1 + squares) - 2 * centre * (overlap + target[9]) + target @ target
    assert result.bound.value <= objectives.min() == pytest.approx(result.design.objective, rel=1e-12)


def test_the_default_packet_is_the_papers_target():
    assert alike(*(signature(wb.benchmark(name, size=31)) for name in ("packet-1d", "paper-1d")))


def test_mode_volume_of_a_uniform_box_is_a_quarter_of_its_area():
    problem = wb.benchmark("mode-volume", size=0.5, resolution=16)
    permittivity = 2 * (2 * np.sin(np.pi / 16)) ** 2 / (2 * np.pi / 16) ** 2  # of its lowest mode
    design = wb.simulate(problem, permittivity)
    assert design.feasible
    assert design.objective == pytest.approx(0.5**2 / 4)
    assert not wb.simulate(problem, 1.1 * permittivity).feasible


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("paper-1d", {"boolean": "no"}, "True or False"),
        ("packet-1d", {"centre": 0}, "did you mean 'center'"),
        ("mode-volume", {"resolution": np.inf}, "resolution"),
    ],
)
def test_bad_parameters(name, parameters, message):
    with pytest.raises(wb.WaveBoundError, match=message):
        wb.benchmark(name, **parameters)


def test_a_run_replaces_only_what_it_does_better(tmp_path, monkeypatch):
    adopt, run = BUILD["adopt"], tmp_path / "run.h5"
    monkeypatch.setitem(adopt.__globals__, "DATA", tmp_path)
    best = wb.load(DATA / "hardest-1d.h5")
    wb.save(run, best.problem)
    with pytest.raises(SystemExit, match="needs a design and a bound"):
        adopt("hardest-1d", run, "nothing")
    wb.save(run, wb.Result(best.problem, wb.simulate(best.problem, 0), best.bound))
    adopt("hardest-1d", run, "first")
    wb.save(run, wb.Result(best.problem, best.design), overwrite=True)
    adopt("hardest-1d", run, "second")
    entry = BUILD["describe"]("hardest-1d")
    assert (entry["commands"], entry["gap"]) == (["second", "first"], best.gap)
    with pytest.raises(SystemExit, match="does not beat"):
        adopt("hardest-1d", run, "third")
