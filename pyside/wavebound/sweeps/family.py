"""A family of problems, packed so that a worker on another machine can build its members."""

from __future__ import annotations

import functools
import hashlib
import inspect
import os
import site
import sys
import sysconfig
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from wavebound.errors import InputError
from wavebound.library import builder
from wavebound.options import check_choice
from wavebound.version import __version__

SOLVE_OPTIONS = ("seed", "method", "bound", "backend", "solver", "tolerance", "gap", "time_limit")
"""The options of `solve` that can be parameters of the grid."""
_registry_lock = threading.Lock()  # cloudpickle has one list of modules to pack for all threads


@dataclass(frozen=True)
class Family:
    """A function from parameters to a `Problem`."""

    name: str
    function: Callable[..., Any]

    @classmethod
    def of(cls, family: object) -> Family:
        """From a library name, or the user's function."""
        if isinstance(family, str):
            return cls(family, builder(family))
        if not callable(family):
            raise InputError(
                "the family must be a benchmark's name, or a function that returns a Problem; "
                f"got {type(family).__name__}"
            )
        inner = _innermost(family)
        return cls(getattr(inner, "__name__", type(inner).__name__), family)

    def arguments(self, names: Iterable[str]) -> list[str]:
        """Which of the grid's parameters go to the function. The others must be options of `solve`."""
        names, signature = list(names), inspect.signature(self.function)
        kinds = {name: parameter.kind for name, parameter in signature.parameters.items()}
        by_name = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
        known = [name for name, kind in kinds.items() if kind in by_name]
        if inspect.Parameter.VAR_KEYWORD not in kinds.values():
            for name in names:
                check_choice(name, dict.fromkeys([*known, *SOLVE_OPTIONS]), f"parameter of {self.name}")
        taken = [name for name in names if name in known or name not in SOLVE_OPTIONS]
        try:
            signature.bind(**dict.fromkeys(taken))
        except TypeError as error:
            raise InputError(f"the grid does not fit {self.name}: {error}") from None
        return taken

    def pack(self) -> bytes:
        """The function, with the user's own modules that it needs: a worker may not have their files."""
        with _registry_lock:
            return self._pack()

    def _pack(self) -> bytes:
        registered = cloudpickle.list_registry_pickle_by_value()
        modules = [each for each in _own_modules(self.function) if each.__name__ not in registered]
        try:
            for module in modules:
                cloudpickle.register_pickle_by_value(module)
            return cloudpickle.dumps(self.function)
        except Exception:  # something in those modules cannot travel, but a worker may be able to import it
            pass
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
        try:
            return cloudpickle.dumps(self.function)
        except Exception as error:
            raise InputError(
                f"{self.name} cannot be sent to a worker ({error}); create that object inside the "
                "function, or run in this process with workers=0"
            ) from None


def digest(packed: bytes) -> str:
    """Equal for the same code, globals and closure. It may differ for equal ones, which only costs time."""
    return hashlib.sha256(__version__.encode() + packed).hexdigest()


def _innermost(function: Any) -> Any:
    return _innermost(function.func) if isinstance(function, functools.partial) else function


def _own_modules(function: object) -> list[ModuleType]:
    """The modules beside the function's own file, or in a notebook's directory, unless they are installed."""
    home = sys.modules.get(getattr(_innermost(function), "__module__", ""))
    file = getattr(home, "__file__", None)
    folder = os.path.dirname(os.path.abspath(file)) if file else os.getcwd()
    system = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
    installed = tuple(os.path.join(path, "") for path in (*system, str(Path(__file__).parents[1])))
    found = []
    for name, module in list(sys.modules.items()):
        if type(module) is ModuleType and name == module.__name__ != "__main__":
            path = os.path.abspath(vars(module).get("__file__") or os.sep)
            is_beside = path.endswith(".py") and path.startswith(os.path.join(folder, ""))
            if is_beside and not path.startswith(installed) and "site-packages" not in path:
                found.append(module)
    return found
