"""How fast prices rise with withdrawal, found by probing the network.

A probe withdraws every slot's size at once. Turning it by 90° turns P into Q, so magnitudes
bound both. Each slot's share of the price change bounds the curvature it sees (Gershgorin).
"""

import numpy as np

from dlmc._core.arrays import ComplexArray, FloatArray
from dlmc._grid.ports import magnitudes
from dlmc._methods.ac.objective import Point

# Where prices or impedances vanish, these shares of a typical price keep the steps finite.
LEAST_LOSS_PRICE = 0.02
LEAST_PRICE_CHANGE = 1e-4


def direct_change(point: Point, site_mva: ComplexArray) -> ComplexArray:
    """The change of state for more withdrawal at the sites, while the loads keep their current."""
    change = point.flow.site_injection(site_mva)
    point.flow.grid.factors.solve(change)
    return change


def loss_price_change(point: Point, drop: ComplexArray) -> FloatArray:
    """(sites, steps) The rise in marginal losses, 2 (c_P R + c_Q X) times a withdrawal."""
    objective = point.objective
    price = objective.system.problem.price
    least = LEAST_LOSS_PRICE * objective.price_scale
    real = np.maximum(np.abs(price.real), least) * np.abs(drop.real)
    reactive = np.maximum(np.abs(price.imag), least) * np.abs(drop.imag)
    rise: FloatArray = 2 * (real + reactive) + LEAST_PRICE_CHANGE * objective.price_scale
    return rise


def proximal_weights(point: Point, limit_curvature: FloatArray | None) -> FloatArray:
    """(slots,) Weights, per MWh per MW, that bound the objective's curvature.

    `limit_curvature` is (rows, steps): the second derivative of the limits' penalty by each value.
    """
    objective, flow = point.objective, point.flow
    system, grid = objective.system, flow.grid
    change = direct_change(point, objective.site_size_mva)

    force = grid.zero_state()
    if point.degradation is not None:
        moved = system.windings.matrix.times(change)
        size, reach = magnitudes(point.windings), magnitudes(moved)
        steeper = point.degradation.loading_slope_change(2 * size * reach)
        slope = point.degradation.loading_slope + steeper * size / (reach + 1e-100)
        system.add_aging_gradient(moved, slope, force)
    if limit_curvature is not None:
        grid.limited.matrix.add_adjoint(limit_curvature * grid.limited.matrix.times(change), force)
    grid.factors.solve_adjoint(force)

    # An adjoint turns into prices just as a change of state turns into voltage drops.
    rise = magnitudes(point.voltage_drop(force))
    rise += loss_price_change(point, point.voltage_drop(change))
    weights: FloatArray = rise.reshape(-1)[objective.slot_place] / objective.slot_size_mva
    return weights


def limit_compliance(point: Point, weights: FloatArray) -> FloatArray:
    """(rows, steps) How far one proximal step moves each limited value, per unit of multiplier.

    That is Σ |sensitivity|² / weight over the slots, estimated from probes of random phase.
    """
    objective, probes = point.objective, 6
    spread = np.sqrt(objective.by_site(1 / weights).real)
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (probes, len(spread), 1))
    limited = point.flow.grid.limited.matrix
    changes = (direct_change(point, spread * np.exp(1j * phase)) for phase in phases)
    return np.asarray(sum(magnitudes(limited.times(change)) ** 2 for change in changes) / probes)
