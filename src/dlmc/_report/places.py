"""What a feeder's tables are about: its buses, their phases, and its transformers."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from dlmc._core.arrays import IntArray
from dlmc._core.names import positions
from dlmc._report.geometry import lay_out
from dlmc._report.tree import ROOT
from dlmc._results.record import Record

BALANCED = "all"
_LOW_VOLTAGE_KV = 1.0


class Places:
    """A node is one phase of one bus.

    Nodes are numbered along the feeder, phase by phase and then the low-voltage ones, because
    values that resemble their neighbors pack four times smaller.
    """

    def __init__(self, record: Record) -> None:
        buses, voltages = record.feeder_buses, record.voltages
        self.branches = record.feeder_branches
        self.geometry = lay_out(buses, self.branches, record.summary["source_buses"])
        self.buses = self.geometry.buses
        self._units = record.feeder_transformers
        self.transformers = pd.Index(self._units["transformer"])
        self.phases = pd.Index(sorted(voltages["phase"].unique()))

        keys = np.unique(self._node_keys(voltages))
        bus, phase = np.divmod(keys, len(self.phases))
        walk = self.geometry.walk
        _, first_visit = np.unique(walk[walk != ROOT], return_index=True)
        group = np.where(buses["kv"].to_numpy()[bus] < _LOW_VOLTAGE_KV, len(self.phases), phase)
        order = np.lexsort((first_visit[bus], group))
        self._keys, self.node_bus, self.node_phase = pd.Index(keys[order]), bus[order], phase[order]
        self.voltage_limits_pu = {
            name: buses[name].where(buses[name] > 0).to_numpy()[self.node_bus]
            for name in ("v_min_pu", "v_max_pu")
        }

    def nodes_of(self, table: pd.DataFrame) -> IntArray:
        """The node of each row."""
        return self._keys.get_indexer(pd.Index(self._node_keys(table)))

    def node_name(self, node: int) -> str:
        return place_name(self.buses[self.node_bus[node]], self.phases[self.node_phase[node]])

    def buses_of(self, sites: Sequence[str]) -> list[int | None]:
        """Of devices, whose tables give a bus as the user wrote it, perhaps with conductors."""
        if BALANCED not in self.phases:
            sites = [site.split(".")[0].lower() for site in sites]
        return positions(sites, self.buses.tolist())

    @cached_property
    def transformer_bus(self) -> IntArray:
        """The bus that each transformer feeds, which is its end further from the source."""
        near, far = (rows_in(self.buses, self._units[end]) for end in ("from_bus", "to_bus"))
        depth = np.array(self.geometry.tree.depth)
        return np.where((far < 0) | (depth[near] > depth[far]), near, far)

    @cached_property
    def feeding(self) -> list[tuple[int, ...]]:
        """The transformers between the source and each bus, the nearest last."""
        tree = self.geometry.tree
        feeding: list[tuple[int, ...]] = [()] * len(self.buses)
        for transformer, bus in enumerate(self.transformer_bus.tolist()):
            feeding[bus] += (transformer,)
        for bus in tree.order:
            if tree.parent[bus] != ROOT:
                feeding[bus] = feeding[tree.parent[bus]] + feeding[bus]
        return feeding

    def _node_keys(self, table: pd.DataFrame) -> IntArray:
        bus, phase = rows_in(self.buses, table["bus"]), rows_in(self.phases, table["phase"])
        return bus * len(self.phases) + phase


def rows_in(index: pd.Index, column: pd.Series) -> IntArray:
    """Where each of a column's values is in the index, or −1."""
    return index.get_indexer(pd.Index(column))


def place_name(element: str, phase: str) -> str:
    return element if phase in (BALANCED, "") else f"{element} phase {phase}"
