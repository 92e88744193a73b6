"""The errors that callers catch. Each message names the cause and the remedy."""

import signal

from labx.drivers.errors import InstrumentError
from labx.engine.errors import FitError, InputError

__all__ = ["FitError", "InputError", "InstrumentError", "StoppedError", "StorageError"]


class StorageError(OSError):
    """The run folder could not be written."""


class StoppedError(Exception):
    """A signal or the stop key ended the work. The bias is down."""

    def __init__(self, number: int) -> None:
        super().__init__(f"Stopped by {signal.Signals(number).name}.")
        self.signal = int(number)
