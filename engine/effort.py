"""What a search may spend, and how it reports and is stopped."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from threading import Event

from labx.engine.errors import CancelledError


@dataclass(frozen=True)
class Progress:
    stage: str
    evaluations: int
    error: float


@dataclass
class Effort:
    """An evaluation is the circuit and its Jacobian at one bias and all its frequencies."""

    limit: int = sys.maxsize
    target_error: float = 0.0
    on_progress: Callable[[Progress], None] | None = None
    cancel: Event = field(default_factory=Event)
    spent: int = 0
    stage: str = ""
    ran_out: bool = False
    """Whether the limit has cut any stage short."""

    def passes_left(self, biases: int) -> int:
        if self.cancel.is_set():
            raise CancelledError
        passes = (self.limit - self.spent) // biases
        self.ran_out |= passes <= 0
        return passes

    @contextmanager
    def holding_back(self, share: float) -> Iterator[None]:
        """Keep a share of what is left for the work that follows this block."""
        limit = self.limit
        self.limit -= int((limit - self.spent) * share)
        try:
            yield
        finally:
            self.limit = limit

    def report(self, error: float) -> None:
        if self.on_progress and math.isfinite(error):
            self.on_progress(Progress(self.stage, self.spent, error))
