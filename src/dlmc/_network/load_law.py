"""How a load's power follows the voltage across it.

A law is one row of numbers. With u the voltage over the load's rated voltage, three edges cut
the range of u into four pieces. On each piece, P and Q over their rated values are curves
c0 + c1·u + c2·u^e. That covers OpenDSS's load and generator models.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dlmc._core.arrays import BoolArray, FloatArray, IntArray
from dlmc._core.compiling import inlined, kernel

# The `held_region` of a leg that follows its whole law. Otherwise it is a piece, from 0 to 3.
FREE = -1
# Each kink is rounded over this distance on either side, so the first derivative is continuous.
ROUNDING_PU = 2e-4

# Columns: u per unit of node voltage; the u at which the load drops out, or 0; whether the normal
# piece is constant power; the edges; the curves, by piece, then P and Q.
_SCALE, _DROPOUT, _IS_FLAT, _EDGES, _CURVES = 0, 1, 2, 3, 6
_PIECES, _NORMAL_PIECE, _CURVE_SIZE = 4, 2, 4
LAW_COLUMNS = _CURVES + _PIECES * 2 * _CURVE_SIZE
_DROPOUT_STEEPNESS = 500.0


class Curve(NamedTuple):
    """constant + linear·u + power·u^exponent."""

    constant: float = 0.0
    linear: float = 0.0
    power: float = 0.0
    exponent: float = 2.0

    def at(self, u: float) -> float:
        return self.constant + self.linear * u + self.power * math.pow(u, self.exponent)


class Law(NamedTuple):
    """Four curves each for P and Q: collapsed, low, normal and high voltage."""

    edges_pu: tuple[float, float, float]
    real: Sequence[Curve]
    reactive: Sequence[Curve]
    dropout_pu: float = 0.0

    def row(self, scale: float) -> FloatArray:
        """The law of a leg whose rated voltage is 1 / `scale` of its node's base."""
        normal = {self.real[_NORMAL_PIECE], self.reactive[_NORMAL_PIECE]}
        is_flat = normal == {Curve(constant=1.0)} and not self.dropout_pu
        curves = np.stack([self.real, self.reactive], axis=1).ravel()
        return np.concatenate([[scale, self.dropout_pu, is_flat], self.edges_pu, curves])

    @property
    def jumps(self) -> bool:
        """Whether power is discontinuous at an end of the normal piece."""
        return any(
            abs(curves[piece].at(edge) - curves[piece + 1].at(edge)) > 1e-9
            for curves in (self.real, self.reactive)
            for piece, edge in enumerate(self.edges_pu)
            if edge > self.edges_pu[0]
        )


def held_regions(law: FloatArray, jumps: BoolArray, voltage_pu: FloatArray) -> IntArray:
    """(legs, steps) The piece that each leg is in if its law jumps, and FREE if not."""
    u = law[:, _SCALE, None] * voltage_pu
    piece = (u[:, None, :] > law[:, _EDGES:_CURVES, None]).sum(axis=1)
    return np.where(jumps[:, None], piece, FREE).astype(np.int64)


@inlined
def _curve(row: FloatArray, piece: int, part: int, u: float) -> tuple[float, float, float]:
    """The value and two derivatives of one piece, for P (part 0) or Q (part 1)."""
    at = _CURVES + (2 * piece + part) * _CURVE_SIZE
    constant, linear, power, exponent = row[at], row[at + 1], row[at + 2], row[at + 3]
    if exponent != 2.0:
        power *= u ** (exponent - 2.0)
    return (
        constant + (linear + power * u) * u,
        linear + exponent * power * u,
        exponent * (exponent - 1.0) * power,
    )


@inlined
def _rounded(row: FloatArray, part: int, u: float) -> tuple[float, float, float]:
    """The whole law, with its kinks rounded."""
    piece = 0
    while piece < _PIECES - 1 and u >= row[_EDGES + piece] + ROUNDING_PU:
        piece += 1
    value, slope, bend = _curve(row, piece, part, u)
    while piece < _PIECES - 1 and u > row[_EDGES + piece] - ROUNDING_PU:
        # f = left(u) + (right − left)(m), where m is max(u, edge) with a parabola for its corner.
        edge = row[_EDGES + piece]
        m_slope = (u - edge + ROUNDING_PU) / (2.0 * ROUNDING_PU)
        m = edge + ROUNDING_PU * m_slope**2
        left, right = _curve(row, piece, part, m), _curve(row, piece + 1, part, m)
        kink = right[1] - left[1]
        value += right[0] - left[0]
        slope += kink * m_slope
        bend += (right[2] - left[2]) * m_slope**2 + kink / (2.0 * ROUNDING_PU)
        piece += 1
    return value, slope, bend


@inlined
def _factor(row: FloatArray, held: int, part: int, u: float) -> tuple[float, float, float]:
    value, slope, bend = _rounded(row, part, u) if held == FREE else _curve(row, held, part, u)
    if row[_DROPOUT] <= 0.0 or u <= row[_EDGES]:
        return value, slope, bend
    # The share that stays connected is (1 + tanh(k·(u − dropout))) / 2.
    tanh = math.tanh(_DROPOUT_STEEPNESS * (u - row[_DROPOUT]))
    share = 0.5 * (1.0 + tanh)
    share_slope = 0.5 * _DROPOUT_STEEPNESS * (1.0 - tanh**2)
    share_bend = -2.0 * _DROPOUT_STEEPNESS * tanh * share_slope
    return (
        value * share,
        slope * share + value * share_slope,
        bend * share + 2.0 * slope * share_slope + value * share_bend,
    )


@kernel
def load_factors(
    law: FloatArray, held_region: IntArray, voltage_pu: FloatArray, out: FloatArray
) -> None:
    """Write each leg's power over its power at rated voltage, and the derivatives of that.

    `voltage_pu` is (legs, steps): the magnitude across the leg, on its node's base. `out` is
    (orders, 2, legs, steps): the factor and, as far as `orders` (1 to 3) goes, its first and
    second derivative by `voltage_pu`; each for P, then Q.
    """
    orders, _, legs, steps = out.shape
    out[0] = 1.0
    out[1:] = 0.0
    for leg in range(legs):
        row = law[leg]
        scale = row[_SCALE]
        flat_from = row[_EDGES + 1] + ROUNDING_PU if row[_IS_FLAT] else np.inf
        flat_to = row[_EDGES + 2] - ROUNDING_PU
        for step in range(steps):
            u, held = scale * voltage_pu[leg, step], held_region[leg, step]
            if held == FREE and flat_from <= u <= flat_to:
                continue
            for part in range(2):
                value, slope, bend = _factor(row, held, part, u)
                out[0, part, leg, step] = value
                if orders > 1:
                    out[1, part, leg, step] = slope * scale
                if orders > 2:
                    out[2, part, leg, step] = bend * scale**2
