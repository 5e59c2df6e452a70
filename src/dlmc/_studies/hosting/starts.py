"""Where a solve starts: from what added devices did at other sizes, here and at a like place."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import prod

import numpy as np

from dlmc._core.arrays import ComplexArray
from dlmc._studies.hosting.places import Place

_MOST_POINTS = 3
# A curve is followed as far as it enlarges the errors of its points by no more than this.
_MOST_GAIN = 20.0


@dataclass(eq=False)
class Starts:
    """The schedules found at one place in one mode."""

    place: Place
    existing: ComplexArray
    """The latest schedule of the case's own devices."""
    rest: ComplexArray
    """One added device that gives all the power it can, and draws none."""
    like: Mapping[float, ComplexArray]
    """The `profile` of a like place; may be empty."""
    profile: dict[float, ComplexArray] = field(default_factory=dict)
    """By size over kVA: (slots,) how far all added devices together are from rest, over kVA."""
    _surprises: dict[float, ComplexArray] = field(default_factory=dict)
    """By size: (sites, slots) what the added devices do, less what `like` foretold."""

    def remember(self, size: int, schedule: ComplexArray) -> None:
        self.existing, added = np.split(schedule, [len(self.existing)])
        counts, kva = self.place.counts(size), self.place.kva
        by_site = np.zeros((len(counts), len(self.rest)), np.complex128)
        by_site[counts > 0] = added.reshape(-1, len(self.rest))
        self._surprises[size] = by_site - self._foretold(size)
        self.profile[size / kva] = (by_site.sum(axis=0) - size * self.rest) / kva

    def schedule_for(self, size: int) -> ComplexArray:
        by_site = self._foretold(size) + _interpolate(self._surprises, size)
        return np.concatenate([self.existing, by_site[self.place.counts(size) > 0].ravel()])

    def _foretold(self, size: int) -> ComplexArray:
        """(sites, slots) Each added device does what its twins did at the like place."""
        kva = self.place.kva
        twin = self.rest + _interpolate(self.like, size / kva) * kva / size
        return np.outer(self.place.counts(size), twin)


def _interpolate(points: Mapping[float, ComplexArray], at: float) -> ComplexArray | float:
    """Lagrange's polynomial through the nearest points, as many as are safe; 0 without any."""
    near = sorted(points, key=lambda x: abs(x - at))[:_MOST_POINTS]
    while True:
        weights = {x: prod((at - y) / (x - y) for y in near if y != x) for x in near}
        if sum(map(abs, weights.values())) <= _MOST_GAIN:
            return sum((weight * points[x] for x, weight in weights.items()), 0.0)
        near.pop()
