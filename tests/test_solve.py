"""`solve` and `verify`, as a user calls them."""

import itertools
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import wavebound as wb


@pytest.fixture(scope="module")
def result():
    return wb.solve(wb.benchmark("paper-1d", size=101))


def test_the_papers_1d_problem():
    result = wb.solve(wb.benchmark("paper-1d"))
    assert result.design.objective <= 0.64160
    assert result.bound.value >= 0.638535
    assert result.gap == pytest.approx(result.design.objective / result.bound.value - 1)
    assert (result.status, result.bound.kind) == ("optimal", "power")
    assert wb.verify(result).design.objective == result.design.objective


@pytest.mark.slow
def test_the_papers_2d_design():
    assert wb.find_design(wb.benchmark("paper-2d")).objective <= 11.82


def test_a_target_gap_ends_the_run(result):
    early = wb.solve(result.problem, gap=0.2)
    assert early.status == "gap_reached"
    assert result.gap < early.gap <= 0.2


@pytest.mark.parametrize("after", [0, 5, 20, 45])
@pytest.mark.parametrize(
    ("error", "status"), [(StopIteration, "stopped"), (KeyboardInterrupt, "interrupted")]
)
def test_a_stop_at_any_stage_returns_a_true_result(result, after, error, status):
    calls = itertools.count()

    def callback(so_far):
        assert so_far.gap >= 0
        if next(calls) == after:
            raise error

    stopped = wb.solve(result.problem, callback=callback)
    assert stopped.status == status
    assert np.isfinite(stopped.bound.value)
    wb.verify(stopped)


@pytest.mark.parametrize("limits", [wb.Box(-1, 1), wb.Boolean(-1 + 0.1j, 1 + 0.1j)])
def test_no_time_at_all_still_gives_a_design_and_a_bound(result, limits):
    hurried = wb.solve(replace(result.problem, parameters=limits), time_limit=0)
    assert hurried.status == "time_limit"
    assert wb.verify(hurried).bound.value > -1e-9


def test_resuming_loses_nothing_and_trusts_nothing(result):
    resumed = wb.solve(result.problem, start=result, time_limit=0)
    assert resumed.design.objective == pytest.approx(result.design.objective, rel=1e-9)
    assert resumed.bound.value >= result.bound.value
    with pytest.raises(wb.VerificationError):
        wb.solve(result.problem, start=replace(result, bound=replace(result.bound, value=1.0)))


def test_maximising_gives_an_upper_bound(result):
    problem = replace(result.problem, objective=-result.problem.objective, maximize=True)
    flipped = wb.solve(problem)
    assert flipped.bound.value == pytest.approx(-result.bound.value, rel=2e-6)
    assert flipped.gap == pytest.approx(result.gap, rel=0.05)


def with_nan(array):
    return np.where(np.arange(array.size) == 3, np.nan, array)


@pytest.mark.parametrize(
    ("part", "name", "change", "message"),
    [
        ("bound", "value", lambda value: value * (1 + 1e-7), "prove only"),
        ("bound", "value", lambda value: np.nan, "NaN"),
        ("bound", "value", lambda value: np.inf, "status"),
        ("bound", "multipliers", lambda values: -values, "wrong sign"),
        ("bound", "multipliers", lambda values: 50 * values, "not positive definite"),
        ("bound", "multipliers", lambda values: values / 2, "prove only"),
        ("bound", "multipliers", lambda values: values[1:], "101 real multipliers"),
        ("bound", "multipliers", with_nan, "NaN"),
        ("bound", "field", with_nan, "NaN"),
        ("bound", "fingerprint", lambda text: text[::-1], "another problem"),
        ("design", "objective", lambda value: value * (1 - 1e-7), "simulation gives"),
        ("design", "objective", lambda value: np.nan, "NaN"),
        ("design", "theta", lambda theta: theta * (1 + 1e-9), "outside"),
        ("design", "theta", lambda theta: theta / 2, "field differs"),
        ("design", "theta", with_nan, "NaN"),
        ("design", "field", lambda field: field * 1.0001, "field differs"),
    ],
)
def test_verify_refuses_an_altered_result(result, part, name, change, message):
    entry = getattr(result, part)
    altered = replace(entry, **{name: change(getattr(entry, name))})
    for forged in (replace(result, **{part: altered}), replace(result, **{part + "s": {"other": altered}})):
        with pytest.raises(wb.VerificationError, match=message):
            wb.verify(forged)


def test_verify_refuses_another_problems_result_even_without_fingerprints(result):
    other = replace(result.problem, objective=wb.LeastSquares(0.9 * result.problem.objective.target))
    for entries in (
        (replace(result.design, fingerprint=""), None),
        (None, replace(result.bound, fingerprint="")),
    ):
        with pytest.raises(wb.VerificationError):
            wb.verify(wb.Result(other, *entries))


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, wavebound; sys.exit(bool({'numpy', 'scipy', 'juliacall'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("name", wb.__all__)
def test_every_public_name_exists(name):
    assert getattr(wb, name)
