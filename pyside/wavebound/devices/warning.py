"""The warning for a device that is probably not what was meant."""

from __future__ import annotations

import inspect
import warnings


class DeviceWarning(UserWarning):
    """A device can be simulated, but the answer is probably not the one that was meant."""


def warn(message: str) -> None:
    """Issue a `DeviceWarning` from the first caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and str(frame.f_globals.get("__name__")).startswith("wavebound."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DeviceWarning, stacklevel=level)
