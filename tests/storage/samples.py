"""Seeded problems of every kind, results to save, and a comparison that knows nothing of the storage code."""

import dataclasses
import math

import h5py
import numpy as np
import scipy.sparse as sp

import wavebound as wb
from wavebound.model.results import Formulation

KINDS = ["diagonal", "scenarios", "affine", "greens", "mode"]
OBJECTIVES = 10


def numbers(rng, *shape, is_complex=False):
    values = rng.normal(size=shape) * 10.0 ** rng.integers(-3, 4)
    return values + 1j * rng.normal(size=shape) if is_complex else values


def objective(rng, size, index, is_complex):
    def vector():
        return numbers(rng, size, is_complex=is_complex)

    square = numbers(rng, size, size, is_complex=is_complex)
    choices = [
        wb.LeastSquares(vector()),
        wb.LeastSquares(vector(), vector()),
        wb.Energy(numbers(rng, size)),
        wb.Overlap(vector()),
        wb.SumOfSquares(numbers(rng, 2, size, is_complex=is_complex), numbers(rng, 2), -1.5),
        wb.Quadratic(square + square.conj().T, vector(), 0.25),
        wb.AbsoluteError(vector(), rng.random(size)),
        wb.Huber(vector(), threshold=0.3),
        2 * wb.Linear(vector()) - wb.Energy() + wb.Quadratic(),
        wb.Ratio(wb.Overlap(vector()) + wb.Energy(), wb.Energy(rng.random(size))),
    ]
    assert len(choices) == OBJECTIVES
    return choices[index]


def random_problem(seed, kind="diagonal"):
    rng = np.random.default_rng(seed)
    size, is_complex = int(rng.integers(1, 7)), bool(rng.integers(2))
    operator = numbers(rng, size, size, is_complex=is_complex) * (rng.random((size, size)) < 0.6)
    source = numbers(rng, size, is_complex=is_complex)
    lower = numbers(rng, size, is_complex=is_complex)
    upper = lower + rng.random(size) * (rng.random(size) < 0.8)
    ends = [(-1, 1), (lower, upper), (lower, upper, rng.integers(-2, 2, size))][rng.integers(3)]
    limits = [wb.Box, wb.Boolean][rng.integers(2)](*ends)
    total = 2 * size if kind == "scenarios" else size
    goal = objective(rng, total, seed % OBJECTIVES, is_complex)
    constraints = [
        wb.LinearEquations(numbers(rng, 2, total, is_complex=is_complex), numbers(rng, 2)),
        wb.QuadraticInequality(-wb.Energy(rng.random(total)), -2.0),
    ]
    options = {
        "maximize": bool(rng.integers(2)),
        "constraints": constraints[: rng.integers(3)],
        "grid": [None, size, wb.Grid((1, size), (0.1, 0.2), -1, "µm")][rng.integers(3)],
        "name": ["", "a/b ünï 光"][rng.integers(2)],
    }
    if kind == "scenarios":
        scenarios = [wb.Scenario(operator * factor, source, limits) for factor in (1, 2)]
        return wb.Problem.from_scenarios(scenarios, goal, **options)
    if kind == "affine":
        terms = [numbers(rng, size, size, is_complex=is_complex) for _ in range(size)]
        sources = [source] + [None] * (size - 1)
        return wb.Problem.affine(
            operator, source, goal, limits, operator_terms=terms, source_terms=sources, **options
        )
    if kind == "greens":
        return wb.Problem.from_greens_function(operator, source, goal, limits, **options)
    if kind == "mode":
        return wb.Problem.mode(operator, source, goal, limits, eigenvalue=0.5, **options)
    return wb.Problem(sp.coo_array(operator), source, goal, limits, **options)


def made_up_result(problem, seed=0, objective=2.0, value=1.0):
    """A result whose every field is filled, but which proves nothing."""
    rng = np.random.default_rng(seed)
    field = numbers(rng, problem.size, is_complex=problem.is_complex)
    shared = {
        "seconds": 1.5,
        "history": rng.random((3, 2)),
        "options": {"seed": seed, "time_limit": None, "method_options": {"starts": 4, "polish": True}},
        "details": {"steps": [1, 2, 3], "residuals": rng.random(4), "worst": math.inf},
        "fingerprint": problem.fingerprint,
    }
    theta = rng.random(problem.space.lower.size)
    design = wb.Design(theta, field, objective, 1e-15, violation=1e-9, method="m", status="s", **shared)
    bound = wb.Bound(
        value,
        rng.random(2 * problem.size),
        field,
        "optimal",
        "native",
        kind="diagonal",
        formulation=Formulation("physics", "sparse", True, 3.0),
        claimed=1.25,
        directions=numbers(rng, problem.size, 3, is_complex=problem.is_complex),
        **shared,
    )
    return wb.Result(problem, design, bound, status="converged")


def small_result(seed=0, size=21, **values):
    return made_up_result(wb.benchmark("paper-1d", size=size), seed, **values)


def assert_equal(actual, expected):
    assert type(actual) is type(expected)
    if dataclasses.is_dataclass(expected):
        for field in dataclasses.fields(expected):
            if field.name not in ("versions", "designs", "bounds"):
                assert_equal(getattr(actual, field.name), getattr(expected, field.name))
    elif isinstance(expected, dict):
        assert list(actual) == list(expected)
        assert_equal(list(actual.values()), list(expected.values()))
    elif isinstance(expected, list | tuple):
        for pair in zip(actual, expected, strict=True):
            assert_equal(*pair)
    elif sp.issparse(expected):
        assert_equal(actual.toarray(), expected.toarray())
    else:
        np.testing.assert_array_equal(actual, expected, strict=True)


def unseal(file):
    """Remove every checksum, as a program that edits the file may."""
    groups = []
    file.visititems(lambda _, item: groups.append(item))
    for group in groups:
        if "checksums" in group.attrs:
            del group.attrs["checksums"]
    del file["problem"].attrs["fingerprint"]


def members(path):
    """Every attribute and dataset of the problem and the entries, as (group, name)."""
    found = []
    with h5py.File(path) as file:
        file.visititems(
            lambda name, item: found.extend(
                [(name, key) for key in item.attrs if key != "checksums"]
                if isinstance(item, h5py.Group)
                else [tuple(name.rsplit("/", 1))]
            )
        )
    return found
