"""The plan's tables and keys. docs/plan.md describes each. Values are SI."""

import math
from typing import Annotated, Any, Literal

from pydantic import AliasChoices, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from labx.engine.errors import suggest

MOST_POINTS = 100_000
BACK_OFF_DB = 6.0
"""Of the compression check."""

Positive = Annotated[float, Field(gt=0)]
Dbm = Annotated[float, Field(ge=-100, le=30)]
Seconds = Annotated[float, Field(ge=0, le=3600)]


class Table(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, frozen=True, extra="forbid")


def _levels(given: Any) -> Any:
    """One number, a list, or { start, stop, points }, as a list."""
    if not isinstance(given, dict):
        return given if isinstance(given, list) else [given]
    keys = ("start", "stop", "points")
    for key in sorted(given.keys() - set(keys)):
        raise ValueError(f"has the unknown key '{key}'. {suggest(key, keys)}")
    start, stop, points = (given.get(key) for key in keys)
    if not all(type(end) in (int, float) and math.isfinite(end or 0) for end in (start, stop)):
        raise ValueError(
            "needs numbers for start and stop, as in { start = 0, stop = 1, points = 5 }."
        )
    if type(points) is not int or not (1 if start == stop else 2) <= points <= MOST_POINTS:
        raise ValueError(f"needs a whole number of points, from 2 to {MOST_POINTS}.")
    first, last = float(given["start"]), float(given["stop"])
    inner = (first + (last - first) * i / (points - 1) for i in range(1, points - 1))
    # Rounded, so that a step meant to be 0.2 V is not 0.20000000000000018 V.
    digits = 12 - math.floor(math.log10(max(abs(first), abs(last), 1e-30)))
    return [first, *(round(value, digits) + 0.0 for value in inner), last][:points]


Levels = Annotated[list[float], BeforeValidator(_levels), Field(min_length=1)]


class DeviceTable(Table):
    name: str = "device"
    kind: Literal["depletion-fet", "enhancement-fet", "npn"]
    pinch_off_volts: float | None = None
    max_watts: Positive
    max_gate_drain_volts: Positive | None = None
    max_off_amps: Positive | None = None
    temperature_c: float | None = None


class VnaTable(Table):
    resource: str
    driver: str | None = None
    power_dbm: Dbm | None = None
    port2_power_dbm: Dbm | None = None
    rf_stays_on: bool | None = None
    start: Positive | None = Field(None, validation_alias=AliasChoices("start", "start_hz"))
    stop: Positive | None = Field(None, validation_alias=AliasChoices("stop", "stop_hz"))
    points: Annotated[int, Field(ge=2)] | None = None
    averages: Annotated[int, Field(ge=1, le=10_000)] = 1


class SupplyTable(Table):
    resource: str
    channel: Annotated[int, Field(ge=1)] = 1
    driver: str | None = None
    volts: Levels | None = None
    dc_volts: Levels | None = None
    min_volts: float = 0.0
    max_volts: float
    max_amps: Positive
    step_volts: Annotated[float, Field(ge=1e-4)] | None = None
    step_amps: Annotated[float, Field(ge=1e-10)] | None = None
    series_ohms: Annotated[float, Field(ge=0)] = 0.0
    four_wire: bool = False
    high_capacitance: bool = False
    nplc: Annotated[float, Field(ge=0.01, le=10)] = 1.0

    def step(self, forces: str) -> float:
        """The largest step of a ramp."""
        if forces == "amps":
            return self.step_amps or self.max_amps / 20
        return self.step_volts or max(0.1, self.max_volts / 50)


class InputTable(SupplyTable):
    amps: Levels | None = None
    dc_amps: Levels | None = None
    cold_volts: Levels | None = None
    cold_amps: Levels | None = None


class OutputTable(SupplyTable):
    target_amps: Levels | None = None


class SweepTable(Table):
    paired: bool = False
    step_seconds: Seconds = 0.005
    settle_seconds: Seconds = 0.05
    settle_tolerance: Positive = 0.002
    settle_timeout_seconds: Seconds = 3.0
    trend_timeout_seconds: Seconds = 15.0
    dwell_seconds: Seconds = 0.0
    gate_silence_seconds: Annotated[float, Field(ge=0.05, le=3600)] = 0.4
    readings: Annotated[int, Field(ge=1, le=1000)] = 1
    drift_tolerance: Positive = 0.02


class ChecksTable(Table):
    contact: bool = False
    find_pinch_off: bool = False
    compression: bool = False
    contact_after: bool = True
    reference_every: Annotated[int, Field(ge=1)] | None = None


