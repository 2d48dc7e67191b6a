"""Every kind of problem: no design beats a bound, and the bounds relate as the mathematics says."""

import dataclasses
import itertools

import numpy as np
import pytest
import scipy.sparse as sp

import wavebound as wb
from references import assert_unbeaten, designs, diagonal_dual, least_squares_sdp, sdp_value, seeds

SEEDS = seeds(1)
SIZE = 5


class Random:
    def __init__(self, seed, is_complex):
        self.rng, self.is_complex = np.random.default_rng(seed), is_complex

    def array(self, *shape):
        values = self.rng.normal(size=shape)
        return values + 1j * self.rng.normal(size=shape) if self.is_complex else values

    def operator(self, size=SIZE):
        """Far enough from singular that every field is bounded, and so is every objective."""
        left, _, right = np.linalg.svd(self.array(size, size))
        return left * self.rng.uniform(2.2, 4, size) @ right

    def hermitian(self):
        matrix = self.array(SIZE, SIZE)
        return matrix + matrix.conj().T

    def limits(self, kind, fixed=(), groups=None):
        lower = self.array(SIZE) / 8 - 0.7
        upper = lower + 1.2 + self.array(SIZE) / 8
        upper[list(fixed)] = lower[list(fixed)]
        return kind(lower, upper, groups)


def build(kind, random, limits):
    operator, source, target = random.operator(), random.array(SIZE), random.array(SIZE) / 3
    distance, plain = wb.LeastSquares(target), random.limits(limits)
    middle = np.linalg.solve(operator + np.diag(plain.lower), source)
    mixed = wb.Overlap(target) - 0.3 * wb.Energy(np.arange(SIZE) < 2) + wb.Linear(target)
    row = random.array(SIZE)
    return {
        "limits": lambda: wb.Problem(operator, source, distance, plain),
        "fixed": lambda: wb.Problem(operator, source, distance, random.limits(limits, (0, 3))),
        "all fixed": lambda: wb.Problem(operator, source, distance, random.limits(limits, range(SIZE))),
        "groups": lambda: wb.Problem(
            operator, source, distance, random.limits(limits, (2,), [7, 1, 1, 7, 7])
        ),
        "indefinite": lambda: wb.Problem(
            operator, source, wb.Quadratic(random.hermitian(), target, 2), plain
        ),
        "sum": lambda: wb.Problem(operator, source, mixed, random.limits(limits, (1,)), maximize=True),
        "ratio": lambda: wb.Problem(
            operator, source, wb.Ratio(wb.Overlap(target), wb.Energy()), plain, maximize=True
        ),
        "inequality": lambda: wb.Problem(
            operator,
            source,
            distance,
            plain,
            constraints=[wb.QuadraticInequality(wb.Overlap(row), abs(np.vdot(row, middle)) ** 2)],
        ),
        "equation": lambda: wb.Problem(
            operator, source, distance, plain, constraints=wb.LinearEquations(row, row @ middle)
        ),
        "scenarios": lambda: wb.Problem.from_scenarios(
            [
                wb.Scenario(operator, source, plain),
                wb.Scenario(random.operator(), target, random.limits(limits)),
            ],
            [distance, mixed],
        ),
        "affine": lambda: wb.Problem.affine(
            operator,
            source,
            distance,
            limits(-1, 1),
            operator_terms=[np.outer(row, target) / 8, random.array(SIZE, SIZE) / 12, None],
            source_terms=[None, target, row],
        ),
        "green": lambda: wb.Problem.from_greens_function(np.linalg.inv(operator), source, mixed, plain),
    }[kind]()


KINDS = ["limits", "fixed", "all fixed", "groups", "indefinite", "sum", "ratio", "inequality", "equation"]
KINDS += ["scenarios", "affine", "green"]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("limits", [wb.Box, wb.Boolean])
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_no_design_beats_the_power_bound_and_both_methods_agree(kind, is_complex, limits, seed):
    problem = build(kind, Random(seed, is_complex), limits)
    bound = wb.power_bound(problem)
    assert_unbeaten(problem, bound)
    best = min(problem.sense * design.objective for design in designs(problem) if design.feasible)
    assert problem.sense * bound.value > best - 0.5 * max(abs(best), 1)
    other = wb.power_bound(problem, solver="low-rank", tolerance=1e-5)
    assert_unbeaten(problem, other)
    assert other.value == pytest.approx(bound.value, rel=1e-3, abs=1e-4)
    if kind != "equation":  # one design alone may be feasible, and then no multipliers are optimal
        assert bound.status == "optimal"


