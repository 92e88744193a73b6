"""What all drivers share: every command is followed by a look at the error queue."""

import math
from collections.abc import Callable
from typing import TypeVar

from labx.drivers import replies
from labx.drivers.errors import InstrumentError, UnsuitableError
from labx.drivers.link import VisaLink

_Value = TypeVar("_Value")
_LONGEST_ERROR_QUEUE = 100


class CheckedDriver:
    ERROR_QUERY = "SYST:ERR?"

    def __init__(self, link: VisaLink) -> None:
        self._link = link
        link.has_no_old_errors = False

    def _send(self, *commands: str) -> None:
        """Write each command, and raise if the instrument then reports an error."""
        for command in commands:
            self._drop_old_errors()
            self._link.has_no_old_errors = False
            self._link.write(command)
            self._check(command)

    def _set(self, header: str, value: float) -> None:
        self._send(f"{header} {value:.12g}")
        self._confirm(header, value, self._number(f"{header}?"))

    def _confirm(self, setting: str, wanted: float, actual: float) -> None:
        """Some instruments clamp a value in silence."""
        if not math.isclose(actual, wanted, rel_tol=1e-3, abs_tol=1e-15):
            raise UnsuitableError(
                f"{self._link.address} took {setting} as {actual:g} instead of {wanted:g}. "
                "Choose a value within the instrument's range."
            )

    def _confirm_output(self, wanted: bool, actual: bool) -> None:
        if actual != wanted:
            raise InstrumentError(
                f"The output of {self._link.address} did not turn {'on' if wanted else 'off'}. "
                "Check its interlock and front panel."
            )

    def _number(self, query: str) -> float:
        return self._link.ask(query, replies.number)

    def _flag(self, query: str) -> bool:
        return self._link.ask(query, replies.flag)

    def _word(self, query: str, *stems: str) -> str:
        return self._link.ask(query, replies.one_of(*stems))

    def _ask_if_able(self, query: str, parse: Callable[[str], _Value]) -> _Value | None:
        """For a query that some models or states leave unanswered."""
        try:
            return self._link.ask(query, parse)
        except InstrumentError:
            self._take_errors()
            return None

    def _check(self, after: str) -> None:
        self._link.has_no_old_errors = False
        if errors := self._take_errors():
            raise InstrumentError(
                f"{self._link.address} reports {'; '.join(errors)} after '{after}'. "
                "Check the plan against what the instrument can do."
            )

    def _drop_old_errors(self) -> None:
        if not self._link.has_no_old_errors:
            self._take_errors()

    def _take_errors(self) -> list[str]:
        errors: list[str] = []
        while len(errors) < _LONGEST_ERROR_QUEUE and (entry := self._next_error()):
            errors.append(entry)
        self._link.has_no_old_errors = len(errors) < _LONGEST_ERROR_QUEUE
        return list(dict.fromkeys(errors))

    def _next_error(self) -> str | None:
        return self._link.ask(self.ERROR_QUERY, replies.error_entry)
