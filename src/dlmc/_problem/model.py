"""What a method is asked to solve."""

from dataclasses import dataclass

from dlmc._core.arrays import ComplexArray, FloatArray, IntArray
from dlmc._devices.fleet import Fleet
from dlmc._network.model import Connection, Network
from dlmc._thermal.units import Ending, ThermalUnits


@dataclass(frozen=True, eq=False)
class Limits:
    """The limits as the user states them, before any easing."""

    v_min_pu: FloatArray
    """(buses,)"""
    v_max_pu: FloatArray
    max_loading_pu: FloatArray
    """(branches,) The bound on each of the branch's gauges; infinite for none."""
    allow_existing: bool
    penalty_per_pu_h: float
    """The cost of one per unit of voltage or loading past a limit, for one hour.

    It caps every multiplier, and so sets the congestion prices of an infeasible case.
    """


@dataclass(frozen=True, eq=False)
class Aging:
    """The transformers that age, their weather, and how the horizon ends for them."""

    units: ThermalUnits
    ambient_c: FloatArray
    """(steps,)"""
    ending: Ending
    later_ambient_c: FloatArray
    """The steps of the half day after the horizon; empty unless the ending is `extended`."""


@dataclass(frozen=True, eq=False)
class Problem:
    """One horizon on one feeder. Problems that share a `network` object share its factors."""

    network: Network
    step_h: float
    step_labels: tuple[str, ...]
    """What messages call each step: its local date and time."""
    price: ComplexArray
    """(steps,) At the substation: per MWh in the real part, per Mvarh in the imaginary part."""
    limits: Limits
    aging: Aging
    fleet: Fleet
    site_bus: IntArray
    """(sites,) The bus of each of the fleet's sites."""
    site_connections: tuple[Connection, ...]
