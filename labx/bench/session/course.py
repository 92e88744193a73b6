"""The course of a session's points, with the checks before, among and after them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from labx import events
from labx.bench.plan.setpoints import Setpoint, typical_setpoint
from labx.bench.safety.control import Control
from labx.bench.safety.custody import Bench, Emit
from labx.bench.safety.symptoms import ContactError, DeviceError
from labx.bench.session import device_checks
from labx.bench.session.measuring import Measurement, Meter
from labx.bench.session.witness import Witness
from labx.data.dataset import Point
from labx.files.run_folder import RunFolder

_SUSPECT = "suspect"
# A point with this much more gain than the one that was checked compresses sooner.
_MORE_GAIN = 1.2


class Course:
    def __init__(
        self, bench: Bench, meter: Meter, folder: RunFolder, control: Control, emit: Emit
    ) -> None:
        self._bench, self._meter, self._folder = bench, meter, folder
        self._control, self._emit = control, emit
        self._checks, self._witness = meter.plan.checks, Witness(bench.bias)

    def measure(
        self,
        setpoints: Sequence[Setpoint],
        points: list[Point],
        on_point: Callable[[int, Point], None],
    ) -> None:
        """Adds to `points`, which holds those of an earlier session."""

        def store(index: int, measured: Measurement) -> None:
            self._folder.add_point(index, measured.point, **measured.details)
            points[index : index + 1] = [measured.point]
            on_point(index, measured.point)

        self._control.repeats.extend(n for n, point in enumerate(points) if _SUSPECT in point.flags)
        try:
            self._follow(setpoints, points, store)
        except ContactError as error:
            self._bench.bias.down()
            for index, measured in self._witness.unproven.items():
                point = replace(measured.point, flags=(*measured.point.flags, _SUSPECT))
                store(index, replace(measured, point=point))
            if count := len(self._witness.unproven):
                error.add_note(
                    f"The last {count} points are flagged as suspect. A resumed run repeats them."
                )
            raise

    def _follow(
        self,
        setpoints: Sequence[Setpoint],
        points: list[Point],
        store: Callable[[int, Measurement], None],
    ) -> None:
        bench, control, every = self._bench, self._control, self._checks.reference_every
        for name, finding in device_checks.first_checks(bench.bias, setpoints, self._emit):
            self._record(name, finding)
            bench.tell_guard(off_volts=bench.bias.off_volts)
        typical = typical_setpoint(setpoints)
        if self._checks.compression and typical and typical.rf:
            self._check_compression(setpoints.index(typical), typical)
        measured_now = 0
        while len(points) < len(setpoints) or control.repeats:
            self._wait_while_paused()
            if every and typical and measured_now % every == 0:
                self._check_reference(typical)
            index = control.repeats.popleft() if control.repeats else len(points)
            if index <= min(len(points), len(setpoints) - 1):
                self._emit(events.Measuring(index))
                store(index, measured := self._meter.measure(setpoints[index]))
                self._pass_on_cautions()
                self._witness.note(index, setpoints[index], measured)
                measured_now += 1
        self._witness.test()
        if every and typical:
            self._check_reference(typical)
        if self._checks.compression:
            self._check_highest_gain(setpoints, points)

    def _wait_while_paused(self) -> None:
        self._control.wait(0)
        if self._control.paused:
            self._bench.bias.down()
            self._emit(events.Stage("paused, with the bias off"))
            while self._control.paused:
                self._control.wait(0.03)
        self._bench.require_guard()

    def _check_highest_gain(self, setpoints: Sequence[Setpoint], points: Sequence[Point]) -> None:
        gains = [0.0 if point.flags else device_checks.gain(point) for point in points]
        checked = self._folder.manifest["checks"].get("compression", {}).get("gain", 0.0)
        if max(gains) > _MORE_GAIN * checked:
            index = gains.index(max(gains))
            self._check_compression(index, setpoints[index], points[index])

    def _check_compression(
        self, index: int, setpoint: Setpoint, point: Point | None = None
    ) -> None:
        self._emit(events.Stage("checking for compression"))
        finding, quiet = device_checks.check_compression(self._meter, self._bench, setpoint, point)
        if quiet:
            self._folder.write_network("compression.s2p", quiet.point)
        finding.facts["index"] = index
        self._record("compression", finding)
        if finding.is_fatal and point is None:
            raise DeviceError(f"{finding.text} To measure it so, turn the check off.")

    def _check_reference(self, setpoint: Setpoint) -> None:
        self._emit(events.Stage("repeating the reference point"))
        earlier = self._folder.manifest["checks"].get("reference", {}).get("amps", [])
        self._record("reference", device_checks.check_reference(self._meter, setpoint, earlier))

    def _pass_on_cautions(self) -> None:
        for caution in self._meter.sweeper.cautions:
            text = f"The analyzer reports {caution}. Look at its screen."
            if text not in self._folder.manifest["warnings"]:
                warn(self._folder, self._emit, text)

    def _record(self, name: str, finding: device_checks.Finding) -> None:
        self._folder.update(checks=self._folder.manifest["checks"] | {name: finding.facts})
        if finding.is_warning:
            warn(self._folder, self._emit, finding.text)
        else:
            self._emit(events.Notice(finding.text))


def warn(folder: RunFolder, emit: Emit, text: str) -> None:
    emit(events.Notice(text, is_warning=True))
    folder.update(warnings=list(dict.fromkeys([*folder.manifest["warnings"], text])))
