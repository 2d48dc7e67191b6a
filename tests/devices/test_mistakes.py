"""Each mistake gets an error or a warning that names it."""

import math

import numpy as np
import pytest

import wavebound as wb
from devices.small import THROUGH, junction
from wavebound import devices
from wavebound.devices import Bloch, Circle, Device, DeviceWarning, Dipole, PlaneWave, Port, Rectangle


def launch(port, **changes):
    return junction(**changes).problem(devices.Transmission(port, Port((0.6, 0))))


def empty(**options):
    return Device((1, 0.5), 20, 1.0, **options)


PERIODIC = {"boundary": ("pml", "periodic")}
ERRORS = [
    ("port at .* inside the PML", lambda: launch(Port((-0.9, 0)))),
    ("port at .* inside the PML", lambda: launch(Port((-0.78, 0)))),
    ("port at .* inside the PML", lambda: launch(Port((-0.6, 1.3)))),
    ("dipole is inside the PML", lambda: junction().field(Dipole((0, 1.3)))),
    ("dipole .* inside the PML", lambda: junction().field(Dipole((0.79, 0)))),
    ("focus is inside the PML", lambda: empty().evaluate(devices.FocalIntensity(PlaneWave(), (2, 0)))),
    ("focus is beside the PML", lambda: empty().evaluate(devices.FocalIntensity(PlaneWave(), (0.46, 0)))),
    ("no guided mode", lambda: launch(Port((-0.6, 0)), structures=[])),
    ("no guided mode", lambda: launch(Port((-0.6, 0.8), span=0.5))),
    ("no mode 3 .* only 1 guided mode", lambda: launch(Port((-0.6, 0), mode=3))),
    ("touches the design region", lambda: launch(Port((-0.33, 0)))),
    ("straight", lambda: launch(Port((-0.6, 0)), structures=[(Circle((0, 0), 0.7), 4)])),
    ("holds no cell", lambda: launch(Port((-0.6, 0), span=0.01))),
    ("too coarse for the material", lambda: junction(materials=(1, 200))),
    ("cannot fit in memory", lambda: junction(size=(1600, 2400), resolution=2000)),
    ("cannot fit in memory", lambda: Device((10, 10, 10), 50, 1.55)),
    ("valid: TM, TE", lambda: junction(polarization="te")),
    ("did you mean 'periodic'", lambda: junction(boundary="periodc")),
    ("did you mean 'materials'", lambda: junction(material=3)),
    ("boolean must be True or False", lambda: junction(boolean="no")),
    ("measured at a Port", lambda: devices.Transmission(Port((0, 0)), (0.6, 0))),
    ("threshold is a share", lambda: devices.import_design(junction().problem(THROUGH), 1, threshold=128)),
    (r"pass Result\(problem", lambda: junction().evaluate(THROUGH, wb.Design(0, 0, 0, 0))),
    ("did you mean 'design'", lambda: devices.plot_spectrum(junction(), THROUGH, 1.55, desing=1)),
    ("lower first", lambda: junction(materials=(6, 1))),
    ("both a region and materials", lambda: junction(materials=6)),
    ("covers no cell", lambda: junction(region=Circle((5, 5), 1))),
    (
        "not symmetric along x",
        lambda: junction(region=Circle((0, 0), 0.3) - Circle((0.2, 0), 0.1), mirror="x"),
    ),
    ("array of shape", lambda: junction(background=np.ones((3, 3)))),
    ("NaN", lambda: junction(background=math.nan)),
    ("is zero", lambda: junction(background=0)),
    ("pairs", lambda: junction(structures=(Circle((0, 0), 1), 4))),
    ("does not fit a 2D", lambda: junction(region=Circle((0, 0, 0), 1))),
    ("must be positive", lambda: Rectangle((0, 0), (1, -1))),
    ("needs a polarization", lambda: empty(polarization="TE").field(Dipole((0, 0)))),
    ("polarization", lambda: empty().field(Dipole((0, 0), (1, 0, 0)))),
    ("along its direction", lambda: empty(polarization="TE").field(PlaneWave("+x", "x"))),
    ("one lossless dielectric", lambda: junction().field(PlaneWave())),
    ("enter through a PML", lambda: empty(**PERIODIC).field(PlaneWave("+y"))),
    ("Bloch phase", lambda: empty(boundary=("pml", Bloch(1.0))).field(PlaneWave())),
    ("conducting walls", lambda: empty(boundary=("pml", "conductor")).field(PlaneWave())),
    ("nothing absorbs", lambda: empty().evaluate(devices.Absorption(PlaneWave()))),
    ("must be a Dipole", lambda: devices.Purcell(PlaneWave())),
    ("TE or vector", lambda: empty(**PERIODIC).evaluate(devices.AccelerationGradient(PlaneWave(), (0, 0)))),
    ("faster than light", lambda: wb.benchmark("accelerator", speed=1.2)),
    ("cannot be combined", lambda: junction().problem([THROUGH, devices.ModeVolume(Dipole((0, 0)), (0, 0))])),
    ("nothing to design", lambda: empty().problem(devices.Purcell(Dipole((0, 0))))),
    ("not permittivities", lambda: junction().evaluate(THROUGH, np.full((12, 10), 6.0))),
    (r"spans \(12, 10\)", lambda: junction().evaluate(THROUGH, np.ones((10, 12)))),
    ("did you mean 'silicon'", lambda: wb.benchmark("lens", material="silcon")),
    ("no guided mode", lambda: wb.benchmark("mode-converter", material=2)),
    ("less than one cell", lambda: wb.benchmark("absorber", size=0.001)),
]
WARNINGS = [
    (r"gain medium.*exp\(-i omega t\)", lambda: junction(materials=(1, 6 - 0.1j))),
    ("background is a gain medium", lambda: junction(background=lambda wavelength: 1 - 0.1j)),
    ("too coarse .* resolution of 23", lambda: junction(materials=(1, 12.1))),
    ("too coarse", lambda: junction().spectrum(THROUGH, [1.0])),
    ("cuts off its mode", lambda: launch(Port((-0.6, 0), span=0.7))),
    ("degenerate", lambda: Device((1, 2), 20, 1.0, **PERIODIC).effective_index(Port((0, 0), mode=1))),
    ("covers no cell", lambda: empty(structures=[(Rectangle((0, 0), (1, 0.01)), 2)])),
    ("rounded to whole cells", lambda: Device((1, 0.52), 20, 1.0, **PERIODIC)),
    ("dipole is in a lossy", lambda: junction().problem(devices.Purcell(Dipole((0, 0))))),
]


@pytest.mark.parametrize(("message", "mistake"), ERRORS)
@pytest.mark.filterwarnings("ignore")
def test_errors(message, mistake):
    with pytest.raises(wb.WaveBoundError, match=message):
        mistake()


@pytest.mark.parametrize(("message", "mistake"), WARNINGS)
def test_warnings_point_at_the_callers_line(message, mistake):
    with pytest.warns(DeviceWarning, match=message) as caught:
        mistake()
    assert all("wavebound" not in warning.filename.rsplit("tests", 1)[-1] for warning in caught)


@pytest.mark.filterwarnings("error")
def test_a_sound_device_gives_no_warning():
    assert junction().problem(THROUGH).space.size == 120
