"""Simulate a design that was made elsewhere."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from wavebound.arrays import Array
from wavebound.devices.export import DESIGN_LAYER, MICROMETRE, SUFFIXES, load_gdstk
from wavebound.devices.layout import Layout, read_share
from wavebound.devices.region import bounding_box, mix
from wavebound.devices.shapes import NUDGE
from wavebound.devices.warning import warn
from wavebound.errors import FileError, InputError, WaveBoundError
from wavebound.model.problem import Problem
from wavebound.model.results import Result
from wavebound.options import check_choice, check_integer, check_number, checked_options
from wavebound.physics.simulation import simulate
from wavebound.storage.paths import as_path


@checked_options
def import_design(
    result: Result | Problem, design: object, *, layer: int = DESIGN_LAYER, threshold: float | None = None
) -> Result:
    """Simulate `design` in a device, and return it beside the bound of `result`, so that `gap` is its gap.

    Parameters
    ----------
    result
        The device's `Result`, or its `Problem` if there is no bound.
    design
        A design as for `Device.field`, or a file in one of the formats of `export_design`. A picture is
        stretched over the design region's bounding box; GDSII keeps its coordinates.
    layer
        The GDSII layer that holds the solid.
    threshold
        Make the design two-valued: solid where its share is at least this.
    """
    problem, bound = (result.problem, result.bound) if isinstance(result, Result) else (result, None)
    layout = Layout.of(problem)
    if isinstance(design, str | os.PathLike):
        design = _read(as_path(design), layout, check_integer(layer, "layer"))
    share = read_share(layout.region, design)
    if threshold is not None:
        if check_number(threshold, "threshold") > 1:
            raise InputError(f"threshold is a share of solid, from 0 to 1, got {threshold!r}")
        share = 1.0 * (share >= threshold)
    space = problem.space
    theta = mix(space.lower, space.upper, np.tile(share.ravel(), problem.size // share.size))
    simulated = replace(simulate(problem, theta), method="imported")
    if not space.contains(theta):
        grey = space.boolean and not np.isin(share, (0, 1)).all()
        fault = "is grey (threshold=0.5 rounds it)" if grey else "breaks the device's mirror or extrude"
        warn(f"the design {fault}, so the bound does not cover it and it has no gap")
    return Result(problem, simulated, bound, status="simulated")


def _read(path: Path, layout: Layout, layer: int) -> Array:
    suffix = check_choice(path.suffix.lower(), SUFFIXES, "suffix for a design")
    box = bounding_box(layout.region)
    shape = layout.region[box].shape
    if not path.is_file():
        raise FileError(f"cannot read {path}: there is no such file")
    try:
        if suffix == ".npy":
            return np.load(path, mmap_mode="r", allow_pickle=False)
        plan = _read_png(path, (*shape, 1)[:2]) if suffix == ".png" else _read_gds(path, layout, layer)
    except WaveBoundError:
        raise
    except Exception as error:  # each of the three readers has errors of its own
        raise FileError(f"cannot read {path}: {error}") from None
    return np.broadcast_to(plan[..., None], shape) if len(shape) == 3 else plan.reshape(shape)


def _read_png(path: Path, shape: tuple[int, ...]) -> Array:
    from PIL import Image

    with Image.open(path, formats=["PNG"]) as image:
        if image.mode.startswith("I"):
            brightness = np.asarray(image) / 65535
        else:
            white = Image.new("RGBA", image.size, "white")
            brightness = np.asarray(Image.alpha_composite(white, image.convert("RGBA")).convert("L")) / 255
    pixels = 1 - brightness[::-1].T
    if abs(pixels.shape[0] * shape[1] / (pixels.shape[1] * shape[0]) - 1) > 0.05:
        warn(f"the picture's {pixels.shape} pixels are stretched unevenly over the region's {shape} cells")
    centres = [
        ((np.arange(n) + 0.5) * have / n).astype(int) for n, have in zip(shape, pixels.shape, strict=True)
    ]
    return pixels[np.ix_(*centres)]


def _read_gds(path: Path, layout: Layout, layer: int) -> Array:
    gdstk = load_gdstk()
    if layout.region.ndim == 1:
        raise InputError("a 1D design has no GDSII layout; use .npy or .png")
    cells = [
        cell for cell in gdstk.read_gds(path, unit=MICROMETRE).top_level() if not cell.name.startswith("$$$")
    ]
    if len(cells) != 1:
        raise FileError(f"{path} must have one top cell, and has {[cell.name for cell in cells]}")
    polygons = cells[0].get_polygons()
    chosen = [polygon for polygon in polygons if polygon.layer == layer]
    box = bounding_box(layout.region)
    x, y = (centres[part] + NUDGE for centres, part in zip(layout.grid.axes()[:2], box, strict=False))
    points = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)
    solid = np.reshape(gdstk.inside(points, chosen), (x.size, y.size))
    if not solid.any():
        layers = sorted({polygon.layer for polygon in polygons})
        warn(f"{path} has nothing on layer {layer} inside the design region; its layers are {layers}")
    return solid
