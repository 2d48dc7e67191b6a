"""The format page must be enough for a reader, and for a writer, who has no WaveBound."""

import ast
import hashlib
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

import wavebound as wb

PAGE = (Path(__file__).parents[2] / "docs" / "format.md").read_text(encoding="utf-8")
SCRIPT = re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1]


@pytest.fixture(scope="module")
def check():
    namespace = {}
    exec(SCRIPT, namespace)
    return namespace["check"]


def solved(seed, is_complex=False, fixed=False, limits=wb.Box, bound=wb.power_bound):
    rng = np.random.default_rng(seed)

    def numbers(*shape):
        return rng.normal(size=shape) + (1j * rng.normal(size=shape) if is_complex else 0)

    lower = numbers(7)
    upper = lower + (1 + rng.random(7) + 0.3 * numbers(7)) * (np.arange(7) % 3 > 0 if fixed else 1)
    goal = wb.LeastSquares(numbers(7), 0.5 + rng.random(7))
    problem = wb.Problem(numbers(7, 7), numbers(7), goal, limits(lower, upper))
    return wb.Result(
        problem, wb.simulate(problem, np.where(rng.random(7) < 0.5, lower, upper)), bound(problem)
    )


def test_the_script_is_short_and_stands_alone():
    imports = [node for node in ast.walk(ast.parse(SCRIPT)) if isinstance(node, ast.Import | ast.ImportFrom)]
    assert {name.name.split(".")[0] for node in imports for name in node.names} == {"h5py", "numpy", "scipy"}
    assert len([line for line in SCRIPT.splitlines() if line]) <= 35


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bound": wb.diagonal_bound},
        {"limits": wb.Boolean},
        {"fixed": True},
        {"is_complex": True},
        {"is_complex": True, "fixed": True},
        {"is_complex": True, "fixed": True, "limits": wb.Boolean},
    ],
)
def test_the_script_recomputes_objective_and_bound(tmp_path, check, options):
    result = solved(1, **options)
    wb.save(tmp_path / "a.h5", result)
    objective, bound = check(tmp_path / "a.h5")
    assert objective == pytest.approx(result.design.objective, rel=1e-9)
    assert result.bound.value <= bound == pytest.approx(result.bound.value, rel=1e-5)


def test_the_script_refuses_false_evidence(tmp_path, check):
    result = solved(1)
    design, bound = result.design, result.bound
    for message, forged in {
        "wrong sign": replace(result, bound=replace(bound, multipliers=-bound.multipliers)),
        "not positive definite": replace(result, bound=replace(bound, multipliers=1e3 * bound.multipliers)),
        "outside its limits": replace(result, design=replace(design, theta=design.theta + 5)),
    }.items():
        wb.save(tmp_path / "a.h5", forged, overwrite=True)
        with pytest.raises(AssertionError, match=message):
            check(tmp_path / "a.h5")


def test_a_problem_and_a_bound_written_from_the_page(tmp_path):
    problem = wb.Problem([[2, 1], [0, 3]], [1, 1], wb.LeastSquares([5, -5]))
    expected = wb.power_bound(problem)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.attrs.update(format="wavebound", format_version=1)
        parts = {"shape": [2, 2], "data": [2, 1, 3], "indices": [1, 1, 2], "indptr": [1, 2, 4]}
        file.update({f"problem/operator/{name}": part for name, part in parts.items()})
        file["problem/operator"].attrs.update(type="csc", index_base=1)
        file.update({"problem/source": [1, 1], "problem/objective/target": [5, -5]})
        file["problem/objective"].attrs["type"] = "LeastSquares"
        file.update({"bounds/mine/multipliers": expected.multipliers, "bounds/mine/field": expected.field})
        file["bounds/mine"].attrs.update(
            value=expected.value, status="optimal", backend="hand", fingerprint=""
        )
        file.create_group("bounds/mine/versions").attrs["julia"] = "1.10"
    loaded = wb.load(tmp_path / "a.h5")
    assert loaded.problem.fingerprint == problem.fingerprint
    assert loaded.bound.versions == {"julia": "1.10"}
    assert wb.verify(loaded).bound.value == pytest.approx(expected.value)


def test_checksums_are_as_the_page_says(tmp_path):
    wb.save(tmp_path / "a.h5", wb.Problem([[2]], [1j], wb.Quadratic(r=3), name="é"))
    with h5py.File(tmp_path / "a.h5") as file:
        inner, outer = (file[name].attrs["checksums"] for name in ("problem/objective", "problem"))
    for listing, name, content in [
        (inner, "r", b"f;" + np.array(3, "<f8").tobytes()),
        (outer, "source", b"c1;" + np.array([0, 1], "<f8").tobytes()),
        (outer, "maximize", b"i;" + bytes(8)),
        (outer, "name", "t;é".encode()),
        (outer, "objective", b"t;" + inner),
    ]:
        assert f"{hashlib.sha256(content).hexdigest()[:16]} {name}" in listing.decode().splitlines()


@pytest.mark.slow
def test_the_julia_recipes_and_arrays_from_hdf5_jl(tmp_path):
    julia = [shutil.which("julia") or "", "--startup-file=no", "-e"]
    if not julia[0] or subprocess.run([*julia, "using HDF5"], capture_output=True).returncode:
        pytest.skip("needs julia with HDF5.jl on the path")
    result = solved(2, is_complex=True)
    wb.save(tmp_path / "run.h5", result)
    reading, adding = re.findall(r"```julia\n(.*?)```", PAGE, re.DOTALL)
    middle = f"""
    value, field = {result.bound.value!r}, z
    h5write("arrays.h5", "z", z)
    h5write("arrays.h5", "group/A", Matrix(A)[1:3, :])
    h5write("arrays.h5", "mask", [true false false; true true false])
    """
    subprocess.run([*julia, reading + middle + adding], cwd=tmp_path, check=True)
    added = wb.verify(wb.load(tmp_path / "run.h5")).bounds["from-julia"]
    assert (added.value, added.backend) == (pytest.approx(result.bound.value), "julia")
    arrays = tmp_path / "arrays.h5"
    np.testing.assert_allclose(wb.read_array(arrays, "z"), result.design.field)
    np.testing.assert_array_equal(wb.read_array(arrays, "group/A"), result.problem.operator.toarray()[:3])
    assert wb.read_array(arrays, "mask").tolist() == [[1, 0, 0], [1, 1, 0]]
    assert wb.save(tmp_path / "run.h5", result.bound, name="again") == "again"
    assert list(wb.load(tmp_path / "run.h5").bounds) == ["again", "from-julia", "run-1"]
