"""The branches of a balanced feeder, whose nodes are its buses."""

import math

import numpy as np

from dlmc._core.arrays import ComplexArray, FloatArray
from dlmc._network.model import LEAST_IMPEDANCE_PU, Branch, BranchKind, PiSection

BALANCED_PHASE = "all"


def rated_current_pu(ampacity_a: float, kv: float) -> float:
    """A current in per unit, which is the MVA that it carries at nominal voltage."""
    return math.sqrt(3) * kv * ampacity_a / 1000


def pi_branch(
    name: str,
    kind: BranchKind,
    buses: tuple[int, ...],
    section: PiSection,
    rated_pu: float = math.nan,
) -> Branch:
    """A two-ended branch; unrated unless `rated_pu` is a positive, finite current.

    A transformer is gauged on its series current. A line is gauged at both ends where charging
    makes their currents differ.
    """
    section = solvable(section)
    admittance = section_admittance(section)
    if not 0 < rated_pu < math.inf:
        currents = admittance[:0]
    elif kind != "transformer" and (section.from_shunt_pu or section.to_shunt_pu):
        currents = admittance / rated_pu
    else:
        currents = np.array([[1 / section.ratio, -1]]) / (section.impedance_pu * rated_pu)
    return balanced_branch(name, kind, buses, admittance, currents, section=section)


def shunt_branch(name: str, bus: int, admittance_pu: complex) -> Branch:
    """An admittance from a bus to ground."""
    admittance = np.array([[admittance_pu]], dtype=np.complex128)
    return balanced_branch(name, "shunt", (bus,), admittance, admittance[:0])


def balanced_branch(
    name: str,
    kind: BranchKind,
    buses: tuple[int, ...],
    admittance_pu: ComplexArray,
    gauges: ComplexArray,
    *,
    loss_shares: FloatArray | None = None,
    section: PiSection | None = None,
) -> Branch:
    """A branch with one conductor at each end. Its gauges share the losses evenly by default."""
    count = len(gauges)
    return Branch(
        name=name,
        kind=kind,
        nodes=np.array(buses, dtype=np.int64),
        ends=np.arange(len(buses), dtype=np.int64),
        admittance_pu=admittance_pu[np.newaxis],
        gauges=gauges.astype(np.complex128)[np.newaxis],
        gauge_phases=(BALANCED_PHASE,) * count,
        loss_shares=np.full(count, 1 / max(count, 1)) if loss_shares is None else loss_shares,
        section=section,
    )


def solvable(section: PiSection) -> PiSection:
    """The section with at least the least impedance."""
    if abs(section.impedance_pu) >= LEAST_IMPEDANCE_PU:
        return section
    return section._replace(impedance_pu=complex(LEAST_IMPEDANCE_PU))


def open_ended(section: PiSection, live_end: int) -> complex:
    """The admittance at one end of a section whose other end is open."""
    impedance, ratio, from_shunt, to_shunt = section
    turns_sq = abs(ratio) ** 2
    if live_end == 0:
        return from_shunt + to_shunt / (1 + impedance * to_shunt) / turns_sq
    return to_shunt + from_shunt * turns_sq / (1 + impedance * from_shunt * turns_sq)


def section_admittance(section: PiSection) -> ComplexArray:
    """(2, 2) Gives the currents into a section from the voltages at its ends."""
    series, ratio = 1 / section.impedance_pu, section.ratio
    return np.array(
        [
            [series / abs(ratio) ** 2 + section.from_shunt_pu, -series / ratio.conjugate()],
            [-series / ratio, series + section.to_shunt_pu],
        ],
        dtype=np.complex128,
    )
