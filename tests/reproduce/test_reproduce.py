"""`wavebound reproduce`, as a user runs it."""

import csv
import json
import sys
from dataclasses import replace

import matplotlib.image
import numpy as np
import pytest
from click.testing import CliRunner

import wavebound as wb
from wavebound.cli import main
from wavebound.reproduce import figures, running, tables

NAMES = ["genetic", "ipopt", "sign-flip", "best", "power", "diagonal"]


@pytest.fixture
def reproduce(tmp_path):
    return lambda *arguments: CliRunner().invoke(main, ["reproduce", "-o", str(tmp_path / "out"), *arguments])


@pytest.fixture
def short_genetic(monkeypatch):
    def find_design(problem, method, **options):
        return wb.find_design(
            problem, method, **options, **({"iterations": 1} if method == "genetic" else {})
        )

    monkeypatch.setattr(running, "find_design", find_design)


def rows_of(run):
    assert run.exit_code == 0, run.output
    return {row["name"]: row for row in json.loads(run.stdout)["rows"]}


@pytest.mark.usefixtures("short_genetic")
def test_the_1d_table_agrees_with_the_paper_and_with_its_files(reproduce, tmp_path):
    rows = rows_of(reproduce("--json"))
    assert list(rows) == NAMES
    for name in ("ipopt", "sign-flip", "power", "diagonal"):
        assert rows[name]["value"] == pytest.approx(rows[name]["paper_value"], abs=1e-3)
    assert (rows["best"]["paper_value"], rows["power"]["paper_seconds"]) == (None, 125)
    assert rows["best"]["gap"] == pytest.approx(rows["best"]["value"] / rows["power"]["value"] - 1)
    stem = tmp_path / "out" / "paper-1d"
    saved = wb.load(stem.with_suffix(".h5"))
    wb.verify(saved)
    values = {name: row["value"] for name, row in rows.items()}
    assert values == {name: design.objective for name, design in saved.designs.items()} | {
        name: bound.value for name, bound in saved.bounds.items()
    }
    with stem.with_suffix(".csv").open(newline="") as file:
        assert {row["name"]: float(row["value"]) for row in csv.DictReader(file)} == values
    assert f"| IPOPT | 0.652 | {values['ipopt']:.7g} |" in stem.with_suffix(".md").read_text()
    assert matplotlib.image.imread(stem.with_suffix(".png")).std() > 0.01


@pytest.mark.usefixtures("short_genetic")
def test_another_size_in_2d_shows_no_figures_of_the_paper(reproduce, tmp_path):
    run = reproduce("--2d", "--size", "13")
    assert run.exit_code == 0, run.output
    assert "190.71" not in run.stdout
    assert "from the signs of the diagonal bound's field" in run.stdout
    saved = wb.load(tmp_path / "out" / "paper-2d-13.h5")
    assert saved.bounds["diagonal"].value <= saved.bounds["power"].value <= saved.design.objective


def test_the_time_limit_is_for_each_row_and_a_second_run_replaces_the_first(reproduce):
    for _ in range(2):
        rows = rows_of(reproduce("--size", "21", "--time-limit", "0", "--json"))
        assert {row["status"] for row in rows.values()} == {"time_limit"}


def test_the_back_end_computes_both_bounds(reproduce, monkeypatch):
    monkeypatch.setattr(tables, "SMALL", replace(tables.SMALL, entries=tables.SMALL.entries[-2:]))
    native, other = (
        rows_of(reproduce("--size", "21", "--backend", each, "--json")) for each in ("native", "cvxpy")
    )
    for name in ("power", "diagonal"):
        assert other[name]["backend"] == "cvxpy"
        assert other[name]["value"] == pytest.approx(native[name]["value"], rel=1e-3)


def test_a_missing_extra_costs_only_its_own_row(reproduce, monkeypatch):
    monkeypatch.setitem(sys.modules, "casadi", None)
    rows = rows_of(reproduce("--size", "21", "--time-limit", "0", "--json"))
    assert [name for name, row in rows.items() if row["value"] is None] == ["ipopt"]
    assert "pip install 'wavebound[ipopt]'" in rows["ipopt"]["note"]


def test_ctrl_c_keeps_the_rows_so_far(reproduce, tmp_path, monkeypatch):
    def interrupt(result):
        raise KeyboardInterrupt

    monkeypatch.setattr(
        running, "find_design", lambda *given, **more: wb.find_design(*given, callback=interrupt, **more)
    )
    rows = rows_of(reproduce("--size", "21", "--json"))
    assert [row["status"] for row in rows.values()] == ["interrupted", *["not_run"] * 4, "optimal"]
    assert list(wb.load(tmp_path / "out" / "paper-1d-21.h5").designs) == ["genetic"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--backend", "cvxp"], "did you mean 'cvxpy'"),
        (["--time-limit", "-1"], "--time-limit"),
        (["--size", "1"], "size"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(reproduce, tmp_path, arguments, message):
    run = reproduce(*arguments)
    assert run.exit_code == 2
    assert message in run.stderr
    assert not (tmp_path / "out").exists()


def test_a_file_that_is_not_ours_is_left_alone(reproduce, tmp_path):
    other = tmp_path / "out" / "paper-1d.h5"
    other.parent.mkdir()
    other.write_text("notes")
    assert reproduce().exit_code == 2
    assert other.read_text() == "notes"


def test_the_2d_figure_has_x_along_its_width():
    problem = wb.benchmark("paper-2d", size=21)
    design = wb.simulate(problem, 0.5)
    panels = figures.field_figure(problem, [running.Row(tables.BEST, design)]).axes
    desired, found = (panel.images[0].get_array() for panel in panels[:2])
    assert desired[:, :11].any()
    assert not desired[:, 11:].any()
    assert np.array_equal(found.T.ravel(), design.field)
