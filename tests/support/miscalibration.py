"""What a good calibration leaves uncorrected: a random error box at each port, applied exactly.

It shares no code with the engine's account of such errors, nor with the simulated analyzers'.
"""

from dataclasses import dataclass, replace

import numpy as np

# Root mean square magnitudes at the top of the band.
DIRECTIVITY, MATCH = 10 ** (-48 / 20), 10 ** (-42 / 20)
# Standard deviations there: of a port's round trip in nepers and radians, and of its plane one way.
TRACKING, PLANE_SECONDS = 0.02 * np.log(10) / 20, 25e-15


@dataclass(frozen=True)
class Ripple:
    """A few reflections at random delays, which grow with frequency to 1 r.m.s. at the top."""

    amplitudes: np.ndarray
    turns: np.ndarray
    """Of each one's phase, between DC and the top of the band."""
    floor: float
    """The share that is left at low frequency."""

    @classmethod
    def draw(cls, rng):
        count = rng.integers(2, 6)
        amplitudes = rng.normal(size=(count, 2)) @ [1, 1j] / np.sqrt(2 * count)
        # From a flawed standard at the probe's tip to a connector some way up the cable.
        turns = np.exp(rng.uniform(np.log(0.1), np.log(8), count))
        return cls(amplitudes, turns, rng.uniform(0.15, 0.45))

    def __call__(self, share):
        waves = np.exp(-2j * np.pi * np.outer(share, self.turns)) @ self.amplitudes
        return (self.floor + (1 - self.floor) * share) * waves


@dataclass(frozen=True)
class ErrorBox:
    directivity: Ripple
    match: Ripple
    inward: Ripple
    outward: Ripple
    plane_seconds: float

    @classmethod
    def draw(cls, rng):
        return cls(*(Ripple.draw(rng) for _ in range(4)), PLANE_SECONDS * rng.normal())

    def terms(self, frequency, top_hz, scale):
        """e00, e11, e10 and e01."""
        share, line = frequency / top_hz, -2j * np.pi * frequency * self.plane_seconds
        return (
            scale * DIRECTIVITY * self.directivity(share),
            scale * MATCH * self.match(share),
            np.exp(scale * (TRACKING * self.inward(share) + line)),
            np.exp(scale * (TRACKING * self.outward(share) + line)),
        )


@dataclass(frozen=True)
class Miscalibration:
    """Called with a point, it gives the point as the analyzer would report it."""

    boxes: tuple[ErrorBox, ErrorBox]
    top_hz: float
    scale: float = 1.0

    @classmethod
    def draw(cls, rng, top_hz, scale=1.0):
        return cls((ErrorBox.draw(rng), ErrorBox.draw(rng)), top_hz, scale)

    def seen(self, frequency, s):
        ports = s.shape[-1]
        terms = [box.terms(frequency, self.top_hz, self.scale) for box in self.boxes[:ports]]
        e00, e11, e10, e01 = np.transpose(terms, (1, 2, 0))[..., None] * np.eye(ports)
        return e00 + e01 @ s @ np.linalg.solve(np.eye(ports) - e11 @ s, e10)

    def __call__(self, point):
        if (spectrum := point.spectrum) is None:
            return point
        s = self.seen(spectrum.frequency, spectrum.s)
        return replace(point, spectrum=replace(spectrum, s=s))


def miscalibrated(points, rng, scale=1.0):
    """All the points through one new error."""
    top_hz = max(point.spectrum.frequency[-1] for point in points if point.spectrum is not None)
    return [*map(Miscalibration.draw(rng, top_hz, scale), points)]
