"""What is done to a copy of the data before a fit or an export. Raw data stay raw."""

from dataclasses import dataclass, replace

from labx.data import Dataset, Point
from labx.doubts import doubts
from labx.errors import InputError


@dataclass(frozen=True)
class Preparation:
    swap_ports: bool = False
    fmin: float | None = None
    fmax: float | None = None

    def __post_init__(self) -> None:
        if self.fmin is not None and self.fmax is not None and self.fmin > self.fmax:
            raise InputError(f"fmin ({self.fmin:g} Hz) lies above fmax. Exchange them.")

    def apply(self, dataset: Dataset) -> Dataset:
        points = tuple(map(self.apply_to_point, dataset.points))
        return replace(dataset, points=points, warnings=(*dataset.warnings, *doubts(points)))

    def apply_to_point(self, point: Point) -> Point:
        if point.spectrum is None:
            return point
        spectrum = point.spectrum.within(self.fmin, self.fmax)
        return replace(
            point, spectrum=spectrum.with_ports_swapped() if self.swap_ports else spectrum
        )
