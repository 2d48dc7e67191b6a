"""What `--name` picks from a file."""

from __future__ import annotations

import re

from wavebound.cli.arguments import parse_settings
from wavebound.errors import InputError
from wavebound.model.results import Result
from wavebound.options import check_choice
from wavebound.storage.files import load_result
from wavebound.storage.header import holds_sweep


def open_result(file: str, name: str | None) -> Result:
    """The file's result, or its entry `name`. In a sweep, that is a point such as `size=41,seed=0`."""
    if holds_sweep(file):
        return _point_result(file, name)
    return select(load_result(file), name)


def select(result: Result, name: str | None) -> Result:
    """The result with the entries called `name` in place of the best ones."""
    if name is None:
        return result
    if not (result.designs or result.bounds):
        raise InputError(f"there is no entry {name!r}: the file holds only a problem")
    check_choice(name, {**result.designs, **result.bounds}, "entry")
    design, bound = result.designs.get(name), result.bounds.get(name)
    designs, bounds = ({name: entry} if entry else {} for entry in (design, bound))
    return Result(result.problem, design, bound, designs=designs, bounds=bounds)  # type: ignore[arg-type]


def _point_result(file: str, name: str | None) -> Result:
    """The result of the point `name`, such as `size=41,material=silicon`."""
    from wavebound.sweeps import load_sweep
    from wavebound.sweeps.grid import points

    sweep = load_sweep(file)
    every = points(sweep.grid)
    if name is None:
        raise InputError(f'{file} holds many problems; pick a point, as in --name "{next(iter(every))}"')
    return sweep.result(**(every.get(name) or parse_settings(re.split(r",(?=\s*[\w-]+=)", name))))
