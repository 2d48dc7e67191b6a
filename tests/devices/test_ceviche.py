"""Fields and transmissions against ceviche."""

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla

import wavebound as wb
from devices import peer
from wavebound.physics import pml
from wavebound.physics.yee import Axis, Lattice

WAVELENGTH, STEP = 1.55, 0.04
WAVENUMBER = 2 * np.pi / WAVELENGTH
CASES = {
    "pml": (Axis(70, "pml", 20), Axis(66, "pml", 20)),
    "periodic": (Axis(30), Axis(26)),
    "bloch": (Axis(30, phase=0.7), Axis(26, phase=-2.1)),
    "mixed": (Axis(70, "pml", 20), Axis(26, phase=1.3)),
}


def difference(axes, polarization):
    """The relative difference outside the PML, for a random lossy structure and random currents."""
    rng = np.random.default_rng(1)
    lattice = Lattice(axes, STEP, (2,) if polarization == "TM" else (0, 1))
    core = tuple(slice(axis.layer + 3, axis.cells - axis.layer - 3) for axis in axes)
    permittivity, sheet = np.full(lattice.shape, 2.0 + 0j), np.zeros(lattice.shape, complex)
    shape = permittivity[core].shape
    permittivity[core] = rng.uniform(1, 12, shape) + 1j * rng.uniform(0, 0.5, shape)
    sheet[core] = rng.normal(size=shape) + 1j * rng.normal(size=shape)

    each = np.tile(permittivity.ravel(), len(lattice.components))
    system = sp.csc_array(lattice.operator(WAVENUMBER) + sp.diags_array(each))
    # ceviche's PML lies one cell further up each axis than ours.
    moved = [int(axis.layer > 0) for axis in axes]
    kind = peer.ceviche.fdfd_ez if polarization == "TM" else peer.PixelHz
    layers, phases = [axis.layer for axis in axes], [-axis.phase for axis in axes]
    simulation = peer.solver(kind, np.roll(permittivity, moved, (0, 1)), WAVELENGTH, STEP, layers, phases)
    theirs = simulation.solve(np.roll(sheet, moved, (0, 1)).conj() * 1e6)
    theirs = np.roll(theirs, np.negative(moved), (1, 2)).conj()
    if polarization == "TM":
        ours = spla.spsolve(system, -1j * sheet.ravel() / WAVENUMBER)
        theirs = -theirs[2:] / peer.constants.ETA_0  # its current has the other sign
    else:
        # Its source is a magnetic current M, for which curl E = i k H - M.
        (_, dx), (_, dy) = (lattice.derivatives(a, WAVENUMBER) for a in (0, 1))
        curl = np.concatenate([dy @ sheet.ravel(), -dx @ sheet.ravel()])
        ours, theirs = spla.spsolve(system, curl / WAVENUMBER**2), theirs[:2]
    ours, theirs = ours.reshape(lattice.field_shape)[:, *lattice.interior], theirs[:, *lattice.interior]
    return np.abs(ours - theirs).max() / np.abs(theirs).max()


@pytest.mark.parametrize("polarization", ["TM", "TE"])
@pytest.mark.parametrize("case", CASES)
def test_fields_agree_with_the_same_pml_profile(case, polarization, monkeypatch):
    monkeypatch.setattr(pml, "ORDER", 3)
    monkeypatch.setattr(pml, "ATTENUATION", 30.0)
    assert difference(CASES[case], polarization) < 1e-6


@pytest.mark.parametrize("polarization", ["TM", "TE"])
def test_fields_agree_with_each_programs_own_pml(polarization):
    assert difference(CASES["pml"], polarization) < 1e-4


@pytest.mark.parametrize(
    ("name", "outputs"),
    [("mode-converter", [("right", 1)]), ("wavelength-splitter", [("top", 0), ("right", 0)])],
)
def test_transmissions_agree(name, outputs):
    problem = wb.benchmark(name)
    position = np.where(np.random.default_rng(0).random(problem.space.size) < 0.5, 1.0, -1.0)
    position[np.arange(position.size) % round(position.size**0.5) < 9] = -1
    design = wb.simulate(problem, problem.space.theta(position))
    figures = peer.transmissions(problem, design, outputs)
    assert design.objective > 0.01
    assert np.mean(figures) == pytest.approx(design.objective, rel=1e-2)
