"""The compiled search for each device's best schedule.

Given the value of stored energy, slots are independent and each is a projection. The value is
constant between the moments at which the store touches a bound, and a root search finds it.
Of the bounds that one common value would break, the worst is touched at the optimum; so the
chain is pinned there, and each side is solved in the same way.

Below a certain negative value, losses make a slot jump from discharging to charging. The chain
then solves the convex envelope, and branch and bound over the slots' directions closes the gap.

Energies are divided by the step length here. Slots at negative indices are those before the end
of a cyclic horizon.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dlmc._core.arrays import ComplexArray, FloatArray
from dlmc._core.compiling import inlined, kernel
from dlmc._devices.fleet import Capabilities

_FIELDS = (
    *("price_p", "price_q", "anchor_p", "anchor_q", "weight", "reach"),  # reach = 1 / weight
    *("q_wanted", "radius", "p_min", "p_max"),
    *("low", "high"),  # p_min and p_max, or 0 where the search has set a direction
    *("drain", "floor", "ceiling", "pin"),  # drained before the slot; the level after it
    *("value", "p", "p_below", "p_above"),  # the last two bracket the root search
    *("gap", "p_best"),  # gap: the cost above the convex envelope
)
# The search keeps its stack in the same records: the slot branched on, and its sides left to try.
_SLOT = np.dtype([(name, "f8") for name in _FIELDS] + [("branch", "i8"), ("untried", "i8")])
Slot: TypeAlias = Any
Slots: TypeAlias = Any

_ROUNDING = 1e-13  # of energy, as a share of what the slots can move
_VALUE_RESOLUTION = 1e-15
_FREE_NEWTON_STEPS = 12
_MOST_STEPS = 200
_WORTHWHILE = 1e-9  # the share of its cost by which a schedule must beat the best one so far


class _Store(NamedTuple):
    charge: float  # energy stored per unit drawn
    discharge: float  # energy removed per unit given
    wear: float
    initial: float


@inlined
def _project(p: float, q: float, radius: float, low: float, high: float) -> tuple[float, float]:
    """P of the nearest point in a disc cut by a strip, and its derivative with respect to p."""
    slope, square = 1.0, p * p + q * q
    if square > radius * radius:
        shrink = radius / np.sqrt(square)
        p, slope = p * shrink, shrink * q * q / square
    return min(max(p, low), high), slope if low < p < high else 0.0


@inlined
def _reactive(p: float, q_wanted: float, radius: float) -> float:
    room = (radius - p) * (radius + p)
    if q_wanted * q_wanted <= room:
        return q_wanted
    return float(np.copysign(np.sqrt(max(room, 0.0)), q_wanted))


@inlined
def _stored(p: float, store: _Store) -> float:
    return p * (store.charge if p > 0 else store.discharge)


@inlined
def _cost(slot: Slot, p: float, store: _Store) -> float:
    q = _reactive(p, slot.q_wanted, slot.radius)
    proximal = slot.weight / 2 * ((p - slot.anchor_p) ** 2 + (q - slot.anchor_q) ** 2)
    return float(slot.price_p * p + slot.price_q * q + store.wear * max(-p, 0.0) + proximal)


@inlined
def _answer(slot: Slot, value: float, store: _Store) -> tuple[float, float]:
    """A slot's best P at this value of stored energy, and d(stored) / d(value)."""
    wanted = slot.anchor_p + (value * store.charge - slot.price_p) * slot.reach
    p, slope = _project(wanted, slot.q_wanted, slot.radius, 0.0, slot.high)
    if slot.low < 0:
        wanted = slot.anchor_p + (value * store.discharge + store.wear - slot.price_p) * slot.reach
        p_out, slope_out = _project(wanted, slot.q_wanted, slot.radius, slot.low, 0.0)
        extra = value * (_stored(p, store) - _stored(p_out, store))
        if p_out < 0 and (p == 0 or _cost(slot, p, store) - _cost(slot, p_out, store) > extra):
            return p_out, slope_out * slot.reach * store.discharge**2
    return p, slope * slot.reach * store.charge**2


@inlined
def _mean_marginal_cost(slots: Slots, first: int, stop: int, store: _Store) -> float:
    """The value at which the two ends of the bracket are equally good. It finds steps and jumps."""
    cost = energy = 0.0
    for t in range(first, stop):
        slot = slots[t]
        if slot.p_above != slot.p_below:
            cost += _cost(slot, slot.p_above, store) - _cost(slot, slot.p_below, store)
            energy += _stored(slot.p_above, store) - _stored(slot.p_below, store)
    return cost / energy


@kernel
def _fill(slots: Slots, first: int, stop: int, store: _Store, energy: float) -> None:
    """Store exactly this energy, by raising slots in turn from one end of the bracket to the other."""
    for t in range(first, stop):
        energy -= _stored(slots[t].p_below, store)
    for t in range(first, stop):
        slot = slots[t]
        below = _stored(slot.p_below, store)
        room = _stored(slot.p_above, store) - below
        slot.p = slot.p_above if energy >= room else slot.p_below
        if 0 < energy < room:
            slot.p = (below + energy) / (store.charge if below + energy > 0 else store.discharge)
            if slot.p_below < 0 < slot.p_above:
                ends = _cost(slot, slot.p_below, store), _cost(slot, slot.p_above, store)
                chord = ends[0] + (ends[1] - ends[0]) * energy / room
                slot.gap = max(_cost(slot, slot.p, store) - chord, 0.0)
        energy = max(energy - room, 0.0)


