"""Places devices at a feeder's loads, at random but repeatably.

Every load gets one before any gets a second. With the same seed, a larger count keeps the places
of a smaller one, so that adding devices never moves those already there.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dlmc._core.errors import InputError, InputProblem

# Those of the paper.
RESIDENTIAL_EV: Mapping[str, object] = {
    "arrive": "19:00",
    "depart": "07:00",
    "energy_kwh": 18.0,
    "max_kw": 3.3,
    "charger_kva": 6.6,
}
ROOFTOP_PV: Mapping[str, object] = {"kva": 10.0}


def scatter_evs(
    loads: pd.DataFrame, count: int, seed: int, ev: Mapping[str, object] = RESIDENTIAL_EV
) -> pd.DataFrame:
    """An `evs` table of EV1, EV2, … with the further columns in `ev`."""
    return _scattered("ev", loads, count, seed, ev)


def scatter_pvs(
    loads: pd.DataFrame, count: int, seed: int, pv: Mapping[str, object] = ROOFTOP_PV
) -> pd.DataFrame:
    """A `pvs` table of PV1, PV2, … placed independently of the EVs of the same seed."""
    return _scattered("pv", loads, count, seed, pv)


def scattered_buses(loads: pd.DataFrame, count: int, seed: int, kind: str) -> NDArray[Any]:
    """(count,) Buses of the `loads` table. Each `kind` of thing has its own random order.

    Generators are passed over, and so are loads of 0 kW if there are others.
    """
    p_kw = loads["p_kw"].to_numpy(np.float64)
    buses = loads["bus"].to_numpy(object)[p_kw > 0 if (p_kw > 0).any() else p_kw == 0]
    if not count:
        return buses[:0]
    if not len(buses):
        message = "the feeder has no loads to scatter devices over."
        raise InputError(InputProblem(message, "Give each device its bus."))
    rounds = -(-count // len(buses))
    draws = np.random.default_rng([seed, *kind.encode()]).random((rounds, len(buses)))
    return buses[draws.argsort(axis=1).ravel()[:count]]


def _scattered(
    kind: str, loads: pd.DataFrame, count: int, seed: int, columns: Mapping[str, object]
) -> pd.DataFrame:
    names = [f"{kind.upper()}{number}" for number in range(1, count + 1)]
    return pd.DataFrame({kind: names, "bus": scattered_buses(loads, count, seed, kind), **columns})
