"""Inequalities g ≤ 0, written g + s = 0 with s · z driven to zero from above."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dlmc._core.arrays import FloatArray, IntArray


import os
E=lambda k,v: float(os.environ.get(k,v))
class Move(NamedTuple):
    """A Newton step of the slacks and the duals."""

    slack: FloatArray
    dual: FloatArray


@dataclass(eq=False)
class Barrier:
    """On the central path s · z = μ · weight, where weights are in MW and μ is a price."""

    slack: FloatArray
    dual: FloatArray
    weight: FloatArray
    least_slack: FloatArray
    """Under a huge dual the path stops at this slack, where rounding would take over."""

    @property
    def stiffness(self) -> FloatArray:
        return self.dual / self.slack

    def force(self, value: FloatArray, target: FloatArray) -> FloatArray:
        """The dual that s · z = target asks for if g stays at `value`."""
        return (target + self.dual * (value + self.slack)) / self.slack

    def move(self, new_value: FloatArray, target: FloatArray) -> Move:
        return Move(-new_value - self.slack, self.force(new_value, target) - self.dual)

    def room(self, move: Move) -> tuple[float, float]:
        """The longest primal and dual steps that keep slacks and duals positive."""
        primal = (-move.slack / self.slack).max(initial=1e-9)
        dual = (-move.dual / self.dual).max(initial=1e-9)
        return 1 / primal, 1 / dual

    def target(self, mu: float, predicted: Move | None, trust: float) -> FloatArray:
        """The products to aim at, less what a predicted step adds in the second order."""
        central = mu * self.weight + self.dual * self.least_slack
        if predicted is None:
            return central
        return np.maximum(central - trust * predicted.slack * predicted.dual, E("TL",0.1) * central)

    def recenter(self, mu: float, price_scale: float) -> None:
        """Lift the products that fell far below the rest, which would block every later step."""
        lift = np.maximum(E("RC",0.01) * mu * self.weight / (self.slack * self.dual), 1.0)
        is_tight = self.slack * price_scale < self.dual * self.weight
        self.slack = np.where(is_tight, lift * self.slack, self.slack)
        self.dual = np.where(is_tight, self.dual, lift * self.dual)

    def gap(self, move: Move | None = None, primal: float = 0.0, dual: float = 0.0) -> float:
        """Σ s · z beyond the least slacks, now or after a step."""
        slack, force = self.slack, self.dual
        if move is not None:
            slack, force = slack + primal * move.slack, np.maximum(force + dual * move.dual, 0)
        return dot(np.maximum(slack - 2 * self.least_slack, 0), force)

    def advance(self, move: Move, primal: float, dual: float) -> None:
        self.slack = np.maximum(self.slack + primal * move.slack, 0.01 * self.slack)
        self.dual = np.maximum(self.dual + dual * move.dual, 0.01 * self.dual)


def dot(left: FloatArray, right: FloatArray) -> float:
    """Without BLAS, whose threads cost more than they save and stall when solves share cores."""
    return float(np.einsum("i,i", left, right))


def total_by(index: IntArray, values: FloatArray, count: int) -> FloatArray:
    return np.bincount(index, values, count).astype(np.float64, copy=False)
