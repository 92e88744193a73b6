"""How a serial port is set."""

from dataclasses import dataclass
from typing import Literal

Parity = Literal["none", "even", "odd"]
Flow = Literal["none", "xon-xoff", "rts-cts", "dtr-dsr"]
Termination = Literal["LF", "CR", "CRLF"]


@dataclass(frozen=True)
class SerialSettings:
    """They must equal those on the instrument's front panel."""

    baud: int = 9600
    data_bits: int = 8
    parity: Parity = "none"
    stop_bits: int = 1
    flow: Flow = "none"
    termination: Termination = "LF"

    @property
    def ending(self) -> str:
        return {"LF": "\n", "CR": "\r", "CRLF": "\r\n"}[self.termination]

    def __str__(self) -> str:
        return (
            f"baud {self.baud}, data bits {self.data_bits}, parity {self.parity}, "
            f"stop bits {self.stop_bits}, flow {self.flow}, termination {self.termination}"
        )
