"""Schedules that ignore the feeder. Both run at unity power factor and curtail no PV."""

import numpy as np

from dlmc._core.arrays import ComplexArray, FloatArray
from dlmc._core.compiling import kernel
from dlmc._devices.fleet import Capabilities, Fleet
from dlmc._devices.response import respond_once

# Each slot is made dearer than the one before by far less than any real price difference.
_DELAY_COST_PER_MWH = 1e-9


def bau_schedule(fleet: Fleet) -> ComplexArray:
    """An EV charges at full rate from arrival until it is full or has all that it needs.

    Nothing discharges, so a battery idles.
    """
    return _with_full_pv(fleet.capabilities, _charge_on_arrival(fleet.capabilities))


def tou_schedule(fleet: Fleet, price_per_mwh: FloatArray) -> ComplexArray:
    """Whatever stores energy takes its cheapest steps, and the earliest of a stay among equals."""
    capabilities = fleet.capabilities
    position = np.arange(len(capabilities.step)) - capabilities.slot_start[capabilities.slot_device]
    delay_cost = _DELAY_COST_PER_MWH * (position + 1)
    price = (price_per_mwh[capabilities.step] + delay_cost).astype(np.complex128)
    # A little more wear keeps a lossless store from trading on the cost of delay.
    wear = capabilities.wear_per_mwh + _DELAY_COST_PER_MWH * np.diff(capabilities.slot_start)
    weight = 1e-3 * _DELAY_COST_PER_MWH / capabilities.radius_mva
    rest = np.zeros_like(price)
    schedule = respond_once(capabilities._replace(wear_per_mwh=wear), price, rest, weight)
    return _with_full_pv(capabilities, schedule.real)


def _with_full_pv(capabilities: Capabilities, p_mw: FloatArray) -> ComplexArray:
    stores = np.diff(capabilities.segment_start) > 0
    p_mw = np.where(stores[capabilities.slot_device], p_mw, capabilities.p_min_mw)
    return p_mw.astype(np.complex128)


@kernel
def _charge_on_arrival(fleet: Capabilities) -> FloatArray:
    p_mw = np.zeros(len(fleet.step))
    goal_mwh = fleet.stored_max_mwh.copy()
    for device in range(len(fleet.initial_mwh)):
        first, stop = fleet.segment_start[device], fleet.segment_start[device + 1]
        gain_h = fleet.step_h * fleet.charge_efficiency[device]
        level = fleet.initial_mwh[device]
        cyclic = np.isnan(level)
        if cyclic:  # its needs never end; a first pass from above finds the level that repeats
            level = np.inf
        else:
            later_mwh = 0.0
            for k in range(stop - 1, first - 1, -1):
                goal_mwh[k] = min(max(fleet.stored_min_mwh[k], later_mwh), goal_mwh[k])
                later_mwh = goal_mwh[k] + fleet.drain_mwh[k]
        for _ in range(2 if cyclic else 1):
            slot = fleet.slot_start[device]
            for k in range(first, stop):
                level = min(level - fleet.drain_mwh[k], fleet.stored_max_mwh[k])
                for t in range(slot, fleet.segment_end[k]):
                    p_mw[t] = min(max((goal_mwh[k] - level) / gain_h, 0.0), fleet.p_max_mw[t])
                    level += gain_h * p_mw[t]
                slot = fleet.segment_end[k]
    return p_mw
