import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import wavebound as wb
from storage.samples import KINDS, made_up_result, random_problem, small_result
from wavebound.storage.tables import csv_text

OPERATOR = np.array([[3, 1, 0], [0, 4, 2j], [0, 0, 5]])
BASE = "import --operator a.mat:A --source b.csv -o p.h5"


@pytest.fixture
def files(run):
    scipy.io.savemat(
        "a.mat", {"A": sp.csc_array(OPERATOR), "P": np.eye(3), "top": [[1], [2], [3]], "one": 0.5}
    )
    Path("b.csv").write_text("source\r\n1,5;0;2+1i\r\n", encoding="utf-16")
    np.save("t.npy", [1, 2, 3])


def test_import_builds_the_problem_that_python_would(run, files):
    report = run(f"{BASE} --target t.npy --json")
    expected = wb.Problem(OPERATOR, [1.5, 0, 2 + 1j], wb.LeastSquares([1, 2, 3]))
    assert report["problem"]["fingerprint"] == wb.load("p.h5").fingerprint == expected.fingerprint


def test_import_takes_limits_weights_and_quadratics(run, files):
    limits = "--lower -2+1i --upper a.mat:top --boolean"
    run(f"{BASE} --target t.npy --weights a.mat:one {limits} --grid 1x3 --name =x")
    problem, goal = wb.load("p.h5"), wb.LeastSquares([1, 2, 3], 0.5)
    assert (
        problem.fingerprint
        == replace(problem, objective=goal, parameters=wb.Boolean(-2 + 1j, [1, 2, 3])).fingerprint
    )
    assert (problem.name, problem.grid.shape) == ("=x", (1, 3))
    line = f"{BASE} --quadratic a.mat:P --linear t.npy --groups t.npy --maximize"
    assert "holds another problem" in run(line, status=2)
    run(f"{line} --overwrite")
    assert wb.load("p.h5").maximize
    assert wb.load("p.h5").objective.value(np.ones(3)) == 7.5


def test_a_file_name_may_hold_a_colon(run, files):
    Path("a.mat").rename("12:30.mat")
    run("import --operator 12:30.mat:A --source b.csv --target t.npy -o p.h5")
    assert wb.load("p.h5").size == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "give the objective"),
        ("--target a.mat", "name one: A, P, top, one"),
        ("--target a.mat:P", "--target must be a vector"),
        ("--target a.mat:one", "target has 1 entries"),
        ("--target gone.mat:t", "gone.mat: No such file"),
        ("--target t.npy:t", "without a name"),
        ("--target t.npy --lower 2", "wrong order"),
        ("--target t.npy --upper nan", "NaN"),
        ("--target t.npy --grid 2x2", "does not fit"),
        ("--target t.npy --grid big", "such as 40x60"),
        ("--target t.npy -o t.npy --overwrite", "also an input"),
    ],
)
def test_import_names_what_is_wrong(run, files, options, message):
    assert message in run(f"{BASE} {options}", status=2)
    assert not Path("p.h5").exists()


@pytest.mark.parametrize("suffix", ["mat", "npz", "csv"])
@pytest.mark.parametrize("kind", KINDS)
def test_what_is_exported_reads_back_exactly(run, kind, suffix):
    result = made_up_result(random_problem(KINDS.index(kind), kind))
    wb.save("a.h5", result)
    run(f"export a.h5 -o out.{suffix}")
    design, bound = result.design, result.bound
    expected = {
        "theta": design.theta,
        "field": design.field,
        "multipliers": bound.multipliers,
        "bound": bound.value,
    }
    for name, values in expected.items():
        np.testing.assert_array_equal(wb.read_array(f"out.{suffix}", name).ravel(), values)
    if suffix != "csv":
        assert (wb.read_array(f"out.{suffix}", "operator") != result.problem.operator).nnz == 0


def test_names_stay_text_in_csv(run):
    result = small_result()
    wb.save("a.h5", replace(result, problem=replace(result.problem, name='=cmd|"é",1')), name="@SUM(1)")
    run("export a.h5 -o out.csv")
    with open("out.csv", encoding="utf-8-sig", newline="") as file:
        first = next(csv.DictReader(file))
    assert (first["problem_name"], first["design_name"]) == ('\'=cmd|"é",1', "'@SUM(1)")
    assert float(first["theta"]) == result.design.theta[0]
    for text in ["+1", "-1", " =1", "\tx", "007", "1-2", "TRUE", "\uff1d1"]:
        assert csv_text(text) == f"'{text}"
    assert (csv_text("run-1"), csv_text("a;=1")) == ("run-1", "a;'=1")


def test_export_refuses_what_it_cannot_write(run):
    wb.save("a.h5", small_result())
    assert "unknown output suffix '.xlsx'" in run("export a.h5 -o out.xlsx", status=2)
    assert "holds no device" in run("export a.h5 -o out.gds", status=2)


def test_a_device_is_exported_and_drawn_as_one(run):
    gdstk = pytest.importorskip("gdstk")
    problem = wb.benchmark("absorber")
    wb.save("a.h5", wb.Result(problem, wb.simulate(problem, problem.space.upper)))
    run("export a.h5 -o out.gds")
    assert gdstk.read_gds("out.gds").cells[0].area() > 0
    run("export a.h5 -o out.png")
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
    assert wb.plot(wb.load("a.h5")).axes[0].get_title().startswith("Permittivity")
