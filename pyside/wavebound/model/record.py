"""The base of the model's immutable classes."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, dataclass_transform

from wavebound.options import checked_options


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(field,))
class Record:
    """Subclasses are frozen dataclasses whose constructors reject unknown options by name."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True, eq=False)(cls)
        cls.__init__ = checked_options(cls.__init__)  # type: ignore[method-assign]

    def _store(self, **values: Any) -> None:
        """Replace fields by their checked forms, during construction."""
        for name, value in values.items():
            object.__setattr__(self, name, value)
