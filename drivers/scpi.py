"""What SCPI instruments share: the error queue, and settings that are checked."""

import math

from labx.drivers.errors import InstrumentError, UnsuitableError
from labx.drivers.link import VisaLink

_LONGEST_ERROR_QUEUE = 100


class ScpiDriver:
    def __init__(self, link: VisaLink) -> None:
        self._link = link
        self._old_errors_dropped = False

    def _send(self, *commands: str) -> None:
        """Write each command, and raise if the instrument then reports an error."""
        for command in commands:
            if not self._old_errors_dropped:
                self._take_errors()
            self._old_errors_dropped = False
            self._link.write(command)
            self._check(command)

    def _set(self, header: str, value: float) -> None:
        """Set a number and read it back, since some instruments clamp in silence."""
        self._send(f"{header} {value:.12g}")
        actual = self._link.query_number(f"{header}?")
        if not math.isclose(actual, value, rel_tol=1e-3):
            raise UnsuitableError(
                f"{self._link.address} took {header} as {actual:g} instead of {value:g}. "
                "Choose a value within the instrument's range."
            )

    def _word(self, query: str) -> str:
        return self._link.query(query).strip("\"'").upper()

    def _flag(self, query: str) -> bool:
        return bool(self._link.query_number(query))

    def _check(self, after: str) -> None:
        if errors := self._take_errors():
            raise InstrumentError(
                f"{self._link.address} reports {'; '.join(errors)} after '{after}'. "
                "Check the plan against what the instrument can do."
            )

    def _take_errors(self) -> list[str]:
        errors: list[str] = []
        for _ in range(_LONGEST_ERROR_QUEUE):
            reply = self._link.query("SYST:ERR?")
            if reply.partition(",")[0].strip() in ("0", "+0"):
                self._old_errors_dropped = True
                break
            errors.append(reply)
        return list(dict.fromkeys(errors))
