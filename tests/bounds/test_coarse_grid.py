"""The spectral method's coarse grids save steps, and change nothing else."""

from dataclasses import replace

import numpy as np
import pytest

import wavebound as wb
from wavebound import devices, threads
from wavebound.bounds.backends.native.spectral import solver
from wavebound.bounds.backends.native.spectral.hats import hats

SQUARE, DISC = devices.Rectangle((0, 0), (0.25, 0.25)), devices.Circle((0, 0), 0.16)


def absorber(region=SQUARE, wavelengths=(1.55,), box=(0.5, 0.5), worst_case=False, **options):
    device = devices.Device(box, 70, 1.55, region=region, materials=(1, 4 + 0.3j), **options)
    goals = [devices.Absorption(devices.PlaneWave("+x"), wavelength=each) for each in wavelengths]
    return device.problem(goals, worst_case=worst_case)


def grey(problem):
    return replace(problem, parameters=wb.Box(problem.space.lower, problem.space.upper))


def limited(problem):
    energy = wb.Energy(np.isin(np.arange(problem.size), problem.space.free))
    solid = wb.simulate(problem, problem.space.upper).field
    return replace(problem, constraints=[wb.QuadraticInequality(energy, 0.95 * energy.value(solid))])


PROBLEMS = {
    "disc": lambda: absorber(DISC),
    "grey": lambda: grey(absorber()),
    "folded": lambda: absorber(devices.Rectangle((0, 0), (0.35, 0.35)), mirror="y", fold=True),
    "limited": lambda: limited(absorber()),
    "line": lambda: absorber(devices.Rectangle(0, 2), box=(3,)),
    "worst wavelength": lambda: absorber(wavelengths=(1.3, 1.6), worst_case=True),
}


@pytest.mark.parametrize("dimensions", [1, 2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_hats_hold_every_linear_function_on_any_shape(dimensions, seed):
    rng = np.random.default_rng(seed)
    cells = np.array(np.nonzero(rng.random([400, 20, 8][dimensions - 1 : dimensions] * dimensions) < 0.97))
    cells = cells[:, rng.permutation(cells.shape[1])]
    values, nodes = hats(cells, rng.choice([2, 4], cells.shape[1]))
    linear = rng.normal(size=dimensions) @ cells + 1
    assert nodes.size < 0.7 * linear.size
    assert values.data.min() > 0
    assert values @ linear[nodes] == pytest.approx(linear)


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_bound_is_that_of_a_cold_start_in_fewer_steps(name, monkeypatch):
    problem = PROBLEMS[name]()
    coarse = wb.power_bound(problem, solver="spectral", tolerance=1e-2)
    monkeypatch.setattr(solver, "coarse_start", lambda *_: None)
    cold = wb.power_bound(problem, solver="spectral", tolerance=1e-2)
    assert coarse.status == cold.status == "optimal"
    assert coarse.value == pytest.approx(cold.value, rel=1e-2)
    assert coarse.details["iterations"] < 0.7 * cold.details["iterations"]


def test_optimal_means_every_cells_own_relaxation():
    problem = wb.benchmark("ldos-cavity", size=0.45, resolution=72, mirror="xy")
    bound, best = (wb.power_bound(problem, solver=each, tolerance=1e-3) for each in ("spectral", "dense"))
    assert bound.status == "optimal"
    assert bound.value == pytest.approx(best.value, rel=1e-3)
    wb.verify(wb.Result(problem, None, bound))


def test_two_threads_give_the_same_bound(monkeypatch):
    problem = absorber(wavelengths=(1.3, 1.6))
    alone = wb.power_bound(problem, solver="spectral", tolerance=1e-2)
    monkeypatch.setattr(threads, "THREAD_FLOPS", 1e5)
    with threads.limited_threads(2):
        shared = wb.power_bound(problem, solver="spectral", tolerance=1e-2)
        assert threads.blas_threads() == 2
    assert (shared.status, shared.value) == ("optimal", pytest.approx(alone.value, rel=1e-3))
