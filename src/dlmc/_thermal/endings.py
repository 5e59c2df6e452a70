"""What the top-oil temperature at the end of the horizon costs after it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dlmc._core.arrays import FloatArray
from dlmc._thermal.aging import aging_curve
from dlmc._thermal.heating import Heating

# The corner of the target's cost is rounded over about this many kelvin, so that prices exist.
TARGET_ROUNDING_K = 0.005


class FinalCost(Protocol):
    def __call__(self, top_oil_c: FloatArray) -> FloatArray:
        """(3, units) The cost of each unit's final temperature, then its two derivatives."""


@dataclass(frozen=True, eq=False)
class Extension:
    """The aging of further steps whose loading is given."""

    heating: Heating
    loading_squared: FloatArray
    """(windings, further steps)"""
    ambient_c: FloatArray

    def __call__(self, top_oil_c: FloatArray) -> FloatArray:
        heating = self.heating
        later = heating.temperatures(self.loading_squared, self.ambient_c, top_oil_c)
        # A kelvin now is δ^k kelvin after k steps.
        lasting = heating.decay[:, None] ** np.arange(1, len(self.ambient_c) + 1)
        curve = aging_curve(later.hot_spot_c, heating.units.is_kraft)
        hours = (curve * lasting ** np.arange(3)[:, None, None]).sum(axis=2) * heating.step_h
        cost: FloatArray = hours * heating.units.cost_per_h
        return cost


@dataclass(frozen=True, eq=False)
class Target:
    """A cost for each kelvin above a target."""

    top_oil_c: FloatArray
    cost_per_k: FloatArray

    def __call__(self, top_oil_c: FloatArray) -> FloatArray:
        # max(e, 0) ≈ w · ln(1 + exp(e / w))
        width = TARGET_ROUNDING_K
        excess = (top_oil_c - self.top_oil_c) / width
        above = (1 + np.tanh(excess / 2)) / 2
        curve = [width * np.logaddexp(0, excess), above, above * (1 - above) / width]
        return self.cost_per_k * np.array(curve)
