"""One description for every kind of scheduled device.

A slot is one device at one connection in one step; a device has no slot where it can do nothing.
Its average power there lies in a disc cut by a strip. A device that stores energy has its slots
in the order in which they pass, cut into segments, with bounds on the energy after each:

    e[k] = e[k − 1] − drain[k] + step_h · Σ (η_charge · max(p, 0) + min(p, 0) / η_discharge)
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dlmc._core.arrays import FloatArray, IntArray
from dlmc._core.runs import owners


class Capabilities(NamedTuple):
    """The feasible sets of all devices, as the kernels take them."""

    step_h: float
    # Per device. The two `_start` arrays have one entry more.
    slot_start: IntArray
    segment_start: IntArray  # PV has no segments
    charge_efficiency: FloatArray
    discharge_efficiency: FloatArray
    wear_per_mwh: FloatArray  # on the energy discharged at the terminals; 0 for PV
    initial_mwh: FloatArray  # e[−1]; NaN where it equals the last e
    # Per slot. Withdrawal is positive, and p_min ≤ 0 ≤ p_max.
    step: IntArray
    p_min_mw: FloatArray
    p_max_mw: FloatArray
    radius_mva: FloatArray  # positive, and at least as large as both bounds
    # Per segment. It holds the device's slots from the end of the one before, and may be empty.
    segment_end: IntArray  # one past its last slot
    drain_mwh: FloatArray
    stored_min_mwh: FloatArray
    stored_max_mwh: FloatArray

    @property
    def devices(self) -> int:
        return len(self.initial_mwh)

    @property
    def slot_device(self) -> IntArray:
        return owners(self.slot_start)

    @property
    def segment_device(self) -> IntArray:
        return owners(self.segment_start)

    def sum_by_device(self, per_slot: FloatArray) -> FloatArray:
        return np.bincount(self.slot_device, per_slot, self.devices).astype(np.float64)


@dataclass(frozen=True, eq=False)
class Fleet:
    """All scheduled devices. A schedule is a complex array of P + jQ in MVA, one entry a slot."""

    steps: int
    names: tuple[str, ...]
    kinds: tuple[str, ...]
    """`ev`, `pv` or `battery`, or what an agent calls a device of its own."""
    capabilities: Capabilities
    slot_site: IntArray
    """(slots,) Index into `sites`."""
    sites: tuple[str, ...]
    """The distinct places where devices connect, as `bus` columns name them."""
    home_site: IntArray
    """(devices,) Where a device is listed if it has no slot at all."""
    notes: tuple[str, ...] = ()
    """What was done with stays at the horizon's edge, for the user to read."""