@kernel
def _balance(slots: Slots, first: int, stop: int, store: _Store, level: float, end: float) -> float:
    """Go from one level to another at one common value. Returns it, or NaN if none can."""
    energy, least, most = end - level, 0.0, 0.0
    for t in range(first, stop):
        slot = slots[t]
        slot.p_below, slot.p_above, slot.gap = slot.low, slot.high, 0.0
        energy += slot.drain
        least += slot.low * store.discharge
        most += slot.high * store.charge
    tolerance = _ROUNDING * (most - least + abs(level) + abs(end))
    value: float = slots[first].value
    below, above = -np.inf, np.inf
    for attempt in range(_MOST_STEPS if least + tolerance < energy < most - tolerance else 0):
        short, slope = energy, 0.0
        for t in range(first, stop):
            slots[t].p, slot_slope = _answer(slots[t], value, store)
            short -= _stored(slots[t].p, store)
            slope += slot_slope
        if abs(short) <= tolerance:
            return value
        below, above = (value, above) if short > 0 else (below, value)
        for t in range(first, stop):
            if short > 0:
                slots[t].p_below = slots[t].p
            else:
                slots[t].p_above = slots[t].p
        least_step = _VALUE_RESOLUTION * (1 + abs(value))
        trial = value + np.copysign(max(abs(short) / slope, least_step), short)
        if not (below < trial < above and (attempt < _FREE_NEWTON_STEPS or attempt % 2)):
            trial = _mean_marginal_cost(slots, first, stop, store)
            if not below + least_step < trial < above - least_step:
                break
        value = trial
    _fill(slots, first, stop, store, energy)
    return value if max(least - energy, energy - most) <= 1e3 * tolerance else np.nan


@inlined
def _pin_worst(slots: Slots, first: int, stop: int, store: _Store, level: float) -> bool:
    """Pin the level to the bound that it breaks most, if it breaks any."""
    worst, where, bound = 0.0, first, np.nan
    for t in range(first, stop):
        slot = slots[t]
        level += _stored(slot.p, store) - slot.drain
        nearest = min(max(level, slot.floor), slot.ceiling)
        if abs(level - nearest) > max(worst, _ROUNDING * abs(level)) and np.isnan(slot.pin):
            worst, where, bound = abs(level - nearest), t, nearest
    if worst > 0:
        slots[where].pin = bound
    return worst > 0


@inlined
def _open_cycle(slots: Slots, store: _Store) -> int:
    """Pin a slot after which a cyclic store is full at some optimum, and return it."""
    _balance(slots, 0, len(slots), store, 0.0, 0.0)
    level, highest, where = 0.0, -np.inf, 0
    for t in range(len(slots)):
        level += _stored(slots[t].p, store) - slots[t].drain
        if level - slots[t].ceiling > highest:
            highest, where = level - slots[t].ceiling, t
    slots[where].pin = slots[where].ceiling
    return where


@kernel
def _solve_chain(slots: Slots, store: _Store) -> bool:
    """Minimize the convex envelope of the cost. Returns whether the bounds could be held."""
    for slot in slots:
        slot.pin = slot.floor if slot.floor >= slot.ceiling else np.nan
    level, end, feasible = store.initial, len(slots), True
    if np.isnan(level):
        end = _open_cycle(slots, store) + 1
        level = slots[end - 1].pin
    first = end - len(slots)
    while first < end:
        stop = first + 1
        while stop < end and np.isnan(slots[stop - 1].pin):
            stop += 1
        pin, value = slots[stop - 1].pin, 0.0  # what is left at an open end is worth nothing
        if np.isnan(pin):
            for t in range(first, stop):
                slots[t].p, slots[t].gap = _answer(slots[t], value, store)[0], 0.0
        else:
            value = _balance(slots, first, stop, store, level, pin)
        if np.isnan(value):
            feasible, value = False, 0.0
        if not _pin_worst(slots, first, stop, store, level):
            for t in range(first, stop):
                slots[t].value = value
            first, level = stop, pin
    return feasible


@inlined
def _direct(slot: Slot, direction: float) -> None:
    """Let a slot only charge (1), only discharge (−1), or do either (0)."""
    slot.low = 0.0 if direction > 0 else slot.p_min
    slot.high = 0.0 if direction < 0 else slot.p_max


@kernel
def _try(slots: Slots, store: _Store, best: float) -> tuple[float, int]:
    """Solve for the directions set. Returns the best cost yet, and a slot to branch on or −1."""
    if not _solve_chain(slots, store):
        return best, -1
    cost, gap, widest = 0.0, 0.0, 0
    for t in range(len(slots)):
        cost += _cost(slots[t], slots[t].p, store)
        gap += slots[t].gap
        widest = t if slots[t].gap > slots[widest].gap else widest
    margin = _WORTHWHILE * abs(cost)
    if cost < best - margin:
        best = cost
        for slot in slots:
            slot.p_best = slot.p
    return best, widest if cost - gap < best - margin else -1


