"""Designs and bounds of whole devices."""

import itertools

import numpy as np
import pytest

import wavebound as wb
from devices.small import THROUGH, junction
from wavebound import devices
from wavebound.devices import Device, Dipole, PlaneWave, Rectangle

NAMES = ["ldos-cavity", "absorber", "mode-converter", "wavelength-splitter", "lens", "accelerator"]
GOALS = {
    "Purcell": devices.Purcell(Dipole((0.2, 0.02), (0, 1))),
    "absorption": devices.Absorption(PlaneWave("+x")),
    "focus": devices.FocalIntensity(PlaneWave("+x"), (0.15, 0)),
    "acceleration": devices.AccelerationGradient(PlaneWave("+x"), (0.15, 0)),
    "mode volume": devices.ModeVolume(Dipole((0.2, 0.02), (0, 1)), (-0.15, 0)),
}


@pytest.mark.parametrize("goal", GOALS)
def test_no_design_of_six_cells_beats_the_bound(goal):
    options = {"polarization": "TE", "boundary": ("pml", "periodic"), "materials": (1, 6 + 0.5j)}
    device = Device((0.6, 0.2), 20, 1.3, region=Rectangle((0, 0.025), (0.1, 0.15)), pml_cells=8, **options)
    problem = device.problem(GOALS[goal])
    corners = itertools.product((-1.0, 1.0), repeat=6)
    best = min(
        problem.sense * wb.simulate(problem, problem.space.theta(np.array(c))).objective for c in corners
    )
    result = wb.verify(wb.solve(problem))
    assert best - 0.5 * abs(best) < problem.sense * result.bound.value <= best


def test_the_bound_on_transmission_is_at_most_one_and_covers_an_imported_design():
    result = wb.solve(junction(region=Rectangle((0, 0), (0.3, 0.3))).problem(THROUGH))
    straight = devices.import_design(result, np.ones((6, 6)))
    assert 0.98 < straight.design.objective <= result.bound.value < 1.001
    assert straight.gap == pytest.approx(1 - straight.design.objective / result.bound.value)


def test_a_footprint_that_is_too_small_has_a_bound_well_below_one():
    assert wb.power_bound(wb.benchmark("mode-converter", size=0.25)).value < 0.8


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_a_minute_gives_a_two_valued_design_and_a_finite_bound(name):
    result = wb.verify(wb.solve(wb.benchmark(name), time_limit=60))
    assert np.isin(devices.density(result), (0, 1)).all()
    assert 0 < result.design.objective <= result.bound.value < np.inf
    if result.problem.metadata["quantity"] == "transmission":
        assert result.bound.value < 1.001


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "outputs", "target"),
    [("mode-converter", [("right", 1)], 0.9), ("wavelength-splitter", [("top", 0), ("right", 0)], 0.8)],
)
def test_ceviche_confirms_the_saved_designs(name, outputs, target, tmp_path):
    from devices import peer

    problem = wb.benchmark(name)
    wb.save(tmp_path / "out.h5", wb.Result(problem, wb.find_design(problem)))
    result = wb.load(tmp_path / "out.h5")
    figures = peer.transmissions(result.problem, result.design, outputs)
    assert min(figures) >= target
    assert np.mean(figures) == pytest.approx(result.design.objective, abs=1e-3)
