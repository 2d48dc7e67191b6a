"""The PML absorbs, sources launch what they say, and power balances."""

import math

import numpy as np
import pytest

from wavebound import devices
from wavebound.devices import Device, Dipole, PlaneWave, Port, Rectangle


def guide(polarization, core=12.1, **options):
    structures = [(Rectangle((0, 0), (math.inf, 0.48)), core)]
    return Device(
        (2, 3.2), 25, 1.55, polarization=polarization, background=2.1, structures=structures, **options
    )


@pytest.mark.parametrize("polarization", ["TM", "TE"])
@pytest.mark.parametrize(("direction", "back"), [("+x", "-x"), ("-x", "+x")])
@pytest.mark.parametrize("order", [0, 1])
def test_a_straight_waveguide_passes_its_mode_and_the_pml_reflects_nothing(
    polarization, direction, back, order
):
    device, start = guide(polarization), (-0.7 if direction == "+x" else 0.7, 0)
    source = Port(start, direction, mode=order)

    def power(*port, mode):
        return device.evaluate(devices.Transmission(source, Port(*port, mode=mode)))

    assert power(np.negative(start), direction, mode=order) == pytest.approx(1, abs=1e-5)
    assert power(np.negative(start), direction, mode=1 - order) < 1e-10
    assert math.sqrt(power(start, back, mode=order)) < 1e-4


@pytest.mark.parametrize(
    ("permittivity", "resolution"), [(1, 10), (1, 200), (2.1, 40), (12.1, 35), (12.1, 100)]
)
@pytest.mark.parametrize("angle", [0, 45])
def test_the_pml_reflects_under_1e_4_in_amplitude(permittivity, resolution, angle):
    """A plane wave that nothing reflects has the same magnitude everywhere."""
    size = ((resolution + 8) / resolution, 1 / resolution)
    device = Device(size, resolution, 1.0, background=permittivity, boundary=("pml", "periodic"))
    for sign in (1, -1):
        wave = PlaneWave((sign * math.cos(math.radians(angle)), math.sin(math.radians(angle))))
        assert np.abs(np.abs(device.field(wave)[0, 2:-2]) - 1).max() < 1e-4


def test_a_lossy_waveguide_decays_by_its_effective_index():
    device = guide("TE", 12.1 + 0.2j)
    index = device.effective_index(Port((0, 0)))
    power = device.evaluate(devices.Transmission(Port((-0.6, 0)), Port((0.6, 0))))
    assert index.imag > 0.01
    assert power == pytest.approx(math.exp(-4 * math.pi / 1.55 * index.imag * 1.2), rel=1e-5)


@pytest.mark.parametrize(
    ("size", "polarization", "modes"),
    [((1.2, 0.7), "TM", 2), ((1.2, 0.7), "TE", 3), ((1, 0.5, 0.3), "vector", 1)],
)
def test_power_balances_between_conducting_walls(size, polarization, modes):
    """What no mode carries away is absorbed. On the grid that holds exactly."""
    across = [0] * (len(size) - 1)
    device = Device(
        size,
        20,
        1.0,
        polarization=polarization,
        background=2.25,
        region=Rectangle(0, 0.3),
        materials=(2.25, 3.9 + 0.4j),
        boundary=("pml", *["conductor"] * len(across)),
    )
    design = np.random.default_rng(0).random((6, *[round(20 * side) - 1 for side in size[1:]]))
    source = Port((-0.35, *across))
    ports = [
        Port((x, *across), way, mode=m) for x, way in ((-0.35, "-x"), (0.35, "+x")) for m in range(modes)
    ]
    carried = sum(device.evaluate(devices.Transmission(source, port), design) for port in ports)
    field = device.field(source, design)[:, np.abs(device.coordinates[0] + 1e-9) < 0.15 + 2e-9]
    inside = field[:, *map(slice, design.shape)]
    absorbed = math.pi * np.sum(0.4 * design * np.abs(inside) ** 2) / 20 ** len(size)
    assert 0.1 < absorbed < 0.9
    assert carried + absorbed == pytest.approx(1, abs=1e-4)


def test_a_dipoles_power_is_absorbed_or_leaves_through_a_box():
    region = Rectangle((0, 0), (0.6, 0.6)) - Rectangle((0, 0), (0.2, 0.2))
    device = Device((1, 1), 30, 1.0, region=region, materials=(1, 5 + 0.3j))
    design, dipole = np.random.default_rng(2).integers(0, 2, (18, 18)), Dipole((0.02, -0.01))
    design[6:12, 6:12] = 0
    (field,), k = device.field(dipole, design), 2 * math.pi
    sides = [np.rot90(field, turns) for turns in range(4)]
    leaving = sum(np.vdot(side[-2, 1:-1], side[-1, 1:-1]).imag for side in sides) / (2 * k)
    absorbed = k / 2 * np.sum(0.3 * design * np.abs(field[6:-6, 6:-6]) ** 2) / 30**2
    assert device.evaluate(devices.Purcell(dipole), design) * k / 8 == pytest.approx(
        leaving + absorbed, rel=1e-9
    )


@pytest.mark.parametrize(
    ("size", "options", "wave"),
    [
        ((1, 1), {"polarization": "TM"}, PlaneWave((1, -2))),
        ((1, 1), {"polarization": "TE"}, PlaneWave((-3, 1))),
        ((1, 0.3), {"polarization": "TE", "boundary": ("pml", "conductor")}, PlaneWave("+x")),
        ((0.2, 0.2, 1), {"boundary": ("periodic", "periodic", "pml")}, PlaneWave((1, 1, -3), (1, 1j, 0))),
    ],
)
def test_a_plane_wave_has_unit_amplitude(size, options, wave):
    field = Device(size, 20, 1.0, background=2.0, **options).field(wave)
    inner = field[:, *[slice(1, -1)] * len(size)]
    assert np.linalg.norm(inner, axis=0) == pytest.approx(1, abs=1e-5)