@kernel
def _search_directions(slots: Slots, store: _Store, effort: int) -> None:
    """Improve on a chain with gaps: by the anchor's directions, then by branch and bound."""
    for slot in slots:
        slot.p_best = slot.p
        _direct(slot, np.copysign(1.0, slot.anchor_p if slot.anchor_p != 0 else slot.p))
    best, depth = _try(slots, store, np.inf)[0], 0
    for slot in slots:
        _direct(slot, 0.0)
    for _ in range(effort // len(slots)):
        best, branch = _try(slots, store, best)
        if branch >= 0:
            slots[depth].branch, slots[depth].untried = branch, 1
            _direct(slots[branch], np.copysign(1.0, slots[branch].p))
            depth += 1
            continue
        while depth > 0 and not slots[depth - 1].untried:
            depth -= 1
            _direct(slots[slots[depth].branch], 0.0)
        if depth == 0:
            break
        slots[depth - 1].untried = 0
        slot = slots[slots[depth - 1].branch]
        _direct(slot, 1.0 if slot.low < 0 else -1.0)
    for slot in slots:  # a search that was cut short may have left its best schedule unpolished
        _direct(slot, np.copysign(1.0, slot.p_best))
    _try(slots, store, best)
    for slot in slots:
        slot.p = slot.p_best


@inlined
def _load_segments(slots: Slots, fleet: Capabilities, device: int, values: FloatArray) -> None:
    """Put each segment's drain on its first slot, and its bounds on the last slot before its end."""
    segments = range(fleet.segment_start[device], fleet.segment_start[device + 1])
    offset, cyclic = fleet.slot_start[device], np.isnan(fleet.initial_mwh[device])
    first, drain = 0, 0.0
    for k in segments:  # on a cycle, what drains after the last slot comes before the first
        if cyclic and k > segments.start and fleet.segment_end[k - 1] - offset == len(slots):
            drain += fleet.drain_mwh[k] / fleet.step_h
    for k in segments:
        stop = fleet.segment_end[k] - offset
        drain += fleet.drain_mwh[k] / fleet.step_h
        for t in range(first, stop):
            slots[t].drain, slots[t].value, drain = drain, values[k], 0.0
        if stop > 0 or cyclic:
            last = slots[stop - 1]
            last.floor = max(last.floor, fleet.stored_min_mwh[k] / fleet.step_h + drain)
            last.ceiling = min(last.ceiling, fleet.stored_max_mwh[k] / fleet.step_h + drain)
        first = stop


@kernel
def optimize(
    fleet: Capabilities,
    price: ComplexArray,
    anchor: ComplexArray,
    weight: FloatArray,
    energy_value: FloatArray,
    out: ComplexArray,
    effort: int,
) -> None:
    """See `response.respond`. Branch and bound solves at most `effort` slots for each device."""
    longest = 0
    for device in range(len(fleet.initial_mwh)):
        longest = max(longest, fleet.slot_start[device + 1] - fleet.slot_start[device])
    scratch = np.empty(longest, _SLOT)
    for device in range(len(fleet.initial_mwh)):
        offset = fleet.slot_start[device]
        slots: Slots = scratch[: fleet.slot_start[device + 1] - offset]
        for t in range(len(slots)):
            slot, at = slots[t], offset + t
            slot.price_p, slot.price_q = price[at].real, price[at].imag
            slot.anchor_p, slot.anchor_q = anchor[at].real, anchor[at].imag
            slot.weight, slot.reach = weight[at], 1 / weight[at]
            slot.q_wanted = slot.anchor_q - slot.price_q * slot.reach
            slot.low = slot.p_min = fleet.p_min_mw[at]
            slot.high = slot.p_max = fleet.p_max_mw[at]
            slot.radius, slot.floor, slot.ceiling = fleet.radius_mva[at], -np.inf, np.inf
        segments = range(fleet.segment_start[device], fleet.segment_start[device + 1])
        if len(segments) == 0 or len(slots) == 0:
            for slot in slots:
                wanted = slot.anchor_p - slot.price_p * slot.reach
                slot.p = _project(wanted, slot.q_wanted, slot.radius, slot.low, slot.high)[0]
        else:
            store = _Store(
                fleet.charge_efficiency[device],
                1 / fleet.discharge_efficiency[device],
                fleet.wear_per_mwh[device],
                fleet.initial_mwh[device] / fleet.step_h,
            )
            _load_segments(slots, fleet, device, energy_value)
            _solve_chain(slots, store)
            gap = 0.0
            for slot in slots:
                gap += slot.gap
            for k in segments:
                energy_value[k] = slots[fleet.segment_end[k] - offset - 1].value
            if gap > 0:
                _search_directions(slots, store, effort)
        for t in range(len(slots)):
            slot = slots[t]
            out[offset + t] = complex(slot.p, _reactive(slot.p, slot.q_wanted, slot.radius))
