"""What goes wrong with instruments."""


class InstrumentError(RuntimeError):
    """An instrument is missing, silent, or refused a command. The message names its address."""


class UnsuitableError(InstrumentError):
    """The instrument works, but cannot do what was asked of it."""


class OutputOffError(InstrumentError):
    """A source was to be read, but its output is off."""
