"""The errors that callers catch. Each message names the cause and the remedy."""

from labx.drivers.errors import InstrumentError
from labx.engine.errors import CancelledError, FitError, InputError

__all__ = ["CancelledError", "FitError", "InputError", "InstrumentError", "StorageError"]


class StorageError(OSError):
    """The run folder could not be written."""
