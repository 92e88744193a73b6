"""A plan's instruments. Each is connected when first needed, so a lost one blocks no other."""

from dataclasses import asdict
from functools import cached_property
from typing import Any

from labx.bench.plan.addresses import instrument_key
from labx.bench.plan.schema import BACK_OFF_DB, Plan
from labx.bench.plan.setpoints import Setpoint, source_ranges
from labx.drivers import families
from labx.drivers.errors import UnsuitableError
from labx.drivers.link import Tracer, VisaLink
from labx.drivers.protocols import Analyzer, Smu, SweepRequest, SweepSettings


class Instruments:
    def __init__(self, plan: Plan, trace: Tracer | None = None) -> None:
        self.plan = plan
        self._trace = trace
        self._links: dict[str, VisaLink] = {}
        self._sources: dict[str, Smu] = {}
        self.identities: dict[str, dict[str, Any]] = {}
        """By the plan's table, for those connected so far."""

    @cached_property
    def analyzer(self) -> Analyzer:
        link = self._link(self.plan.vna.resource)
        name = self.plan.vna.driver or families.choose(link, families.analyzers())
        self._note("vna", link, name)
        return families.analyzers()[name](link)

    def source(self, terminal: str) -> Smu:
        if terminal not in self._sources:
            self._sources[terminal] = self._connect_source(terminal)
        return self._sources[terminal]

    def is_live(self) -> bool:
        """The last source to go on is asked first, as it is the first that must come down."""
        return any(self.source(terminal).state().on for terminal in reversed(self.plan.sources))

    def has_met(self, terminal: str) -> bool:
        return instrument_key(self.plan.sources[terminal].resource) in self._links

    def has_failed(self, terminal: str) -> bool:
        link = self._links.get(instrument_key(self.plan.sources[terminal].resource))
        return link is not None and not link.is_open

    def check_ranges(self, setpoints: list[Setpoint]) -> None:
        """Each source must be able to give its largest level and its limit together."""
        for forces in {point.forces for point in setpoints}:
            for terminal, needed in source_ranges(self.plan, setpoints, forces).items():
                table = self.plan.sources[terminal]
                if needed.forces == "volts":
                    self._check_range(terminal, needed.largest, table.max_amps)
                else:
                    self._check_range(terminal, table.max_volts, needed.largest)

    def prepare_analyzer(self) -> SweepSettings:
        vna = self.plan.vna
        settings = self.analyzer.prepare(
            SweepRequest(vna.power_dbm, vna.start, vna.stop, vna.points)
        )
        if self.plan.checks.compression:
            # A power that it refuses must not come to light only after the last point.
            self.analyzer.set_power(vna.power_dbm - BACK_OFF_DB)
            self.analyzer.set_power(vna.power_dbm)
        self.identities["vna"] |= asdict(settings)
        return settings

    def close(self) -> None:
        for link in list(self._links.values()):
            link.close()

    def _check_range(self, name: str, volts: float, amps: float) -> None:
        ratings = self.source(name).ratings()
        self.identities[name] |= {"note": ratings.note} if ratings.note else {}
        if ratings.corners and not any(volts <= v and amps <= a for v, a in ratings.corners):
            able = " or ".join(f"{a:g} A up to {v:g} V" for v, a in ratings.corners)
            raise UnsuitableError(
                f"[{name}] needs {amps:g} A and {volts:g} V, but "
                f"{self.identities[name]['address']} gives {able}. Lower max_amps or the sweep."
            )

    def _connect_source(self, terminal: str) -> Smu:
        table = self.plan.sources[terminal]
        link = self._link(table.resource)
        name = table.driver or families.choose(link, families.smus())
        self._note(terminal, link, name)
        self.identities[terminal]["channel"] = table.channel
        return families.smus()[name](link, table.channel)

    def _note(self, table: str, link: VisaLink, driver: str) -> None:
        self.identities[table] = {"address": link.address, "identity": link.identity}
        self.identities[table]["driver"] = driver

    def _link(self, address: str) -> VisaLink:
        key, visa = instrument_key(address), self.plan.visa
        if key not in self._links:
            self._links[key] = VisaLink(address, visa.library, visa.timeout_seconds, self._trace)
        return self._links[key]


def analyzer_warnings(settings: SweepSettings, can_switch_rf: bool) -> list[str]:
    correction = {
        "off": "is off, so the S-parameters include the cables. Recall a calibration.",
        "interpolated": "is interpolated. For the best accuracy, sweep as it was calibrated.",
        "doubtful": "may not hold for this sweep, or is not a full two-port one. Check it.",
        "unknown": "could not be read. Check on its screen that it is on.",
    }
    warnings = []
    if settings.calibration in correction:
        warnings.append(f"The analyzer's correction {correction[settings.calibration]}")
    if not can_switch_rf:
        warnings.append("This analyzer cannot turn RF off, so RF stays on while the bias moves.")
    return warnings