@pytest.mark.parametrize("limits", [wb.Box, wb.Boolean])
@pytest.mark.parametrize("seed", SEEDS)
def test_complex_and_indefinite_bounds_are_the_sdp(seed, limits):
    random = Random(seed, True)
    operator, source, linear, hessian = (
        random.operator(),
        random.array(SIZE),
        random.array(SIZE),
        random.hermitian(),
    )
    problem = wb.Problem(operator, source, wb.Quadratic(hessian, linear, 1.0), limits(-1, 1))
    expected = sdp_value(operator, source, hessian, linear, 1.0, limits is wb.Boolean)
    assert wb.power_bound(problem).value == pytest.approx(expected, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("kind", ["limits", "fixed", "groups"])
@pytest.mark.parametrize("seed", SEEDS)
def test_general_diagonal_bound_is_the_papers_and_below_the_power_bound(kind, is_complex, seed):
    problem = build(kind, Random(seed, is_complex), wb.Box)
    limits = problem.parameters
    groups = np.arange(SIZE) if limits.groups is None else limits.groups
    arrays = problem.operator.toarray(), problem.source, problem.objective.target, np.ones(SIZE)
    bound = wb.diagonal_bound(problem)
    assert bound.value == pytest.approx(diagonal_dual(*arrays, limits.lower, limits.upper, groups), rel=1e-5)
    assert bound.value <= wb.power_bound(problem).value * (1 + 2e-6)
    assert_unbeaten(problem, bound)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_differential_greens_and_affine_forms_agree(is_complex, seed):
    problem = build("fixed", Random(seed, is_complex), wb.Box)
    operator, rest = problem.operator.toarray(), (problem.objective, problem.parameters)
    green = wb.Problem.from_greens_function(
        np.linalg.inv(operator), np.linalg.solve(operator, problem.source), *rest
    )
    affine = wb.Problem.affine(
        operator, problem.source, *rest, operator_terms=[np.diag(e) for e in np.eye(SIZE)]
    )
    for other in (green, affine):
        assert wb.power_bound(other).value == pytest.approx(wb.power_bound(problem).value, rel=3e-6)


def test_scenarios_are_bounded_no_worse_together_than_apart_and_sometimes_better():
    gains = []
    for seed in range(4):
        random = Random(seed, seed % 2)
        scenarios = [wb.Scenario(random.operator(), random.array(SIZE)) for _ in range(2)]
        objectives = [wb.Linear(random.array(SIZE)) for _ in scenarios]
        pairs = zip(scenarios, objectives, strict=True)
        apart = sum(wb.power_bound(wb.Problem(s.operator, s.source, f)).value for s, f in pairs)
        problem = wb.Problem.from_scenarios(scenarios, objectives)
        assert wb.power_bound(problem, cross="none").value == pytest.approx(apart, abs=1e-5)
        gains.append(wb.power_bound(problem).value - apart)
    assert min(gains) > -1e-5
    assert max(gains) > 1e-2


@pytest.mark.parametrize("limits", [wb.Box, wb.Boolean])
@pytest.mark.parametrize("is_complex", [False, True])
def test_more_constraints_never_weaken_a_bound(is_complex, limits):
    random = Random(3, is_complex)
    arguments = random.operator(), random.array(SIZE), wb.Linear(random.array(SIZE))
    problem = wb.Problem(*arguments, limits(-1, 1, [0, 0, 0, 1, 0]))
    halves = [[1, 1, 0, 0, 0], sp.diags_array([0.0, 0, 1, 1, 1])]
    ladder = [{"weights": "global"}, {"weights": halves}, {"blocks": [0, 0, 1, 2, 2]}, {}]
    ladder = [{**options, "cross": "none"} for options in ladder] + [{}, {"cross": "all"}]
    bounds = [wb.power_bound(problem, **options) for options in ladder]
    for weaker, stronger in itertools.pairwise(bounds):
        assert weaker.value <= stronger.value + 1e-5
        assert_unbeaten(problem, stronger)
    assert bounds[0].value < bounds[3].value - 1e-3


@pytest.mark.parametrize("is_complex", [False, True])
def test_generated_constraints_approach_the_local_bound(is_complex):
    problem = build("indefinite", Random(1, is_complex), wb.Box)
    first, later, local = (wb.power_bound(problem, **o) for o in ({"weights": "global"}, {"rounds": 12}, {}))
    assert local.value - later.value < 0.03 * (local.value - first.value)
    assert_unbeaten(problem, later)


@pytest.mark.parametrize("compute", [wb.diagonal_bound, wb.power_bound])
def test_mode_volume_bound_is_below_every_mode(compute):
    size = 12
    operator = 4 * sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(size, size)).toarray()
    problem = wb.Problem.mode(operator, np.eye(size)[5], wb.Energy(), eigenvalue=-0.5)
    bound, volumes = compute(problem), []
    for theta in np.random.default_rng(0).uniform(-0.5, 0.5, (50, size)):
        shifted = theta - 0.5 - np.linalg.eigvalsh(operator + np.diag(theta))[-1]
        volumes.append(wb.simulate(problem, shifted))
    assert bound.status == "optimal"
    assert 1 < bound.value <= min(design.objective for design in volumes if design.feasible)
    wb.verify(wb.Result(problem, None, bound))


