"""Simulations against closed forms. Halving the step must cut each error by about four."""

import math

import numpy as np
import pytest
import scipy.linalg as la
import scipy.special as special
from scipy.optimize import brentq

from wavebound import devices
from wavebound.devices import Circle, Device, Dipole, PlaneWave, Port, Rectangle
from wavebound.physics.yee import SCALAR, Axis, Lattice

K = 2 * math.pi


def assert_converges(measure, exact, resolutions, tolerance):
    coarse, fine = (abs(measure(resolution) / exact - 1) for resolution in resolutions)
    assert fine < tolerance
    assert fine < 1.3 * coarse * (resolutions[0] / resolutions[1]) ** 2


def airy(permittivity, thickness, angle=0.0, polarization="TM"):
    """The reflectance and transmittance of a slab in vacuum at unit wavelength."""
    inside = np.sqrt(permittivity - math.sin(angle) ** 2 + 0j)
    ratio = inside / math.cos(angle) / (permittivity if polarization == "TE" else 1)
    r, passage = (1 - ratio) / (1 + ratio), np.exp(1j * K * inside * thickness)
    echo = 1 - (r * passage) ** 2
    return abs(r * (1 - passage**2) / echo) ** 2, abs((1 - r**2) * passage / echo) ** 2


@pytest.mark.parametrize("polarization", ["TM", "TE", "scalar"])
@pytest.mark.parametrize("permittivity", [4.0, 6 + 0.5j])
def test_slab_transmission(polarization, permittivity):
    def measure(resolution):
        slab = [(Rectangle(0, 0.3), permittivity)]
        device = Device(2, resolution, 1.0, polarization=polarization, structures=slab)
        return device.evaluate(devices.Transmission(Port(-0.7), Port(0.7)))

    assert_converges(measure, airy(permittivity, 0.3)[1], (80, 160), 3e-3)


@pytest.mark.parametrize("polarization", ["TM", "TE"])
def test_oblique_absorption_in_a_slab(polarization):
    angle, permittivity = 0.5, 3 + 1j

    def measure(resolution):
        slab = [(Rectangle(0, 0.3), permittivity)]
        options = {"polarization": polarization, "structures": slab, "boundary": ("pml", "periodic")}
        wave = PlaneWave((-math.cos(angle), math.sin(angle)))
        return Device((1, 0.1), resolution, 1.0, **options).evaluate(devices.Absorption(wave))

    assert_converges(measure, 1 - sum(airy(permittivity, 0.3, angle, polarization)), (40, 80), 3e-3)


@pytest.mark.parametrize("polarization", ["TM", "TE"])
@pytest.mark.parametrize("order", [0, 1])
def test_effective_index_of_a_slab_waveguide(polarization, order):
    core, cladding, width = 6.0, 2.0, 0.5

    def mismatch(index):
        inside, outside = math.sqrt(core - index**2), math.sqrt(index**2 - cladding)
        contrast = core / cladding if polarization == "TE" else 1
        return K * inside * width - 2 * math.atan(contrast * outside / inside) - order * math.pi

    def measure(resolution):
        guide = [(Rectangle((0, 0), (math.inf, width)), core)]
        device = Device(
            (0.2, 4), resolution, 1.0, polarization=polarization, background=cladding, structures=guide
        )
        return device.effective_index(Port((0, 0), mode=order)).real

    exact = brentq(mismatch, math.sqrt(cladding) + 1e-9, math.sqrt(core) - 1e-9)
    assert_converges(measure, exact, (80, 160), 1e-3)


def test_effective_index_of_a_hollow_metal_waveguide():
    def measure(resolution):
        device = Device((0.6, 0.8, 0.4), resolution, 1.0, boundary=("pml", "conductor", "conductor"))
        return device.effective_index(Port((0, 0, 0))).real

    assert_converges(measure, math.sqrt(1 - (1 / 1.6) ** 2), (20, 40), 1e-3)


def test_effective_index_of_a_silicon_strip():
    """500 by 220 nm of silicon in silica at 1.55 um is the standard waveguide, with an index near 2.445."""
    strip = [(Rectangle((0, 0, 0), (math.inf, 0.5, 0.22)), 3.476**2)]
    device = Device((0.1, 1.7, 1.42), 50, 1.55, background=1.444**2, structures=strip, pml_cells=1)
    assert device.effective_index(Port((0, 0, 0))).real == pytest.approx(2.445, abs=0.02)


