"""The simulated bench's time, which a fast bench skips through in place of waiting."""

import time


class Clock:
    def __init__(self, fast: bool) -> None:
        self.fast = fast
        self._skipped = 0.0

    def now(self) -> float:
        return self._skipped if self.fast else time.monotonic()

    def spend(self, seconds: float) -> None:
        if self.fast:
            self._skipped += seconds
        else:
            time.sleep(seconds)
