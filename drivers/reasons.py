"""Puts what a VISA library raised into plain words, with a remedy where one is known."""

import pyvisa

NO_REPLY = "no reply in time"
# By how PyVISA-py, or Python itself, says that a package is missing.
_EXTRAS = {
    "install pyserial": "serial",
    "no module named 'serial'": "serial",
    "install pyusb": "usb",
    "pyusb does not seem to be properly installed": "usb",
    "install linux-gpib": "gpib",
}


def is_visa_timeout(error: BaseException | None) -> bool:
    timeout = pyvisa.constants.StatusCode.error_timeout
    return isinstance(error, pyvisa.VisaIOError) and error.error_code == timeout


def timed_out(error: BaseException | None) -> bool:
    return is_visa_timeout(error) or isinstance(error, TimeoutError)


def reason(error: BaseException | None) -> str:
    if timed_out(error):
        return NO_REPLY
    if isinstance(error, pyvisa.VisaIOError):
        return str(error.description).rstrip(".")
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return " ".join(text.split()).rstrip(".")


def missing_extra(error: BaseException | None) -> str | None:
    """The extra of labx that installs the package for want of which this was raised."""
    text = reason(error).casefold()
    return next((extra for words, extra in _EXTRAS.items() if words in text), None)