class VisaTable(Table):
    library: str = ""
    timeout_seconds: Annotated[float, Field(ge=0.05, le=600)] = 5.0


class FitTable(Table):
    model: str | None = None
    family: str | None = None
    require: list[str] = []
    forbid: list[str] = []
    calibration: str = "typical"
    method: str = "auto"
    seed: Annotated[int, Field(ge=0)] = 0
    fix: dict[str, Annotated[float, Field(allow_inf_nan=True)]] = {}
    bounds: dict[str, Annotated[list[float], Field(min_length=2, max_length=2)]] = {}
    start: dict[str, float] = {}
    settings: dict[str, float] = {}
    norm: str | None = None
    weights: list[float] | None = None
    polish: bool = True
    priors: bool = True
    independent: bool = False
    bootstrap: int = 0
    target_error: float | None = None
    max_evaluations: int | None = None
    include_flagged: bool = False
    fmin: Positive | None = None
    fmax: Positive | None = None


class DummiesTable(Table):
    """Each is a file, or the word measure."""

    open: str | None = None
    short: str | None = None
    thru: str | None = None

    @property
    def given(self) -> dict[str, str]:
        return self.model_dump(exclude_none=True)


class Plan(Table):
    device: DeviceTable
    vna: VnaTable
    gate: InputTable | None = None
    drain: OutputTable | None = None
    base: InputTable | None = None
    collector: OutputTable | None = None
    sweep: SweepTable = SweepTable()
    checks: ChecksTable = ChecksTable()
    visa: VisaTable = VisaTable()
    dummies: DummiesTable = DummiesTable()
    fit: FitTable = FitTable()

    @model_validator(mode="after")
    def _has_its_terminals(self) -> "Plan":
        given = {name for name in ("gate", "drain", "base", "collector") if getattr(self, name)}
        if given != set(self.terminals):
            first, second = self.terminals
            raise ValueError(
                f"of kind {self.device.kind} needs the tables [{first}] and [{second}], and no "
                "other terminals."
            )
        return self

    @property
    def bipolar(self) -> bool:
        return self.device.kind == "npn"

    @property
    def family(self) -> str:
        """Of the circuits that `auto` chooses from."""
        return self.fit.family or ("bipolar" if self.bipolar else "fet")

    @property
    def terminals(self) -> tuple[str, str]:
        return ("base", "collector") if self.bipolar else ("gate", "drain")

    @property
    def sources(self) -> dict[str, SupplyTable]:
        """By terminal, in the order in which they are switched on.

        What holds for every source goes through this. Only what depends on a source's part in
        biasing a transistor, such as the safe order, names `input` or `output`.
        """
        return {name: getattr(self, name) for name in self.terminals}

    @property
    def instruments(self) -> dict[str, VnaTable | SupplyTable]:
        """Every table that has an address, by name: the analyzer and then the sources."""
        return {"vna": self.vna, **self.sources}

    @property
    def input(self) -> InputTable:
        table: InputTable = getattr(self, self.terminals[0])
        return table

    @property
    def output(self) -> OutputTable:
        table: OutputTable = getattr(self, self.terminals[1])
        return table

    @property
    def off_volts(self) -> float:
        """Where the input holds the device off. Until a search has found that, its lowest."""
        if self.device.pinch_off_volts is not None:
            return self.device.pinch_off_volts
        return self.input.min_volts if self.device.kind == "depletion-fet" else 0.0

    @property
    def lowest_off_volts(self) -> float:
        """The lowest at which the input may be held off, whatever a search finds."""
        return self.input.min_volts if self.checks.find_pinch_off else self.off_volts

    def limit_at(self, terminal: str, volts: float) -> float:
        """The current limit that holds `max_watts` with a source set to this voltage."""
        volts = max(abs(volts), 1e-9)
        if terminal == self.terminals[0]:
            # A shutdown takes the input down to pinch-off without changing its limit.
            volts = max(volts, -self.lowest_off_volts)
        return min(self.sources[terminal].max_amps, self.device.max_watts / volts)

    @property
    def addresses(self) -> list[str]:
        return list(dict.fromkeys(table.resource for table in self.instruments.values()))

    def changed(self, **tables: dict[str, Any]) -> "Plan":
        """A copy with some keys of some tables replaced, unchecked."""
        return self.model_copy(
            update={name: getattr(self, name).model_copy(update=tables[name]) for name in tables}
        )
