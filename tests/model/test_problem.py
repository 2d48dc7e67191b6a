"""Building and simulating problems."""

import numpy as np
import pytest
import scipy.sparse as sp

import wavebound as wb
from wavebound.physics.simulation import Simulation

EYE, ONES = 3 * np.eye(3), np.ones(3)
DISTANCE = wb.LeastSquares(ONES)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: wb.Problem(np.ones((2, 3)), ONES, DISTANCE), "square"),
        (lambda: wb.Problem(EYE, np.ones(4), DISTANCE), "source has 4"),
        (lambda: wb.Problem(EYE, np.ones((3, 3)), DISTANCE), "vector"),
        (lambda: wb.Problem(EYE, ONES, wb.LeastSquares([1, 2])), "target has 2"),
        (
            lambda: wb.Problem(sp.diags_array([1, np.inf, 1]), ONES, DISTANCE),
            "operator contains NaN or infinity",
        ),
        (
            lambda: wb.Problem(EYE, [1, np.nan, 1], DISTANCE),
            "source contains NaN or infinity, first at index 1",
        ),
        (lambda: wb.Problem(EYE, ["a", "b", "c"], DISTANCE), "numbers"),
        (lambda: wb.Problem(np.zeros((0, 0)), [], wb.Energy()), "empty"),
        (lambda: wb.Problem(EYE, ONES, np.sum), "Smooth"),
        (lambda: wb.Problem(EYE, ONES, DISTANCE, (-1, 1)), "Box"),
        (lambda: wb.Problem(EYE, ONES, DISTANCE, maximise=True), "did you mean 'maximize'"),
        (lambda: wb.Problem(EYE, ONES, DISTANCE, wb.Box(0, [1, 2])), "upper has 2"),
        (lambda: wb.Problem(EYE, ONES, DISTANCE, grid=(2, 2)), "grid"),
        (lambda: wb.Box([0, 2], 1), "wrong order: lower 2.0 > upper 1.0 at index 1"),
        (lambda: wb.Box(0, 1, [0.5, 1]), "integers"),
        (lambda: wb.Quadratic([[1, 2], [0, 1]]), "not Hermitian"),
        (lambda: wb.Quadratic([[1, 1j], [1j, 1]]), "not Hermitian"),
        (lambda: wb.Problem(EYE, ONES, wb.Ratio(wb.Huber(ONES), DISTANCE)), "numerator"),
        (
            lambda: wb.Problem.from_scenarios([wb.Scenario(EYE, ONES), wb.Scenario([[1]], [1])], wb.Energy()),
            "unequal design sizes",
        ),
        (lambda: wb.Problem.mode(EYE, 0 * ONES, wb.Energy()), "does not fix the mode"),
        (
            lambda: wb.simulate(wb.Problem.mode(EYE, ONES, wb.Energy(), eigenvalue=3), 0),
            "does not fix the mode",
        ),
        (lambda: wb.simulate(wb.Problem(EYE, ONES, DISTANCE), [1, 2]), "theta has 2"),
        (lambda: wb.Problem(EYE, ONES, DISTANCE, metadata=None), "metadata must be a dict"),
        (lambda: wb.Problem(EYE, ONES, DISTANCE, maximize="no"), "True or False"),
        (lambda: wb.Grid([[1], [1, 2]]), "each length of the grid"),
        (lambda: wb.Grid(3, spacing=0), "spacing must not be zero"),
        (lambda: wb.Problem.affine(EYE, ONES, DISTANCE, operator_terms=sp.eye_array(3)), "must be a list"),
        (lambda: wb.Problem.affine(EYE, ONES, DISTANCE, operator_term=[EYE]), "mean 'operator_terms'"),
        (lambda: wb.Problem.mode(EYE, ONES, DISTANCE, eigenvalu=1), "mean 'eigenvalue'"),
        (lambda: wb.Problem.from_scenarios([], DISTANCE, parameters=None), "unknown option 'parameters'"),
        (lambda: wb.Separable(abs, abs, 5), "must be a function"),
        (lambda: wb.Separable(lambda z: z[:2], abs).value(ONES), "must have 3 entries, got 2"),
        (lambda: wb.Separable(abs, abs, lambda z: z[:2]).gradient(ONES), "must have 3 entries, got 2"),
        (lambda: wb.Smooth(lambda z: 1j, abs).value(ONES), "must be real"),
        (lambda: wb.Result(wb.Problem(EYE, ONES, DISTANCE), ONES), "design must be a Design"),
        (lambda: wb.benchmark("paper-3d"), "did you mean"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(wb.WaveBoundError, match=message):
        make()


@pytest.mark.parametrize("size", [3, 200])
@pytest.mark.parametrize("source", [0.0, 1.0])
def test_singular_physics_is_an_error_even_when_rounding_hides_it(size, source):
    edges = sp.diags_array([1.0, -1.0], offsets=[0, 1], shape=(size - 1, size))
    laplacian = edges.T @ sp.diags_array(np.random.default_rng(0).uniform(0.1, 1, size - 1)) @ edges
    problem = wb.Problem(laplacian, np.full(size, source), wb.Energy())
    with pytest.raises(wb.WaveBoundError, match="singular"):
        wb.simulate(problem, 0)


def test_a_problem_keeps_its_own_copy_of_the_data():
    operator, source = sp.csr_array(EYE), ONES.copy()
    problem = wb.Problem(operator, source[:, None], DISTANCE)
    operator.data[:], source[:] = 1, 0
    assert wb.simulate(problem, 1).field == pytest.approx(ONES / 4)


def test_the_fingerprint_follows_the_mathematics_and_not_its_form():
    first = wb.Problem(EYE, ONES, DISTANCE, wb.Box(-1, 1, [5, 5, 2]), name="first")
    second = wb.Problem(sp.coo_array(EYE + 0j), [1, 1, 1], DISTANCE, wb.Box(-ONES, 1, [0, 0, 9]))
    assert first.fingerprint == second.fingerprint != wb.Problem(EYE, ONES, DISTANCE).fingerprint


def test_designs_outside_the_set_are_marked():
    problem = wb.Problem(EYE, ONES, DISTANCE, wb.Box(0, [1, 2j, 1], [0, 0, 1]))
    assert wb.simulate(problem, [0.3, 0.6j, 1]).feasible
    for theta in ([0.3, 0.7j, 1], [0.3, 0.6, 1], [0.3, 0.6j, 1.01]):
        assert not wb.simulate(problem, theta).feasible


@pytest.mark.parametrize("unit", [2.0**-600, 2.0**600])
def test_the_residual_does_not_depend_on_the_unit(unit):
    rng = np.random.default_rng(0)
    operator, source = rng.normal(size=(9, 9)), rng.normal(size=9)
    plain, scaled = (wb.simulate(wb.Problem(operator, u * source, wb.Linear(source)), 0) for u in (1, unit))
    assert 0 < plain.residual < 1e-13
    assert scaled.residual == pytest.approx(plain.residual, rel=1e-9, abs=0)


def test_krylov_agrees_with_lu():
    problem = wb.benchmark("paper-2d", size=31)
    theta = np.random.default_rng(0).uniform(-1, 1, problem.size) + 0.1j
    direct, iterative = (wb.simulate(problem, theta, solver=solver) for solver in ("lu", "krylov"))
    assert iterative.residual < 1e-10
    assert iterative.objective == pytest.approx(direct.objective, rel=1e-9)


def objectives(array):
    target, matrix = array(4), array(4, 4)
    quadratic = wb.Quadratic(matrix + matrix.conj().T, target, 1.0)
    yield from (wb.LeastSquares(target, [1, 2, 0, 3]), quadratic, wb.Linear(target), wb.Overlap(target))
    yield from (wb.Energy([1, 0, -1, 2]), wb.SumOfSquares(matrix[:2], target[:2], [1, -2]))
    yield from (
        wb.AbsoluteError(target, 2),
        wb.Huber(target, threshold=1.2),
        wb.Ratio(quadratic, wb.Energy()),
    )
    yield 2 * wb.Overlap(target) - wb.Smooth(lambda z: np.sum(abs(z) ** 4), lambda z: 4 * abs(z) ** 2 * z)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("kind", ["diagonal", "affine", "green", "mode"])
def test_fields_are_right_and_adjoint_gradients_match_finite_differences(kind, is_complex):
    rng = np.random.default_rng(1)

    def array(*shape):
        return rng.normal(size=shape) + (1j * rng.normal(size=shape) if is_complex else 0)

    operator, source, position = array(4, 4) + 4 * np.eye(4), array(4), np.array([0.3, -0.4])
    lower = array(4) / 4
    limits = wb.Box(lower, lower + np.array([1, 0, 1, 1]) * (1 + array(4) / 9), [4, 4, 2, 4])
    terms, shifts = [np.outer(array(4), array(4)), array(4, 4), np.eye(4), np.zeros((4, 4))], array(4, 4)
    for objective in objectives(array):
        problem = {
            "diagonal": wb.Problem(operator, source, objective, limits),
            "affine": wb.Problem.affine(
                operator, source, objective, limits, operator_terms=terms, source_terms=shifts
            ),
            "green": wb.Problem.from_greens_function(operator, source, objective, limits),
            "mode": wb.Problem.mode(operator, source, objective, limits),
        }[kind]
        theta = problem.space.theta(position)
        field = wb.simulate(problem, theta).field
        residual = {
            "diagonal": (operator + np.diag(theta)) @ field - source,
            "affine": (operator + np.tensordot(theta, terms, 1)) @ field - source - theta @ shifts,
            "green": field + operator @ (theta * field) - source,
            "mode": source @ field - 1,
        }[kind]
        assert np.abs(residual).max() < 1e-12
        ahead, behind = (
            np.array([wb.simulate(problem, problem.space.theta(position + step)).objective for step in steps])
            for steps in (1e-6 * np.eye(2), -1e-6 * np.eye(2))
        )
        gradient = Simulation(problem, theta).pull_back(objective.gradient(field))
        assert gradient == pytest.approx((ahead - behind) / 2e-6, rel=1e-5, abs=1e-8)


def test_affine_terms_are_stored_at_their_true_rank():
    rng = np.random.default_rng(0)
    terms = [rng.normal(size=(6, rank)) @ rng.normal(size=(rank, 6)) for rank in (1, 2, 6)]
    problem = wb.Problem.affine(np.eye(6), np.ones(6), wb.Energy(), operator_terms=terms)
    assert np.bincount(problem.coupling.owner).tolist() == [1, 2, 6]


def test_a_simulator_follows_small_changes_and_survives_a_singular_one():
    problem, rng = wb.benchmark("paper-1d", size=30), np.random.default_rng(0)
    simulator, theta = wb.Simulator(problem, 0), np.zeros(30)
    for _ in range(40):
        indices = rng.choice(30, 2, replace=False)
        theta[indices] = rng.uniform(-1, 1, 2)
        design = simulator.update(indices, theta[indices])
        assert design.field == pytest.approx(wb.simulate(problem, theta).field, rel=1e-7, abs=1e-9)
    simulator = wb.Simulator(wb.Problem(EYE, ONES, DISTANCE), 0)
    for indices, values, message in (
        (0, -3, "singular"),
        ([1, 1], 0, "distinct"),
        (3, 0, "0 to 2"),
        ([True, False], 0, "not a mask"),
        (0, 1j, "real"),
    ):
        with pytest.raises(wb.WaveBoundError, match=message):
            simulator.update(indices, values)
    assert simulator.update(1, 1).field == pytest.approx([1 / 3, 1 / 4, 1 / 3])
