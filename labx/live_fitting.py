"""Fits points while more are measured. No fault or delay here reaches the instruments."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from threading import Condition, Event, Thread
from typing import Self

from labx import events
from labx.data import Dataset, Point
from labx.engine.auto import QUICK
from labx.engine.effort import Progress
from labx.engine.errors import CancelledError
from labx.engine.fitting import fit_spectra
from labx.engine.results import BiasFit
from labx.engine.warmup import load_kernel
from labx.errors import FitError, InputError
from labx.extraction import FitSettings, describe, extract
from labx.result import Result

COMPILING = "Compiling the fitting kernel, which takes about 10 s, once per installation."
# The joint fit is repeated when the points have grown by this factor, so its total cost is linear.
_GROWTH = 1.4
_FIRST_JOINT_FIT = 4


class LiveFitter:
    """One thread gives each new point a quick fit, and another refines all points together."""

    def __init__(self, settings: FitSettings, emit: Callable[[events.Event], None]) -> None:
        self.settings = settings
        self._emit = emit
        self._dataset = Dataset(())
        self._changed = Condition()
        self._backlog: deque[int] = deque()
        self._closed, self._abandon = Event(), Event()
        self._wanted = self._complete = False
        self._jointly_fitted = 0
        self._outcome: Result | Exception | None = None
        self._threads = [
            Thread(target=work, name="labx fit", daemon=True)
            for work in (self._fit_each, self._fit_all)
        ]

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        with self._changed:
            self._closed.set()
            self._abandon.set()
            self._changed.notify_all()
        for thread in self._threads:
            thread.join()

    def add(self, index: int, point: Point) -> None:
        """Points come in order, but one may be replaced."""
        with self._changed:
            points = self._dataset.points
            self._dataset = Dataset((*points[:index], point, *points[index + 1 :]))
            self._backlog.append(index)
            due = max(_FIRST_JOINT_FIT, _GROWTH * self._jointly_fitted)
            self._wanted |= index + 1 >= due
            self._changed.notify_all()

    def complete(self, dataset: Dataset) -> None:
        """Start the final fit. It owes nothing to the earlier ones, so its seed decides it."""
        with self._changed:
            self._dataset, self._complete = dataset, True
            self._backlog.clear()
            self.refit(self.settings)

    def refit(self, settings: FitSettings) -> None:
        with self._changed:
            self.settings, self._wanted, self._outcome = settings, True, None
            self._abandon.set()
            self._changed.notify_all()

    def result(self, pause: Callable[[float], None]) -> Result:
        """Wait for the fit that `complete` or a later `refit` started."""
        while True:
            with self._changed:
                outcome = self._changed.wait_for(lambda: self._outcome, 0.03)
            if isinstance(outcome, Exception):
                raise outcome
            if outcome:
                return outcome
            pause(0)

    def _load_kernel(self) -> None:
        load_kernel(lambda: self._emit(events.Notice(COMPILING)), self._closed)

    def _fit_each(self) -> None:
        previous: BiasFit | None = None
        # A failure to load is reported by the joint fit.
        with suppress(Exception):
            self._load_kernel()
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._backlog or self._closed.is_set())
                if self._closed.is_set():
                    return
                index, settings = self._backlog.popleft(), self.settings
                point = self._dataset.points[index]
            if previous and tuple(previous.parameters) != settings.model.names:
                previous = None
            with suppress(CancelledError, FitError, InputError):
                previous = self._fit_one(index, point, settings, previous) or previous

    def _fit_one(
        self, index: int, point: Point, settings: FitSettings, previous: BiasFit | None
    ) -> BiasFit | None:
        point = settings.preparation.apply_to_point(point)
        if not (point.spectrum and settings.accepts(point)):
            return None
        options = replace(settings.options, method="auto", max_evaluations=None)
        fit = fit_spectra(
            settings.model, [point.spectrum], options, None, self._closed, previous, QUICK
        )
        if not self._complete:
            self._emit(events.PointFitted(index, describe(point, fit.biases[0])))
        return fit.biases[0]

    def _fit_all(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._wanted or self._closed.is_set())
                if self._closed.is_set():
                    return
                dataset, settings, final = self._dataset, self.settings, self._complete
                self._wanted, self._jointly_fitted = False, len(dataset.points)
                self._abandon = abandon = Event()
            outcome: Result | Exception
            try:
                self._load_kernel()
                outcome = extract(dataset, settings, self._report, abandon)
            except Exception as error:
                outcome = error
            with self._changed:
                if abandon.is_set():
                    continue
                if isinstance(outcome, Result):
                    self._emit(events.Fitted(outcome))
                if final:
                    self._outcome = outcome
                    self._changed.notify_all()

    def _report(self, progress: Progress) -> None:
        self._emit(events.FitProgress(progress.stage, progress.evaluations, progress.error))
