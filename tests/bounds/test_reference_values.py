"""Known values: the paper's problems, and Maxwell problems that dolphindes has bounded."""

import pytest

import wavebound as wb
from references import maxwell_case

slow = pytest.mark.slow


def case(*values, is_slow=False):
    return pytest.param(*values, marks=[slow] if is_slow else [])


@pytest.mark.parametrize(
    ("name", "size", "expected"),
    [
        case("paper-1d", 1001, 0.6338307),
        case("paper-2d", 45, 0.3677238),
        case("paper-2d", 101, 2.2870307),
        case("paper-2d", 251, 11.685620, is_slow=True),
    ],
)
def test_diagonal_bound(name, size, expected):
    bound = wb.diagonal_bound(wb.benchmark(name, size=size))
    assert bound.status == "optimal"
    assert bound.value == pytest.approx(expected, rel=3e-7)


@pytest.mark.parametrize(
    ("name", "size", "boolean", "expected"),
    [
        case("paper-1d", 101, False, 0.1239658),
        case("paper-1d", 101, True, 0.494597),
        case("paper-1d", 301, False, 0.332870),
        case("paper-1d", 301, True, 0.466013),
        case("paper-1d", 1001, False, 0.638542),
        case("paper-2d", 31, False, 0.1955575),
        case("paper-2d", 45, False, 0.3711700),
        case("paper-2d", 101, False, 2.305468, is_slow=True),
        case("paper-2d", 251, False, 11.76921, is_slow=True),
    ],
)
def test_power_bound(name, size, boolean, expected):
    problem = wb.benchmark(name, size=size, boolean=boolean)
    bound = wb.power_bound(problem)
    assert bound.status == "optimal"
    assert bound.value == pytest.approx(expected, rel=3e-6)
    wb.verify(wb.Result(problem, None, bound))


@pytest.mark.parametrize(
    ("name", "filled", "whole", "local"),
    [
        case("ldos_r20_m10", 0.5195386, 2.218945, 1.680968),
        case("abs_r20_m10", 0.00933177, 0.0213603, 0.01098409),
        case("ldos_r40_m20", 0.6191158, 1.990601, 1.532242, is_slow=True),
        case("ldos_r60_m30", 0.6309665, 1.935340, 1.498298, is_slow=True),
    ],
)
def test_maxwell_bounds(name, filled, whole, local):
    problem = maxwell_case(name)
    assert wb.simulate(problem, problem.space.upper).objective == pytest.approx(filled, rel=1e-6)
    for options, expected in (({"weights": "global"}, whole), ({}, local)):
        bound = wb.power_bound(problem, **options)
        assert bound.status == "optimal"
        assert -1e-6 < bound.value / expected - 1 < 3e-6
        wb.verify(wb.Result(problem, None, bound))


@pytest.mark.parametrize("chi", [11 + 0.1j, -8 + 1j, 4 + 1e-8j, 11 + 1e-6j, -20 + 0.01j])
def test_other_materials_reach_the_optimum(chi):
    problem = maxwell_case("ldos_r20_m10", chi)
    bound = wb.power_bound(problem, tolerance=1e-5)
    assert bound.status == "optimal"
    assert wb.simulate(problem, problem.space.upper).objective < bound.value
    wb.verify(wb.Result(problem, None, bound))
