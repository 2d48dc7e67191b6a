"""Find the function that `wavebound sweep` is given by name."""

from __future__ import annotations

import importlib
import os
import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

from wavebound.errors import FileError, InputError
from wavebound.options import check_choice


def load_family(text: str) -> Any:
    """The function `FILE.py:FUNCTION` or `MODULE:FUNCTION`. Other text is a benchmark's name."""
    place, colon, name = text.rpartition(":")
    if text.endswith(".py"):
        raise InputError(f"name the function too, as in {text}:FUNCTION")
    if not colon:
        return text
    if place.endswith(".py") and not os.path.isfile(place):
        raise FileError(f"there is no file {place!r}")
    try:
        module = _run_file(Path(place).absolute()) if place.endswith(".py") else _import(place)
    except Exception as error:
        raise InputError(f"cannot load {place}: {type(error).__name__}: {error}") from None
    if not hasattr(module, name):
        check_choice(
            name, [key for key, item in vars(module).items() if callable(item)], f"function of {place}"
        )
    return getattr(module, name)


def _import(name: str) -> Any:
    sys.path.append(os.getcwd())
    return importlib.import_module(name)


def _run_file(path: Path) -> Any:
    """Load a script, which may import its neighbours, under a name that no installed module has."""
    sys.path.append(str(path.parent))
    specification = spec_from_file_location("_sweep_family", path)
    assert specification and specification.loader  # noqa: PT018
    module = sys.modules[specification.name] = module_from_spec(specification)
    specification.loader.exec_module(module)
    return module
