"""The exact physics, cost and marginal costs of one schedule.

Prices are complex: per MWh in the real part, per Mvarh in the imaginary part.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from dlmc._core.arrays import ComplexArray, FloatArray

COMPONENTS = ("substation", "real_losses", "reactive_losses", "voltage", "ampacity", "degradation")
DEGRADATION_PARTS = ("winding", "top_oil", "later_steps", "beyond_horizon")


class Violation(NamedTuple):
    """One limit broken in one step."""

    step: int
    element: str
    phase: str
    limit: str  # v_min, v_max or ampacity
    bound: float  # per unit of voltage, or of rated current
    value: float
    existing: bool  # broken without any device too
    allowed: bool  # within the limit as eased by existing = "allow"


class EasedLimit(NamedTuple):
    """A limit that existing = "allow" moved in one step."""

    step: int
    element: str
    phase: str
    limit: str
    bound: float
    eased_bound: float


class Sensitivity(NamedTuple):
    """Changes per MW (index 0 of the first axis) and per Mvar (index 1) withdrawn at one place.

    Steps are independent: column t answers a withdrawal in step t.
    """

    voltage_pu: FloatArray  # (2, nodes, steps) of the magnitude
    branch_mva: ComplexArray  # (2, branches, steps)
    loss_mw: FloatArray  # (2, branches, steps)
    loading_pu: FloatArray  # (2, branches, steps); 0 for a branch without a rating
    substation_mva: ComplexArray  # (2, steps)


class Prices(Protocol):
    """Marginal costs. A leading axis of 6 follows COMPONENTS, one of 4 DEGRADATION_PARTS."""

    def at_nodes(self) -> ComplexArray:
        """(6, nodes, steps)"""

    def at_sites(self) -> ComplexArray:
        """(6, sites, steps)"""

    def at_load_legs(self) -> ComplexArray:
        """(6, legs, steps)"""

    def degradation_parts(self) -> ComplexArray:
        """(4, nodes, steps) The degradation component, split by when the aging happens."""

    def degradation_causes(self, node: int) -> ComplexArray:
        """(4, units, steps) One node's degradation parts, split by the transformer that ages."""


class Physics(Protocol):
    """The exact power flow and temperatures of a schedule."""

    @property
    def voltage_pu(self) -> ComplexArray:
        """(nodes, steps)"""

    @property
    def substation_mva(self) -> ComplexArray:
        """(steps,) Drawn from all sources together."""

    @property
    def load_leg_mva(self) -> ComplexArray:
        """(legs, steps) What the loads draw at these voltages."""

    @property
    def branch_mva(self) -> ComplexArray:
        """(branches, steps) Into each branch at its `from` end."""

    @property
    def loss_mw(self) -> FloatArray:
        """(branches, steps)"""

    @property
    def loading_pu(self) -> FloatArray:
        """(branches, steps) Of the most loaded gauge; 0 for a branch without a rating."""

    @property
    def top_oil_c(self) -> FloatArray:
        """(units, steps) At the end of each step."""

    @property
    def hot_spot_c(self) -> FloatArray:
        """(units, steps)"""

    @property
    def aging_factor(self) -> FloatArray:
        """(units, steps)"""

    def violations(self) -> list[Violation]:
        """Every limit, as the user stated it, that is broken by more than its tolerance."""

    def eased_limits(self) -> list[EasedLimit]: ...

    def sensitivity(self, node: int) -> Sensitivity: ...


class Cost(NamedTuple):
    """In the case's currency, over the horizon."""

    real_power: float
    reactive_power: float
    degradation: float
    wear: float  # of batteries
    beyond_horizon: float  # of the `extended` and `target` endings; no part of the total

    @property
    def total(self) -> float:
        return self.real_power + self.reactive_power + self.degradation + self.wear


@dataclass(frozen=True, eq=False)
class Assessment:
    """Everything that a result reports of a schedule. The large arrays are computed on demand."""

    cost: Cost
    physics: Physics
    prices: Prices
