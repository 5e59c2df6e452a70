"""A balanced feeder, whatever format it came from: its energized part, ready to operate."""

import difflib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from dlmc._core.arrays import KW_PER_MW, BoolArray, ComplexArray, FloatArray
from dlmc._core.errors import InputError, InputProblem
from dlmc._core.horizon import Horizon
from dlmc._network.model import (
    GROUND,
    Branch,
    Buses,
    Connection,
    Leg,
    Loads,
    Network,
    Nodes,
    Source,
)

_NAMES_LISTED = 8


@dataclass(frozen=True)
class Load:
    """Power that is not scheduled. A generator's is negative."""

    name: str
    bus: int
    power_mva: complex
    """At nominal voltage."""
    is_steady: bool = False
    """True for a generator, which does not follow the case's load profile."""
    row: int | None = None


@dataclass
class Draft:
    """What a reader has found, live or dead. Buses go by their index in `buses`."""

    buses: Buses
    sources: dict[int, complex] = field(default_factory=dict)
    """The voltage at each source bus."""
    branches: list[Branch] = field(default_factory=list)
    loads: list[Load] = field(default_factory=list)
    transformers: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["transformer", "from_bus", "to_bus", "kva"])
    )
    batteries: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["battery", "bus", "kwh", "kw"])
    )
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class BalancedFeeder:
    """A `Feeder` with one conductor per bus."""

    network: Network
    """With one step, in which every load draws its stated power."""
    is_steady: BoolArray
    bus_index: Mapping[str, int]
    dead_buses: frozenset[str]
    loads: pd.DataFrame
    transformers: pd.DataFrame
    batteries: pd.DataFrame
    notes: tuple[str, ...]
    files: tuple[Path, ...]
    """The files that were read."""

    balanced = True
    ignores_case = False

    @property
    def buses(self) -> Buses:
        return self.network.buses

    @property
    def pvs(self) -> pd.DataFrame:
        return pd.DataFrame(columns=["pv", "bus", "kva"])

    def connect(self, bus: str) -> tuple[int, Connection]:
        if bus in self.dead_buses:
            message = f'bus "{bus}" has no path to a source.'
            raise InputError(InputProblem(message, "Connect the bus, or choose another."))
        if bus not in self.bus_index:
            raise InputError(unknown_bus(bus, self.buses.names))
        index = self.bus_index[bus]
        return index, (Leg(index, GROUND, 1.0),)

    def load_mva(self, horizon: Horizon) -> ComplexArray:
        stated = np.where(self.is_steady[:, np.newaxis], self.network.loads.power_mva, np.nan)
        return np.repeat(stated, horizon.steps, axis=1)

    def pv_available_pu(self, horizon: Horizon, irradiance_pu: FloatArray) -> FloatArray:
        return np.empty((0, horizon.steps))

    def operate(self, horizon: Horizon, load_mva: ComplexArray) -> Network:
        power_mva = np.array(load_mva, dtype=np.complex128, order="C")
        return replace(self.network, loads=replace(self.network.loads, power_mva=power_mva))


def build_feeder(draft: Draft, load_file: str, files: Iterable[Path] = ()) -> BalancedFeeder:
    """The energized part of a draft. `load_file` is where messages say that its loads are."""
    live = energized(draft, (branch.nodes.tolist() for branch in draft.branches))
    if problems := stranded_loads(draft, live, load_file):
        raise InputError(problems)
    network = _live_network(draft, live)
    names = network.buses.names
    dead = [name for name, is_live in zip(draft.buses.names, live, strict=True) if not is_live]
    notes = [*draft.notes]
    if dead:
        notes.append(f"Buses with no path to a source and no load are left out: {listed(dead)}.")
    power_kva = network.loads.power_mva[:, 0] * KW_PER_MW
    return BalancedFeeder(
        network=network,
        is_steady=np.array([load.is_steady for load in draft.loads], dtype=np.bool_),
        bus_index={name: index for index, name in enumerate(names)},
        dead_buses=frozenset(dead),
        loads=pd.DataFrame(
            {
                "load": list(network.loads.names),
                "bus": [names[bus] for bus in network.loads.bus],
                "p_kw": power_kva.real,
                "q_kvar": power_kva.imag,
            }
        ),
        transformers=draft.transformers[~draft.transformers["from_bus"].isin(dead)],
        batteries=draft.batteries,
        notes=tuple(notes),
        files=tuple(files),
    )


