"""The faults of the link, the sources, the fixture and the device, and when one strikes."""

import math
import signal
from dataclasses import replace
from typing import get_args

from labx import events
from labx.sim_instruments.server import Fault
from support.timing import SHORT_TIMEOUT

_OF_THE_FIXTURE = {
    f"{what.format(side)}": (key, port)
    for what, key in (
        ("lifted {} probe", "lifted"),
        ("shorted {}", "shorted"),
        ("open {} sense lead", "open_sense"),
    )
    for port, side in ((1, "input"), (2, "output"))
}
_TRIPS = {"input source trips": 1, "output source trips": 2}
FAULTS = [
    *get_args(Fault),
    "signal",
    "lost instrument",
    *_TRIPS,
    *_OF_THE_FIXTURE,
    "soft breakdown",
    "oscillation",
]
# About as many as a point, or the start of a session, takes.
_COMMANDS_PER_STAGE = 250
# In which a source that has lost its sense lead charges a tee, and a reading or two are taken.
_AT_ONCE_SECONDS = 0.1


class Injection:
    """Strikes some way into a random point, or into what comes before the first."""

    def __init__(self, rig, fault, rng, lateness):
        self.command, self.harms_at_once = "", False
        self.healthy = rig.wiring.device
        self.struck_at = self.output_down_at = math.inf
        self._rig, self._fault, self._rng = rig, fault, rng
        self._may_harm, self._went_off = False, {1: -math.inf, 2: -math.inf}
        self._stage = rng.randrange(6)
        self._commands_left = int(rng.random() * lateness * _COMMANDS_PER_STAGE)
        if fault:
            rig.on_message = self._hear
            rig.wiring.observers.append(self._see)

    def _hear(self, server, message):
        if self._may_harm:
            self._rig.wiring.sense(2)  # So that the time of the harm is not that of a late reading.
        stage = sum(isinstance(event, events.Measuring) for event in self._rig.events)
        if self.command or stage < self._stage:
            return None
        self._commands_left -= 1
        if self._commands_left >= 0:
            return None
        wiring = self._rig.wiring
        self.command, self.struck_at = message, wiring.clock.now()
        self._may_harm = not wiring.damaged and self._strikes_a_live_source()
        self._strike(server)
        if self._may_harm:  # The tees follow now, and not after a sweep's time has been skipped.
            wiring.clock.spend(_AT_ONCE_SECONDS / 5)
            wiring.sense(2)
        self._see(wiring.state, wiring.damaged)
        return self._fault if self._fault in get_args(Fault) else None

    def _strikes_a_live_source(self):
        """Then the harm is done before any reading can show the fault."""
        key, port = _OF_THE_FIXTURE.get(self._fault, ("", 1))
        # One that was on a moment ago has passed its test, and is between two ranges.
        is_live = self._rig.wiring.clock.now() - self._went_off[port] < _AT_ONCE_SECONDS
        return is_live and (key == "open_sense" or _TRIPS.get(self._fault) == 1)

    def _see(self, state, damaged):
        for port, terminal in ((1, state.port1), (2, state.port2)):
            now = self._rig.wiring.clock.now()
            self._went_off[port] = math.inf if terminal.on else min(self._went_off[port], now)
        if damaged and self._may_harm:
            self.harms_at_once = self._rig.wiring.clock.now() - self.struck_at < _AT_ONCE_SECONDS
            self._may_harm = False
        if self.command and state.port2.volts <= 0.1:
            self.output_down_at = min(self.output_down_at, self._rig.wiring.clock.now())

    def _strike(self, server):
        rig, fault, rng = self._rig, self._fault, self._rng
        server.unplugged, server.stall_seconds = fault == "lost instrument", 2 * SHORT_TIMEOUT
        if fault == "signal":
            signal.raise_signal(rng.choice([signal.SIGINT, signal.SIGTERM]))
        elif fault in _TRIPS:
            port = _TRIPS[fault]
            source = rig.sources[port - 1][0].instrument
            with source.lock:
                source.trip(port)
        elif fault in _OF_THE_FIXTURE:
            key, port = _OF_THE_FIXTURE[fault]
            rig.break_fixture(**{key: (port,)})
        elif fault == "soft breakdown":
            across = rig.plan.output.volts[-1] - rig.plan.off_volts
            volts = rng.uniform(0.6, 0.95) * across
            rig.wiring.contact(replace(self.healthy, soft_breakdown_volts=volts))
        elif fault == "oscillation":
            rig.wiring.contact(replace(self.healthy, oscillates_above_amps=2e-3))
