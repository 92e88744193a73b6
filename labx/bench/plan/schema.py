"""A whole plan, and what follows from its device's kind.

A p-type device is biased as the mirror image of an n-type one. The tables that a user wrote keep
their signs, while `sources`, `input`, `output` and `off_volts` are all those of that n-type device.
"""

from typing import Any

from pydantic import model_validator

from labx.bench.plan.tables import (
    ChecksTable,
    DeviceTable,
    DummiesTable,
    FitTable,
    InputTable,
    InstrumentTable,
    OutputTable,
    SubstrateTable,
    SupplyTable,
    SweepTable,
    Table,
    VisaTable,
    VnaTable,
)

SUBSTRATE = "substrate"
_P_TYPES = ("pnp", "p-fet")
_BIASED = {
    **dict.fromkeys(("depletion-fet", "enhancement-fet", "p-fet"), ("gate", "drain")),
    **dict.fromkeys(("npn", "pnp"), ("base", "collector")),
    "diode": ("anode",),
    "passive": (),
}
_ALL_TERMINALS = ("gate", "drain", "base", "collector", "anode")
# What stands for a terminal that has no source.
_NO_INPUT = InputTable.model_construct(resource="", max_volts=0.0, max_amps=0.0)
_NO_OUTPUT = OutputTable.model_construct(resource="", max_volts=0.0, max_amps=0.0)
_NO_SUBSTRATE = SubstrateTable.model_construct(resource="", max_volts=0.0, max_amps=0.0)


class Plan(Table):
    device: DeviceTable
    vna: VnaTable | None = None
    gate: InputTable | None = None
    drain: OutputTable | None = None
    base: InputTable | None = None
    collector: OutputTable | None = None
    anode: InputTable | None = None
    substrate: SubstrateTable | None = None
    sweep: SweepTable = SweepTable()
    checks: ChecksTable = ChecksTable()
    visa: VisaTable = VisaTable()
    dummies: DummiesTable = DummiesTable()
    fit: FitTable = FitTable()

    @model_validator(mode="before")
    @classmethod
    def _a_p_type_ends_at_zero(cls, given: Any) -> Any:
        """Its `max_volts` is 0 unless given, as an n-type's `min_volts` is."""
        device = given.get("device") if isinstance(given, dict) else None
        if not (isinstance(device, dict) and device.get("kind") in _P_TYPES):
            return given
        tables = (name for name in _ALL_TERMINALS if isinstance(given.get(name), dict))
        return given | {name: {"max_volts": 0.0} | given[name] for name in tables}

    @model_validator(mode="after")
    def _has_its_terminals(self) -> "Plan":
        kind, needed = self.device.kind, _BIASED[self.device.kind]
        if {name for name in _ALL_TERMINALS if getattr(self, name)} != set(needed):
            if not needed:
                raise ValueError(
                    'of kind passive has no source. For one bias, use kind = "diode" and [anode].'
                )
            tables = f"table{'s' * (len(needed) > 1)} {' and '.join(f'[{n}]' for n in needed)}"
            raise ValueError(f"of kind {kind} needs the {tables}, and no other terminals.")
        if self.substrate and not self.is_transistor:
            raise ValueError(f"of kind {kind} takes no [substrate]. Remove it.")
        if not (needed or self.vna):
            raise ValueError("of kind passive needs the table [vna].")
        return self

    @property
    def is_transistor(self) -> bool:
        return len(_BIASED[self.device.kind]) == 2

    @property
    def bipolar(self) -> bool:
        return self.device.kind in ("npn", "pnp")

    @property
    def polarity(self) -> int:
        """What turns the n-type device's voltages and currents into the real ones."""
        return -1 if self.device.kind in _P_TYPES else 1

    @property
    def is_depletion(self) -> bool:
        if self.device.kind == "p-fet":
            return self.off_volts < 0
        return self.device.kind == "depletion-fet"

    @property
    def family(self) -> str | None:
        """Of the circuits that `auto` chooses from. A passive's is told from its data."""
        of_kind = {"diode": "diode", "passive": None}
        transistor = "bipolar" if self.bipolar else "fet"
        return self.fit.family or of_kind.get(self.device.kind, transistor)

    @property
    def terminals(self) -> tuple[str, str]:
        """The input and the output, whether they have a source or not."""
        first, second, *_ = (*_BIASED[self.device.kind], "port 2", "port 1")
        return (first, second) if self.device.kind != "passive" else (second, first)

    @property
    def written_sources(self) -> dict[str, SupplyTable]:
        """With the signs that the user wrote."""
        names = *_BIASED[self.device.kind], SUBSTRATE
        return {name: table for name in names if (table := getattr(self, name))}

    @property
    def sources(self) -> dict[str, SupplyTable]:
        """By terminal. What holds for every source goes through this."""
        return {name: self._as_n_type(table) for name, table in self.written_sources.items()}

    @property
    def instruments(self) -> dict[str, InstrumentTable]:
        """Every table that has an address, by name: the analyzer and then the sources."""
        return {**({"vna": self.vna} if self.vna else {}), **self.written_sources}

    @property
    def input(self) -> InputTable:
        table: InputTable = self._as_n_type(self.gate or self.base or self.anode or _NO_INPUT)
        return table

    @property
    def output(self) -> OutputTable:
        table: OutputTable = self._as_n_type(self.drain or self.collector or _NO_OUTPUT)
        return table

    @property
    def third(self) -> SubstrateTable:
        table: SubstrateTable = self._as_n_type(self.substrate or _NO_SUBSTRATE)
        return table

    @property
    def off_volts(self) -> float:
        """Where the input holds the device off. Until a search has found that, its lowest."""
        if self.device.pinch_off_volts is not None:
            return self.polarity * self.device.pinch_off_volts + 0.0
        searches = self.device.kind == "p-fet" and self.checks.find_pinch_off
        return self.input.min_volts if searches or self.device.kind == "depletion-fet" else 0.0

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
        table: SupplyTable = getattr(self, terminal)
        return min(table.max_amps, self.device.max_watts / volts)

    def sign_at(self, terminal: str) -> int:
        """What turns the n-type device's voltage at a terminal into its instrument's own."""
        return -self.polarity if getattr(self, terminal).reversed else self.polarity

    @property
    def addresses(self) -> list[str]:
        return list(dict.fromkeys(table.resource for table in self.instruments.values()))

    def with_keys(self, **tables: dict[str, Any]) -> "Plan":
        """A copy with some keys of some tables replaced, unchecked."""
        return self.changed({name: getattr(self, name).changed(tables[name]) for name in tables})

    def _as_n_type(self, table: Any) -> Any:
        return table if self.polarity > 0 else table.mirrored
