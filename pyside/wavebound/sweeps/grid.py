"""The values that a sweep's parameters take, and the names of its points."""

from __future__ import annotations

import cmath
import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from wavebound.errors import InputError
from wavebound.storage.groups import encode_text

Axes = dict[str, list[Any]]
Parameters = dict[str, Any]


def read_grid(grid: object) -> Axes:
    """Check a user's grid. A single value becomes a list of one."""
    if not isinstance(grid, Mapping) or not grid:
        raise InputError(f"the grid must be a dict such as {{'size': [21, 41]}}, got {grid!r:.80}")
    axes: Axes = {}
    for name, given in grid.items():
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError(f"a parameter's name must be a Python identifier, got {name!r:.80}")
        given = given.tolist() if isinstance(given, np.ndarray) else given
        is_axis = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
        values = [plain(value, name) for value in (given if is_axis else [given])]
        if not values:
            raise InputError(f"{name} has no values")
        seen: set[str] = set()
        for text in map(spell, values):
            if text in seen:
                raise InputError(f"{name} has the value {text} twice")
            seen.add(text)
        axes[name] = values
    return axes


def plain(value: Any, name: str) -> Any:
    """The value as one of Python's own, which a file and a table can hold."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return tuple(plain(item, name) for item in value)
    if isinstance(value, str):
        return encode_text(value).decode()
    if isinstance(value, float | complex) and cmath.isnan(value):
        raise InputError(f"{name} has the value NaN")
    if value is None or type(value) in (bool, int, float, complex):
        return value
    raise InputError(
        f"a value of {name} must be a number, text, None or a tuple of them, got {type(value).__name__}; "
        "sweep over names, and look the objects up inside the family"
    )


def spell(value: Any) -> str:
    """Text that differs exactly when values do: 2 and 2.0 are one value, but 2 and "2" are not."""
    if isinstance(value, tuple):
        return f"({','.join(map(spell, value))})"
    if isinstance(value, complex) and value.imag == 0:
        value = value.real
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        value = int(value)
    return repr(value)


def label(parameters: Mapping[str, Any]) -> str:
    """A point's name, such as `seed=0,size=21`."""
    return ",".join(f"{name}={spell(parameters[name])}" for name in sorted(parameters))


def points(axes: Axes) -> dict[str, Parameters]:
    """Every combination by its name. The last parameter runs fastest."""
    combinations = (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))
    return {label(parameters): parameters for parameters in combinations}


def is_real(value: object) -> bool:
    """Whether a value has a place on a number line."""
    return type(value) in (int, float)
