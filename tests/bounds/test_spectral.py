"""The spectral method against the dense one, on devices and on random problems of every kind."""

from dataclasses import replace

import numpy as np
import pytest

import wavebound as wb
from bounds.hard_problems import KINDS, hard_problem
from references import assert_unbeaten, seeds
from wavebound.bounds.backends.native.spectral.barrier import Barrier
from wavebound.bounds.backends.native.spectral.derivatives import Derivatives
from wavebound.bounds.backends.native.spectral.pencil import Pencil
from wavebound.bounds.backends.native.spectral.start import cold_start
from wavebound.bounds.power import power_formulation
from wavebound.bounds.run import Run, empty_bound
from wavebound.bounds.settings import Settings
from wavebound.monitor import Monitor

DEVICES = {
    "cavity": lambda: wb.benchmark("ldos-cavity", size=0.42),
    "negative multipliers": lambda: wb.benchmark("ldos-cavity", mirror="xy"),
    "lossless": lambda: wb.benchmark("mode-converter", size=0.34, loss=0),
    "two wavelengths": lambda: wb.benchmark("wavelength-splitter", size=0.22),
    "groups": lambda: wb.benchmark("accelerator", size=0.05),
}


def assert_honest(problem, bound, best, tolerance):
    short = problem.sense * (best.value - bound.value) / abs(best.value)
    assert short >= -2 * best.distance
    assert bound.status != "optimal" or short <= tolerance


@pytest.mark.parametrize("name", [*list(DEVICES)[:-1], pytest.param("groups", marks=pytest.mark.slow)])
def test_a_device_gets_the_dense_methods_bound(name):
    problem = DEVICES[name]()
    bound = wb.power_bound(problem, solver="spectral", tolerance=1e-3)
    assert bound.status == "optimal"
    assert_honest(problem, bound, wb.power_bound(problem, solver="dense", tolerance=1e-5), 1e-3)
    wb.verify(wb.Result(problem, None, bound))


@pytest.mark.parametrize("seed", [2 * seed + 1 for seed in seeds(1)])
@pytest.mark.parametrize("limits", [wb.Box, wb.Boolean])
@pytest.mark.parametrize("kind", KINDS)
def test_optimal_is_claimed_only_within_the_tolerance(kind, limits, seed):
    problem = hard_problem(kind, seed, size=5, limits=limits)
    bound, best = (
        wb.power_bound(problem, solver="spectral", tolerance=1e-3, max_iterations=50),
        wb.power_bound(problem),
    )
    if np.isfinite(bound.value):
        assert_unbeaten(problem, bound)
        assert_honest(problem, bound, best, 1e-3)


def test_a_high_rank_does_not_hide_what_negative_multipliers_would_gain():
    problem = replace(wb.benchmark("paper-2d", size=15), parameters=wb.Boolean(-1, 1))
    bound, best = (wb.power_bound(problem, solver=each, tolerance=1e-2) for each in ("spectral", "dense"))
    assert bound.details["rank"] > 20
    assert_honest(problem, bound, best, 1e-2)


def test_a_pml_that_is_not_quite_passive_still_allows_a_start():
    problem = wb.benchmark("ldos-cavity", size=0.7, resolution=90, loss=1e-3, mirror="xy")
    bound = wb.power_bound(problem, solver="spectral", tolerance=1e-2)
    assert bound.status == "optimal"
    assert wb.simulate(problem, problem.space.upper).objective < bound.value


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_units_do_not_matter(scale):
    problem = wb.benchmark("mode-converter", size=0.25)
    scaled = replace(problem, source=scale * problem.source)
    first, second = (wb.power_bound(each, solver="spectral", tolerance=1e-4) for each in (problem, scaled))
    assert second.status == "optimal"
    assert second.value == pytest.approx(scale**2 * first.value, rel=1e-4)


def test_every_stop_gives_a_bound_that_a_later_run_goes_on_from():
    problem = DEVICES["cavity"]()
    bounds = [wb.power_bound(problem, solver="spectral", max_iterations=count) for count in (1, 3, 6)]
    bounds.append(wb.power_bound(problem, solver="spectral", start=bounds[-1], tolerance=1e-3))
    values = [wb.verify(wb.Result(problem, None, bound)).bound.value for bound in bounds]
    assert np.all(np.diff(values) < 0)


def test_the_steps_do_not_grow_with_the_resolution():
    problems = (wb.benchmark("ldos-cavity", size=0.6, resolution=each, mirror="xy") for each in (30, 90))
    coarse, fine = (wb.power_bound(problem, solver="spectral", tolerance=1e-2) for problem in problems)
    assert fine.status == "optimal"
    assert fine.details["iterations"] <= coarse.details["iterations"] + 5


@pytest.mark.parametrize("name", ["cavity", "two wavelengths"])
def test_the_gradient_against_finite_differences(name):
    monitor, settings = Monitor(DEVICES[name](), progress=False), Settings()
    template = empty_bound(monitor, "power", power_formulation(monitor.problem), settings)
    task = Run(monitor, template, settings).task()
    pencil = Pencil(task)
    point = cold_start(pencil, task.repairer.anchor)
    barrier, count = Barrier(abs(point.value), 0.45), task.form.size

    def merit(multipliers):
        moved = pencil.at(multipliers)
        return barrier.merit(moved, pencil.lowest(moved, None, count, 1.0))

    hessian = Derivatives(pencil, point, pencil.lowest(point, None, count, 1.0), barrier, barrier.gap)
    assert hessian.columns.shape[1] > 1
    step = np.random.default_rng(0).normal(size=task.form.count) * point.multipliers[0] * 1e-4
    change = (merit(point.multipliers + step) - merit(point.multipliers - step)) / 2
    assert hessian.gradient @ step == pytest.approx(change, rel=1e-3)


def grown(problem, solver, solves):
    def callback(result):
        if result.bound and result.bound.details.get("solves", 0) >= solves:
            raise StopIteration

    design = wb.simulate(problem, problem.space.theta(np.ones(problem.space.size)))
    bound = wb.tight_bound(problem, design, solver=solver, workers=1, callback=callback)
    wb.verify(wb.Result(problem, None, bound))
    assert bound.details["method"] == solver
    return bound


@pytest.mark.parametrize(
    ("name", "size"), [("absorber", 0.25), pytest.param("accelerator", 0.05, marks=pytest.mark.slow)]
)
def test_a_trees_root_has_the_further_products(name, size):
    problem = wb.benchmark(name, size=size)
    power = wb.power_bound(problem, tolerance=1e-4).value
    spectral, dense = (grown(problem, solver, 1).value for solver in ("spectral", "dense"))
    assert power - spectral > 0.7 * (power - dense) > 1e-3 * power


def test_it_solves_the_nodes_of_a_tree():
    problem = wb.benchmark("mode-converter", size=0.3)
    assert grown(problem, "spectral", 8).value < 0.995 * grown(problem, "spectral", 1).value
