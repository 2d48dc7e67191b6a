"""However a bound's run ends, what comes back is certified and says why."""

import itertools

import numpy as np
import pytest

import wavebound as wb

OPTIMUM = 0.1239659
METHODS = [
    (wb.diagonal_bound, {}),
    (wb.power_bound, {"solver": "dense"}),
    (wb.power_bound, {"solver": "low-rank"}),
]


@pytest.fixture(scope="module")
def problem():
    return wb.benchmark("paper-1d", size=101)


def raising(error, after):
    calls = itertools.count()

    def callback(result):
        if next(calls) == after:
            raise error

    return callback


@pytest.mark.parametrize(("compute", "options"), METHODS)
@pytest.mark.parametrize("status", ["time_limit", "iteration_limit", "stopped", "interrupted"])
def test_a_stopped_bound_is_certified(problem, compute, options, status):
    limit = {
        "time_limit": {"time_limit": 0},
        "iteration_limit": {"max_iterations": 3},
        "stopped": {"callback": raising(StopIteration, 4)},
        "interrupted": {"callback": raising(KeyboardInterrupt, 4)},
    }[status]
    bound = compute(problem, **options, **limit)
    assert bound.status == status
    assert -1e-9 < bound.value < OPTIMUM
    wb.verify(wb.Result(problem, None, bound))


@pytest.mark.parametrize(("compute", "options"), METHODS)
def test_every_bound_that_a_callback_sees_is_certified_and_they_improve(problem, compute, options):
    seen = []
    final = compute(problem, callback=seen.append, **options)
    values = [result.bound.value for result in seen]
    assert values == sorted(values)
    assert final.history[-1, 1] == final.value
    for result in seen[::4]:
        wb.verify(result)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4])
@pytest.mark.parametrize("solver", ["dense", "low-rank"])
def test_optimal_means_within_the_tolerance(problem, solver, tolerance):
    bound = wb.power_bound(problem, solver=solver, tolerance=tolerance)
    assert bound.status == "optimal"
    assert bound.distance <= tolerance
    assert OPTIMUM / bound.value - 1 <= tolerance


def test_a_diagonal_optimum_is_not_reported_as_the_power_optimum(problem):
    rough = wb.diagonal_bound(problem).details["iterations"]
    bound = wb.power_bound(problem, max_iterations=rough)
    assert bound.status == "iteration_limit"


def test_a_bound_resumes_from_an_earlier_one(problem):
    earlier = wb.power_bound(problem, tolerance=1e-3)
    assert wb.power_bound(problem, start=earlier, time_limit=0).value == earlier.value
    assert wb.power_bound(problem, start=earlier, solver="low-rank").status == "optimal"
    with pytest.raises(wb.WaveBoundError, match="same problem"):
        wb.power_bound(wb.benchmark("paper-1d", size=11), start=earlier)


def test_the_same_seed_gives_the_same_multipliers(problem):
    first, second = (wb.power_bound(problem, solver="low-rank", seed=3).multipliers for _ in range(2))
    assert np.array_equal(first, second)


@pytest.mark.parametrize("compute", [wb.diagonal_bound, wb.power_bound, wb.solve])
def test_work_that_cannot_fit_is_refused_with_an_estimate(compute, monkeypatch):
    monkeypatch.setenv("WAVEBOUND_MEMORY_GB", "0.001")
    with pytest.raises(wb.WaveBoundError, match=r"needs about [\d.]+ GB"):
        compute(wb.benchmark("paper-2d", size=45), callback=raising(AssertionError, 0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerence": 1e-3}, "did you mean 'tolerance'"),
        ({"backend": "juli"}, "did you mean 'julia'"),
        ({"tolerance": 0}, "positive"),
        ({"time_limit": float("nan")}, "time_limit"),
        ({"weights": [-np.ones(101)]}, "negative"),
        ({"weights": [np.ones((101, 101))]}, "diagonal"),
        ({"weights": [np.ones(7)]}, "7 entries"),
        ({"weights": "global", "blocks": 4}, "not both"),
        ({"cross": "every"}, "cross"),
    ],
)
def test_bad_options_are_named(problem, options, message):
    with pytest.raises(wb.WaveBoundError, match=message):
        wb.power_bound(problem, **options)


@pytest.mark.parametrize(
    ("compute", "objective", "message"),
    [
        (wb.power_bound, wb.AbsoluteError([1, 1]), "diagonal_bound"),
        (wb.diagonal_bound, wb.Overlap([1, 1]), "power_bound"),
        (wb.diagonal_bound, -wb.Huber([1, 1]), "minimised"),
        (wb.solve, wb.Smooth(np.sum, np.ones_like), "find_design"),
    ],
)
def test_a_combination_with_no_bound_says_what_would_work(compute, objective, message):
    with pytest.raises(wb.WaveBoundError, match=message):
        compute(wb.Problem(3 * np.eye(2), [1, 1], objective))
