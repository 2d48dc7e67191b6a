"""Write a device's design as GDSII, PNG or NumPy."""

from __future__ import annotations

import itertools
from pathlib import Path
from typing import Any

import numpy as np

from wavebound.arrays import Array
from wavebound.devices.layout import Layout, layout_and_design
from wavebound.devices.region import bounding_box
from wavebound.errors import BackendError, InputError
from wavebound.model.results import Result
from wavebound.options import check_choice, checked_options
from wavebound.storage.atomic import replacing
from wavebound.storage.paths import PathLike, as_path

SUFFIXES = (".gds", ".png", ".npy")
DESIGN_LAYER, FIXED_LAYER = 1, 2
MICROMETRE, DATABASE_UNIT = 1e-6, 1e-9
"""In metres."""


@checked_options
def export_design(result: Result, path: PathLike) -> None:
    """Write the design of `result` in the format that the suffix of `path` names.

    `.npy` is `density(result)`. `.png` is the same with a pixel for each cell, solid black, and y upward.
    `.gds` has the designed solid on layer 1 and the fixed solid on layer 2, in micrometres.
    """
    layout, design = layout_and_design(result)
    suffix = check_choice(as_path(path).suffix.lower(), SUFFIXES, "suffix for a design")
    share = layout.share(design)
    cropped = share[bounding_box(layout.region)]
    with replacing(path) as temporary:
        if suffix == ".npy":
            with temporary.open("wb") as file:
                np.save(file, cropped)
        elif suffix == ".png":
            from PIL import Image

            grey = np.round(255 * (1 - _plan(cropped))).astype(np.uint8)
            Image.fromarray(grey.T[::-1].copy()).save(temporary, format="PNG")
        else:
            _write_gds(layout, share, temporary)


def load_gdstk() -> Any:
    """The package that reads and writes GDSII."""
    try:
        import gdstk
    except ImportError:
        raise BackendError("GDSII needs gdstk; install it with: pip install 'wavebound[gds]'") from None
    return gdstk


def _plan(share: Array) -> Array:
    """A design seen from above."""
    if share.ndim == 3 and np.ptp(share, axis=2).any():
        raise InputError("the design varies along z, so it has no mask; design with extrude='z', or use .npy")
    return share[:, :, 0] if share.ndim == 3 else share.reshape(len(share), -1)


def _write_gds(layout: Layout, share: Array, path: Path) -> None:
    gdstk = load_gdstk()
    if share.ndim == 1:
        raise InputError("a 1D design has no GDSII layout; use .npy or .png")
    if not np.isin(share, (0, 1)).all():
        raise InputError("GDSII needs a two-valued design, and this one is grey; use .npy or .png")
    cells = (*layout.inner[:2], *bounding_box(layout.region)[2:])
    solid, region = share[cells] == 1, layout.region[cells]
    x, y = layout.edges(cells)[:2]
    # In 3D, the mask is that of the design's own layer.
    fixed = (solid & ~region).reshape(x.size - 1, y.size - 1, -1).any(axis=2)
    library = gdstk.Library(unit=MICROMETRE, precision=DATABASE_UNIT)
    cell = library.new_cell("DEVICE")
    for layer, mask in ((DESIGN_LAYER, _plan(1 * (solid & region))), (FIXED_LAYER, fixed)):
        strips = [
            gdstk.rectangle((left, y[start]), (right, y[stop]))
            for (left, right), column in zip(itertools.pairwise(x), mask, strict=True)
            for start, stop in np.flatnonzero(np.diff(1 * column, prepend=0, append=0)).reshape(-1, 2)
        ]
        cell.add(*gdstk.boolean(strips, [], "or", precision=DATABASE_UNIT / MICROMETRE, layer=layer))
    library.write_gds(path)