def energized(draft: Draft, joined: Iterable[Sequence[int]]) -> BoolArray:
    """Which buses have a path to a source, given the groups of buses that are joined."""
    pairs = [(buses[0], other) for buses in joined for other in buses[1:]]
    first, second = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    count = len(draft.buses.names)
    graph = coo_array((np.ones(len(pairs)), (first, second)), shape=(count, count))
    _, island = connected_components(graph, directed=False)
    return np.isin(island, island[list(draft.sources)])


def stranded_loads(draft: Draft, live: BoolArray, file: str) -> list[InputProblem]:
    """One problem for each load on a dead bus."""
    return [
        InputProblem(
            f'bus "{draft.buses.names[load.bus]}" has no path to a source.',
            "Close the open switch or restore the branch that feeds it, or remove the "
            + ("generator." if load.is_steady else "load."),
            file=file,
            row=load.row,
            column="bus",
            subject=f'{"generator" if load.is_steady else "load"} "{load.name}"',
        )
        for load in draft.loads
        if not live[load.bus]
    ]


def likely_buses(name: str, names: Sequence[str]) -> list[str]:
    """The buses that a mistyped name may mean, the likeliest first."""
    same_letters = [other for other in names if other.casefold() == name.casefold()]
    return same_letters or difflib.get_close_matches(name, names)


def unknown_bus(name: str, names: Sequence[str]) -> InputProblem:
    """The problem with a name that is no bus, without a place."""
    likely = likely_buses(name, names)
    remedy = f'Did you mean "{likely[0]}"?' if likely else f"Use one of {listed(names)}."
    return InputProblem(f'there is no bus "{name}".', remedy)


def listed(names: Sequence[str]) -> str:
    """The first few names in quotes, and how many more there are."""
    shown = ", ".join(f'"{name}"' for name in names[:_NAMES_LISTED])
    more = len(names) - _NAMES_LISTED
    return f"{shown} and {more} more" if more > 0 else shown


def _live_network(draft: Draft, live: BoolArray) -> Network:
    """The draft without its dead buses, renumbered."""
    kept = np.flatnonzero(live)
    renumbered = np.cumsum(live, dtype=np.int64) - 1
    buses, branches = draft.buses, draft.branches
    if not live.all():
        buses = Buses(
            tuple(buses.names[bus] for bus in kept),
            *(of[kept] for of in (buses.kv, buses.v_min_pu, buses.v_max_pu, buses.x, buses.y)),
        )
        branches = [
            replace(branch, nodes=renumbered[branch.nodes])
            for branch in branches
            if live[branch.nodes[0]]
        ]
    load_bus = renumbered[[load.bus for load in draft.loads]]
    return Network(
        balanced=True,
        buses=buses,
        nodes=Nodes(
            bus=renumbered[kept],
            phase=np.zeros(len(kept), dtype=np.int64),
            is_phase=live[kept],
            partner=np.full(len(kept), GROUND, dtype=np.int64),
        ),
        branches=tuple(branches),
        sources=tuple(
            Source(renumbered[[bus]], np.array([voltage], dtype=np.complex128))
            for bus, voltage in draft.sources.items()
        ),
        loads=Loads(
            names=tuple(load.name for load in draft.loads),
            bus=load_bus,
            leg_load=np.arange(len(load_bus), dtype=np.int64),
            leg_node=load_bus,
            leg_return_node=np.full_like(load_bus, GROUND),
            power_mva=np.array([load.power_mva for load in draft.loads], complex).reshape(-1, 1),
        ),
    )
