"""Each wavelength is a system of its own, and only the cross constraints join them."""

import numpy as np
import pytest

import wavebound as wb
from wavebound import devices
from wavebound.bounds import run
from wavebound.bounds.power import power_formulation
from wavebound.bounds.run import working_memory
from wavebound.bounds.solution_map import Relaxation
from wavebound.linalg.warm_up import use_every_kernel


def absorber(wavelengths, size=0.3):
    square = devices.Rectangle((0, 0), (size, size))
    device = devices.Device((size + 0.5,) * 2, 24, 1.55, region=square, materials=(1, 6 + 1j))
    return device.problem(
        [devices.Absorption(devices.PlaneWave("+x"), wavelength=each) for each in wavelengths]
    )


def memory(problem, cross):
    return working_memory(Relaxation(problem, power_formulation(problem, cross)), 1)


def test_untied_wavelengths_have_the_mean_of_their_own_bounds():
    wavelengths = 1.2, 1.4, 1.7
    apart = [wb.power_bound(absorber([each]), tolerance=1e-5).value for each in wavelengths]
    bound = wb.power_bound(absorber(wavelengths), cross="none", tolerance=1e-5)
    assert bound.value == pytest.approx(np.mean(apart), rel=3e-5)


def test_untied_memory_grows_only_as_the_number_of_wavelengths():
    use_every_kernel()
    two, six = (memory(absorber(np.linspace(1.3, 1.6, count), size=0.8), "none") for count in (2, 6))
    assert six < 3.1 * two


@pytest.mark.parametrize("through_solve", [False, True])
def test_the_ties_are_dropped_if_they_do_not_fit(through_solve, monkeypatch, caplog):
    problem = absorber([1.2, 1.4, 1.7], size=0.25)
    untied = wb.power_bound(problem, cross="none", tolerance=1e-2)
    monkeypatch.setattr(run, "BYTES_PER_ENTRY", 10**5)  # so that T decides, as it does in a large device
    monkeypatch.setenv("WAVEBOUND_MEMORY_GB", str(0.95e-9 * memory(problem, "sparse")))
    if through_solve:
        bound = wb.solve(problem, method="l-bfgs-b", tolerance=1e-2).bound
    else:
        bound = wb.power_bound(problem, tolerance=1e-2)
    assert (bound.status, bound.formulation) == ("converged", untied.formulation)
    assert bound.value == pytest.approx(untied.value, rel=1e-2)
    assert caplog.text.count("without their cross constraints") == 1
    wb.verify(wb.Result(problem, None, bound))
