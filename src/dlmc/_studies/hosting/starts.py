"""Where a solve starts: from the schedules of the nearest sizes, or of twins at a like place."""

from dataclasses import dataclass, field

import numpy as np

from dlmc._core.arrays import ComplexArray
from dlmc._studies.hosting.places import Place


@dataclass(eq=False)
class Starts:
    """The schedules found at one place in one mode."""

    place: Place
    existing: ComplexArray
    """Of the case's own devices, without additions."""
    twin: ComplexArray
    """Of one added device, to begin with."""
    _solved: dict[int, tuple[ComplexArray, ComplexArray]] = field(default_factory=dict)

    def remember(self, size: int, schedule: ComplexArray) -> None:
        existing, added = np.split(schedule, [len(self.existing)])
        by_site = np.zeros((len(self.place.sites), len(self.twin)), np.complex128)
        by_site[self.place.counts(size) > 0] = added.reshape(-1, len(self.twin))
        self._solved[size] = existing, by_site

    def schedule_for(self, size: int) -> ComplexArray:
        counts = self.place.counts(size)
        existing, each = self._estimate(size)
        return np.concatenate([existing, (each * counts[:, None])[counts > 0].ravel()])

    def twin_for(self, size: int) -> ComplexArray:
        """What a typical added device does at this size."""
        return np.asarray(self._estimate(size)[1].mean(axis=0))

    def _estimate(self, size: int) -> tuple[ComplexArray, ComplexArray]:
        """The existing devices' schedule, and (sites, slots) that of one added device."""
        nearest = sorted(self._solved, key=lambda solved: abs(solved - size))[:2]
        if not nearest:
            return self.existing, np.tile(self.twin, (len(self.place.sites), 1))
        first, second = nearest[0], nearest[-1]
        # Along the line through the two, and no further past them than they are apart.
        share = 0.0 if first == second else max((size - first) / (second - first), -1.0)
        existing, added, counts = (
            (1 - share) * near + share * far
            for near, far in zip(
                (*self._solved[first], self.place.counts(first)),
                (*self._solved[second], self.place.counts(second)),
                strict=True,
            )
        )
        each = np.tile(added.sum(axis=0) / counts.sum(), (len(counts), 1))
        is_known = counts >= 1
        each[is_known] = added[is_known] / counts[is_known, None]
        return existing, each