def test_field_norm_makes_a_linear_objective_finite():
    random = Random(0, False)
    problem = wb.Problem(random.operator(), random.array(SIZE), wb.Linear(np.eye(SIZE)[0]))
    assert (wb.diagonal_bound(problem).status, wb.diagonal_bound(problem).value) == ("infinite", -np.inf)
    bound = wb.diagonal_bound(problem, field_norm=True)
    least = np.linalg.svd(problem.operator.toarray())[1][-1]
    exact = np.linalg.norm(problem.source) / (least - 1)
    assert exact <= bound.formulation.field_norm <= 1.001 * exact
    assert bound.value > -exact
    assert_unbeaten(problem, bound)
    smaller = dataclasses.replace(bound.formulation, field_norm=0.99 * exact)
    with pytest.raises(wb.VerificationError, match="norm"):
        wb.verify(wb.Result(problem, None, dataclasses.replace(bound, formulation=smaller)))
    with pytest.raises(wb.WaveBoundError, match="singular value"):
        wb.diagonal_bound(wb.benchmark("paper-1d", size=101), field_norm=True)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("kind", ["limits", "fixed", "groups"])
def test_conjugate_bounds(kind, is_complex):
    squares = build(kind, Random(0, is_complex), wb.Box)
    target = squares.objective.target
    # Below its threshold, Huber's loss is the squared distance over twice the threshold.
    objectives = [
        wb.Huber(target, 200, threshold=100),
        wb.AbsoluteError(target),
        3 * wb.Huber(target, threshold=0.1),
    ]
    if not is_complex:
        objectives.append(wb.Separable(lambda z: (z - target) ** 2, lambda u: u * u / 4 + u * target))
        objectives.append(
            wb.Separable(lambda z: abs(z - target), lambda u: np.where(abs(u) <= 1, u * target, np.inf))
        )
    values = []
    for objective in objectives:
        problem = dataclasses.replace(squares, objective=objective)
        bound = wb.diagonal_bound(problem)
        assert_unbeaten(problem, bound)
        values.append(bound.value)
    assert values[0] == pytest.approx(wb.diagonal_bound(squares).value, rel=1e-4)
    assert is_complex or values[3:] == pytest.approx(values[:2], rel=1e-4)


@pytest.mark.parametrize(
    "constraints",
    [
        [wb.QuadraticInequality(wb.Energy(), 1e-4)],
        [wb.LinearEquations(np.eye(SIZE)[0], 50.0)],
        [wb.LinearEquations(np.eye(SIZE)[0], 0.1), wb.LinearEquations(np.eye(SIZE)[0], 0.2)],
    ],
)
def test_infeasibility_is_proved(constraints):
    feasible = build("limits", Random(0, False), wb.Box)
    problem = dataclasses.replace(feasible, constraints=constraints)
    bound = wb.power_bound(problem)
    assert (bound.status, bound.value) == ("infeasible", np.inf)
    assert wb.verify(wb.Result(problem, None, bound)).bound.value == np.inf
    assert not wb.solve(problem).design.feasible
    false_claim = dataclasses.replace(wb.power_bound(feasible), value=np.inf, status="infeasible")
    with pytest.raises(wb.VerificationError):
        wb.verify(wb.Result(feasible, None, false_claim))


def test_a_resonance_makes_the_bound_infinite():
    problem = wb.Problem(np.diag([0.5, 3.0]), np.ones(2), wb.Energy(), maximize=True)
    assert (wb.power_bound(problem).status, wb.power_bound(problem).value) == ("infinite", np.inf)


def test_fixed_cells_with_a_singular_block_are_still_eliminated():
    operator = np.array([[3.0, 1, 0.5], [1, 0, 0], [0.3, 0, 4]])
    problem = wb.Problem(operator, [1, 0.2, 1], wb.LeastSquares([1, 1, 1]), wb.Box([-1, 0, -1], [1, 0, 1]))
    bound = wb.power_bound(problem)
    assert bound.value == pytest.approx(min(design.objective for design in designs(problem)), rel=1e-5)


def test_an_overlap_over_all_cells_borders_the_matrix_and_keeps_its_value():
    size, rng = 60, np.random.default_rng(0)
    operator = sp.diags_array([1.0, 3.5, 0.8], offsets=[-1, 0, 1], shape=(size, size))
    source, mode = rng.normal(size=size), rng.normal(size=size)
    bordered = wb.power_bound(
        wb.Problem(operator, source, wb.Overlap(mode), maximize=True), solver="low-rank"
    )
    filled = wb.power_bound(
        wb.Problem(operator, source, wb.Quadratic(2 * np.outer(mode, mode)), maximize=True)
    )
    assert bordered.value == pytest.approx(filled.value, rel=3e-6)


def test_a_complex_target_on_real_physics():
    random = Random(0, False)
    operator, source, target = random.operator(), random.array(SIZE), random.array(SIZE)
    expected = least_squares_sdp(operator, source, target, np.ones(SIZE)) + SIZE
    problem = wb.Problem(operator, source, wb.LeastSquares(target + 1j))
    bound = wb.power_bound(problem)
    assert bound.value == pytest.approx(expected, rel=2e-2)
    assert_unbeaten(problem, bound)
