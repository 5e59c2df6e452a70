"""Unusual but valid cases."""

import numpy as np
import pytest

import dlmc
from support.cases import rows, series, small_case
from support.results import assert_consistent

DEVICES = {
    "evs": rows("ev bus arrive depart energy_kwh max_kw", ["van", "NA", "19:00", "07:00", 18, 7]),
    "pvs": rows("pv bus kva", ["roof", "NA", 20]),
    "batteries": rows("battery bus kwh kw efficiency", ["wall", "007", 10, 5, 0.9]),
    "weather": series(
        periods=168, ambient_c=25, irradiance_pu=np.tile([0] * 8 + [0.8] * 8 + [0] * 8, 7)
    ),
}
LINE = "line from_bus to_bus r_ohm x_ohm ampacity_a"
EDGES = {
    "zero prices": {"prices": series(price_per_mwh=np.zeros(24))},
    "a spike": {"prices": series(price_per_mwh=np.where(np.arange(24) == 20, 5000, 30))},
    "negative prices": {"prices": series(price_per_mwh=np.arange(-60, -36))},
    "lossless branches": {
        "lines": rows(LINE, ["L1", "grid", "007", 0, 0.5, 200]),
        "transformers": rows(
            "transformer from_bus to_bus kva r_pct x_pct", ["T1", "007", "NA", 50, 0, 0]
        ),
    },
    "a limit of 1e8 A": {"lines": rows(LINE, ["L1", "grid", "007", 0.25, 0.5, 1e8])},
    "no devices": dict.fromkeys(("evs", "pvs", "batteries")),
    "no loads": {"loads": None},
    "no transformers": {
        "buses": rows("bus kv", ["grid", 12.47], ["007", 12.47], ["NA", 12.47]),
        "lines": rows(LINE, ["L1", "grid", "007", 0.25, 0.5, 200], ["L2", "007", "NA", 1, 1, 200]),
        "transformers": None,
    },
    "devices at the source": {"pvs": rows("pv bus kva", ["field", "grid", 500])},
    "one step": {"time": {"start": "2025-07-15 12:00", "steps": 1}, "evs": None},
    "a week": {
        "time": {"days": 7},
        "prices": series(periods=168, price_per_mwh=np.arange(168) % 31),
    },
}


@pytest.mark.parametrize("mode", ["full-opt", "pq-opt"])
@pytest.mark.parametrize("edge", EDGES)
def test_the_optimum_is_found_and_beats_the_rules(edge, mode):
    case = small_case(**DEVICES).replace(**EDGES[edge])
    result = dlmc.solve(case, mode)
    assert result.status == "optimal"
    assert_consistent(result)
    for rule in ("bau", "tou"):
        cost = dlmc.solve(case, rule).summary["cost"]
        counted = cost["total"] - (mode == "pq-opt") * cost["degradation"]
        assert result.summary["objective"] <= counted + 1e-4


def test_a_start_at_the_optimum_needs_next_to_no_rounds():
    cold = dlmc.solve(dlmc.example())
    warm = dlmc.solve(dlmc.example(), start=cold)
    assert warm.summary["iterations"] <= 3 < cold.summary["iterations"]
    assert warm.summary["objective"] == pytest.approx(cold.summary["objective"], abs=1e-4)
