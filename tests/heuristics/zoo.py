"""Small problems of every kind, and plain dense algebra to check answers against."""

import itertools

import numpy as np
import scipy.sparse as sp

import wavebound as wb


class Draw:
    """Random unsymmetric data, real or complex."""

    def __init__(self, seed, is_complex=False):
        self.rng, self.is_complex = np.random.default_rng(seed), is_complex

    def __call__(self, *shape):
        values = self.rng.standard_normal(shape)
        return values + 1j * self.rng.standard_normal(shape) if self.is_complex else values

    def operator(self, size):
        """Far enough from singular that no design resonates."""
        return self(size, size) * 0.6 / np.sqrt(size) + np.diag(self.rng.choice([-2.6, 2.6], size))


def dense_field(problem, theta):
    matrix, source = problem.operator.toarray(), problem.source
    if problem.coupling is None:
        return np.linalg.solve(matrix + np.diag(theta), source)
    coupling = problem.coupling
    switched = coupling.left.toarray() * theta[coupling.owner]
    return np.linalg.solve(matrix + switched @ coupling.right.toarray(), source + switched @ coupling.offset)


def best_on_grid(problem, levels=(-1.0, 1.0)):
    """The least `sense * objective` among the feasible designs whose positions are all in `levels`."""
    values = []
    for position in itertools.product(levels, repeat=problem.space.size):
        try:
            field = dense_field(problem, problem.space.theta(np.array(position)))
        except np.linalg.LinAlgError:
            continue
        if all(constraint.violation(field) <= 1e-8 for constraint in problem.constraints):
            values.append(problem.sense * problem.objective.value(field))
    return np.nanmin(values)


def build(kind, limits=wb.Box, size=6, seed=0):
    """A problem of this kind. Its hard constraints, if it has any, can be met by a corner."""
    draw = Draw(seed, is_complex=kind in ("complex", "overlap", "background"))
    operator, source, target = draw.operator(size), draw(size), draw(size) / 2
    misfit, unit = wb.LeastSquares(target), limits(-1, 1)
    corner = draw.rng.choice([-1.0, 1.0], size)
    reachable = np.linalg.solve(operator + np.diag(corner), source)

    def plain(objective=misfit, parameters=unit, **options):
        return wb.Problem(operator, source, objective, parameters, **options)

    def scenarios():
        each = [wb.Scenario(draw.operator(size), draw(size), limits(-1, width)) for width in (1, 0.5)]
        return wb.Problem.from_scenarios(each, [misfit, wb.LeastSquares(draw(size))])

    def affine():
        terms = [draw(size, 2) @ draw(2, size) / (4 * size) for _ in range(size - 1)] + [None]
        sources = [draw(size) / 4 if index % 2 else None for index in range(size - 1)] + [draw(size)]
        return wb.Problem.affine(operator, source, misfit, unit, operator_terms=terms, source_terms=sources)

    def mode():
        field = 2 + draw(size) / 3
        matrix = operator - np.diag(operator @ field / field + corner)
        return wb.Problem.mode(matrix, np.eye(size)[0], wb.Energy(), unit)

    def background():
        count = 5 * size
        chain = sp.diags_array(
            [draw(count - 1), 3 + draw(count) / 3, draw(count - 1) / 2], offsets=[-1, 0, 1]
        )
        upper = np.full(count, 0.25, complex)
        upper[2 * size : 3 * size] = 1 + 0.3j
        return wb.Problem(chain, draw(count), wb.Overlap(draw(count)), limits(0.25, upper), maximize=True)

    def quartic(field):
        return np.sum((field - target) ** 4)

    free = np.arange(size) % 3 > 0
    row, mask = draw(size), np.arange(size) < size // 2
    limit = wb.Energy(mask).value(reachable) * 1.001
    builders = {
        "real": plain,
        "complex": lambda: plain(parameters=limits(-1, 1 + 0.2j)),
        "complex-target": lambda: plain(wb.LeastSquares(target * (1 + 1j))),
        "scaled": lambda: wb.Problem(
            operator * 1e6, source * 1e-2, wb.LeastSquares(target * 1e-8), limits(-1e6, 1e6)
        ),
        "fixed": lambda: plain(parameters=limits(np.where(free, -1, 0.3), np.where(free, 1, 0.3))),
        "frozen": lambda: plain(parameters=limits(0.5, 0.5)),
        "groups": lambda: plain(parameters=limits(-1, draw.rng.uniform(0, 1, size), np.arange(size) // 2)),
        "scenarios": scenarios,
        "affine": affine,
        "greens": lambda: wb.Problem.from_greens_function(np.linalg.inv(operator), reachable, misfit, unit),
        "background": background,
        "overlap": lambda: plain(wb.Overlap(target), maximize=True),
        "indefinite": lambda: plain(wb.Quadratic(operator + operator.T, target, 1.0)),
        "ratio": lambda: plain(wb.Ratio(wb.Energy(mask), wb.Energy()), maximize=True),
        "smooth": lambda: plain(wb.Smooth(quartic, lambda field: 4 * (field - target) ** 3)),
        "absolute": lambda: plain(wb.AbsoluteError(target)),
        "huber": lambda: plain(wb.Huber(target, threshold=0.2)),
        "separable": lambda: plain(
            wb.Separable(lambda z: (z - target) ** 2, lambda u: u * target + u**2 / 4)
        ),
        "equation": lambda: plain(constraints=[wb.LinearEquations(row, row @ reachable)]),
        "inequality": lambda: plain(
            wb.Energy(), maximize=True, constraints=[wb.QuadraticInequality(wb.Energy(mask), limit)]
        ),
        "mode": mode,
    }
    return builders[kind]()


KINDS = [
    "real",
    "complex",
    "complex-target",
    "scaled",
    "fixed",
    "frozen",
    "groups",
    "scenarios",
    "affine",
    "greens",
    "background",
    "overlap",
    "indefinite",
    "ratio",
    "smooth",
    "absolute",
    "huber",
    "separable",
    "equation",
    "inequality",
    "mode",
]