@pytest.mark.parametrize(
    ("size", "polarization", "moment"), [(1, "TM", None), ((1, 1), "TM", None), ((1, 1), "TE", (1, 1j))]
)
@pytest.mark.parametrize("medium", [1.0, 2.25])
def test_a_dipoles_power(size, polarization, moment, medium):
    def measure(resolution):
        device = Device(size, resolution, 1.0, polarization=polarization, background=medium)
        return device.evaluate(devices.Purcell(Dipole(np.zeros(np.size(size)), moment)))

    assert_converges(measure, 1.0, (20, 40), 1e-2)


@pytest.mark.parametrize(
    ("polarization", "moment"), [("scalar", None), pytest.param("vector", "z", marks=pytest.mark.slow)]
)
def test_a_dipoles_power_in_3d(polarization, moment):
    def measure(resolution):
        device = Device([5 / resolution] * 3, resolution, 1.0, polarization=polarization, pml_cells=6)
        position = (0, 0, 0.5 / resolution if moment else 0)
        return device.evaluate(devices.Purcell(Dipole(position, moment)))

    assert_converges(measure, 1.0, (10, 20), 2e-2)


def test_the_field_of_a_line_current_goes_outward():
    device = Device((2.025, 0.525), 40, 1.0)
    x = device.coordinates[0]
    field = device.field(Dipole((0, 0)))[0, x > 0.2, 10]
    assert field == pytest.approx(-K / 4 * special.hankel1(0, K * x[x > 0.2]), rel=0.01)


def test_a_dipole_between_conducting_plates():
    def measure(resolution):
        device = Device((6, 0.4), resolution, 1.0, boundary=("pml", "conductor"), background=4.0)
        return device.evaluate(devices.Purcell(Dipole((0.5 / resolution, 0.1))))

    # Between two plates only the first mode propagates.
    beta = math.sqrt((2 * K) ** 2 - (math.pi / 0.4) ** 2)
    assert_converges(measure, 4 * math.cos(math.pi / 4) ** 2 / (0.4 * beta), (40, 80), 3e-3)


def test_absorption_and_focus_of_a_cylinder_follow_mie():
    radius, index, orders = 0.3, np.sqrt(3 + 0.5j), np.arange(-15, 16)
    x, inner = K * radius, special.jv(orders, index * K * radius)
    slope = index * special.jvp(orders, index * x)
    scattered = (slope * special.jv(orders, x) - inner * special.jvp(orders, x)) / (
        inner * special.h1vp(orders, x) - slope * special.hankel1(orders, x)
    )
    efficiency = -2 / x * np.sum(scattered.real + np.abs(scattered) ** 2)
    behind = np.exp(0.4j * K) + np.sum(1j**orders * scattered * special.hankel1(orders, 0.4 * K))

    device = Device((1, 1), 80, 1.0, structures=[(Circle((0, 0), radius), index**2)])
    for direction in ("+x", "-y", (1, 2)):
        assert device.evaluate(devices.Absorption(PlaneWave(direction))) == pytest.approx(
            efficiency, rel=0.03
        )
    focus = devices.FocalIntensity(PlaneWave("+x"), (0.4, 0))
    assert device.evaluate(focus) == pytest.approx(abs(behind) ** 2, rel=0.01)


@pytest.mark.parametrize("components", [(0, 1, 2), (SCALAR,)])
def test_resonances_of_a_metal_box(components):
    cells, step = (4, 5, 6), 0.25
    lattice = Lattice(tuple(Axis(n, "conductor") for n in cells), step, components)
    found = la.eigvalsh(-lattice.operator(1.0).toarray())
    exact = []
    for numbers in np.ndindex(cells):
        varying = np.count_nonzero(numbers)
        count = int(varying == 3) if components == (SCALAR,) else max(varying - 1, 0)
        exact += count * [np.sum((2 / step * np.sin(np.pi * np.divide(numbers, cells) / 2)) ** 2)]
    assert found[found > 1e-9] == pytest.approx(sorted(exact))
