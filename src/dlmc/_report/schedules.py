"""The schedules of the devices behind each transformer."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dlmc._core.arrays import FloatArray
from dlmc._core.names import counted
from dlmc._report.places import Places, rows_in

MOST_DEVICES_SHOWN = 24
NOUNS = {
    "ev": ("EV", "EVs"),
    "pv": ("PV unit", "PV units"),
    "battery": ("battery", "batteries"),
    "other": ("other device", "other devices"),
}


@dataclass(frozen=True, eq=False)
class Schedules:
    """A row is one device at one bus, or all of one kind where a transformer has too many."""

    names: list[str]
    kinds: list[str]
    series: dict[str, FloatArray]
    """`p_kw` and `q_kvar`, as (steps, rows)."""
    behind: list[list[int]]
    """The rows of each transformer."""
    total_kw: dict[str, FloatArray]
    """Of each kind that the feeder has, by step."""
    counts: dict[str, int]


def schedules_behind(table: pd.DataFrame, times: pd.DatetimeIndex, places: Places) -> Schedules:
    groups = table.groupby(["kind", "device", "bus"], sort=False)
    visits = groups.head(1)
    names = visits["device"].tolist()
    # An agent may call its device's kind anything.
    kinds = [kind if kind in NOUNS else "other" for kind in visits["kind"]]
    power = np.zeros((len(visits), len(times)), complex)
    power[groups.ngroup(), rows_in(times, table["time"])] = table["p_kw"] + 1j * table["q_kvar"]

    everywhere = _by_kind(range(len(visits)), kinds)
    total_kw = {kind: power[rows].real.sum(axis=0) for kind, rows in everywhere.items()}
    counts = {kind: len({names[row] for row in rows}) for kind, rows in everywhere.items()}

    behind: list[list[int]] = [[] for _ in places.transformers]
    for row, bus in enumerate(places.buses_of(visits["bus"].tolist())):
        for transformer in () if bus is None else places.feeding[bus]:
            behind[transformer].append(row)

    sums = []
    for rows in behind:
        if len(rows) > MOST_DEVICES_SHOWN:
            by_kind = _by_kind(rows, kinds)
            rows.clear()
            for kind, members in by_kind.items():
                rows.append(len(names))
                names.append(counted(len({names[row] for row in members}), *NOUNS[kind]))
                kinds.append(kind)
                sums.append(power[members].sum(axis=0))
    power = np.vstack([power, *sums]).T
    series = {"p_kw": power.real, "q_kvar": power.imag}
    return Schedules(names, kinds, series, behind, total_kw, counts)


def _by_kind(rows: Sequence[int], kinds: Sequence[str]) -> dict[str, list[int]]:
    members = {kind: [row for row in rows if kinds[row] == kind] for kind in NOUNS}
    return {kind: found for kind, found in members.items() if found}
