"""The errors that the package raises on purpose."""


class WaveBoundError(Exception):
    """Base of every error that WaveBound raises on purpose."""


class InputError(WaveBoundError, ValueError):
    """An argument is malformed, or does not fit the others."""


class SingularError(WaveBoundError):
    """The physics has no unique solution for this design."""


class UnsupportedError(WaveBoundError):
    """The method or bound does not apply to this problem. The message says what does."""


class BackendError(WaveBoundError):
    """A solver that was asked for is missing, or failed."""


class FileError(WaveBoundError):
    """A file is missing, damaged, too large or cannot be written."""


class VerificationError(WaveBoundError):
    """A stored objective or bound is not what its design or multipliers give."""
