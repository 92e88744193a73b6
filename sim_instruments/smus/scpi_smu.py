"""The SCPI commands that the simulated SMUs have in common."""

from collections.abc import Callable
from functools import partial
from typing import Any

from labx.sim_instruments import scpi
from labx.sim_instruments.scpi import ScpiError, ScpiInstrument
from labx.sim_instruments.smus.channel import (
    OutOfRangeError,
    SourceChannel,
    TooMuchPowerError,
    decade_above,
)

NOT_MEASURED = 9.91e37
VOLTS = scpi.number(-210, 210)
FUNCTIONS = scpi.choice("VOLTage", "CURRent", "RESistance")
ELEMENTS = ("VOLTage", "CURRent", "RESistance", "TIME", "STATus")


class ScpiSmu(ScpiInstrument):
    def define(
        self, channel: SourceChannel, header: str, name: str, parse: Callable[[str], Any]
    ) -> None:
        self.setting(header, name, parse, partial(self.apply, channel), channel)

    def apply(self, channel: SourceChannel, **changes: object) -> None:
        """A refused change leaves the old values in force."""
        before = {name: getattr(channel, name) for name in changes}
        vars(channel).update(changes)
        try:
            channel.apply()
        except (OutOfRangeError, TooMuchPowerError) as error:
            vars(channel).update(before)
            if isinstance(error, OutOfRangeError):
                raise ScpiError(-222) from None
            raise ScpiError(826, "Attempt to exceed power limit") from None

    def define_channel(self, channel: SourceChannel, suffix: str = "#") -> None:
        most = max(channel.volt_ranges.values())
        amps, define = scpi.number(-most, most), partial(self.define, channel)
        source, sense = f"[SOURce{suffix}]", f"[SENSe{suffix}]"
        level = "[:LEVel][:IMMediate][:AMPLitude]"
        define(f"OUTPut{suffix}[:STATe]", "output", scpi.boolean)
        define(f"SOURce{suffix}:FUNCtion[:MODE]", "function", scpi.choice("VOLTage", "CURRent"))
        define(f"{source}:VOLTage{level}", "volts", VOLTS)
        define(f"{source}:CURRent{level}", "amps", amps)

        def define_range(header: str, name: str, auto: str, parse: Callable[[str], float]) -> None:
            fix = partial(self.apply, channel, **{auto: False})
            self.setting(f"{header}:RANGe[:UPPer]", name, parse, fix, channel)
            define(f"{header}:RANGe:AUTO", auto, scpi.boolean)

        define_range(
            f"SOURce{suffix}:VOLTage",
            "volt_range",
            "volt_range_auto",
            lambda word: channel.range_for(VOLTS(word)),
        )
        define_range(
            f"SOURce{suffix}:CURRent",
            "amp_range",
            "amp_range_auto",
            lambda word: decade_above(amps(word)),
        )
        define_range(
            f"{sense}:CURRent[:DC]",
            "sense_range",
            "sense_auto",
            lambda word: 1.05 * decade_above(amps(word)),
        )
        self.accept(f"{sense}:VOLTage[:DC]:RANGe:AUTO", scpi.boolean, True)
        for function in ("CURRent", "VOLTage"):
            define(f"{sense}:{function}[:DC]:NPLCycles", "nplc", scpi.number(0.01, 10))

    def define_protection(self, channel: SourceChannel, suffix: str = "#") -> None:
        limits = scpi.number(1e-9, max(channel.volt_ranges.values()))
        for function, name, parse in (
            ("CURRent", "amp_limit", limits),
            ("VOLTage", "volt_limit", VOLTS),
        ):
            header = f"[SENSe{suffix}]:{function}[:DC]:PROTection"
            self.define(channel, f"{header}[:LEVel]", name, parse)
            self.on(f"{header}:TRIPped?", lambda: self.show(channel.terminal.limited))

    def define_sense_mode(self, channel: SourceChannel, header: str) -> None:
        """On the Keithleys, setting it turns the output off."""
        switch_off = partial(self.apply, channel, output=False)
        self.setting(header, "four_wire", scpi.boolean, switch_off, channel)


def sensed_functions(words: tuple[str, ...]) -> set[str]:
    return {FUNCTIONS(scpi.text(word).upper().removesuffix(":DC")) for word in words}
