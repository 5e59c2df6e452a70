"""Feeders from the case tables."""

import math

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import dlmc
from support.balanced import empty_net, gaps, has_note, power_flow, run_pandapower
from support.cases import problems_of

COLUMNS = {
    "buses": ["bus", "kv"],
    "lines": ["line", "from_bus", "to_bus", "r_ohm", "x_ohm", "b_us", "ampacity_a", "in_service"],
    "transformers": [
        "transformer",
        "from_bus",
        "to_bus",
        "kva",
        "r_pct",
        "x_pct",
        "tap_pu",
    ],
    "loads": ["load", "bus", "p_kw", "q_kvar"],
}
ROWS = {
    "buses": [("station", 10), ("corner", 10), ("house", 0.4)],
    "lines": [("main", "station", "corner", 2, 1, 0, 100, True)],
    "transformers": [("pole", "corner", "house", 50, 1, 2, 1.05)],
    "loads": [("home", "house", 40, 10)],
}


def feeder_of(source_bus="station", base=ROWS, **more):
    rows = {name: base.get(name, []) + more.get(name, []) for name in COLUMNS}
    tables = {name: pd.DataFrame(rows[name], columns=COLUMNS[name]) for name in rows if rows[name]}
    prices = pd.DataFrame({"time": ["2025-07-15 00:00"], "price_per_mwh": [30]})
    time = {"start": "2025-07-15", "steps": 1}
    return dlmc.Case(**tables, prices=prices, time=time, network={"source_bus": source_bus}).feeder


def line(name, start, end, in_service=True):
    return (name, start, end, 1, 1, 0, np.nan, in_service)


def test_gauges_read_current_over_rated_current():
    feeder = feeder_of()
    flow = power_flow(feeder)
    kva_at_nominal_voltage = abs((40 + 10j) / flow.voltage["house"])
    assert flow.loading["pole"] == pytest.approx(kva_at_nominal_voltage / 50)
    amperes = 1.05 * kva_at_nominal_voltage / (math.sqrt(3) * 10)
    assert flow.loading["main"] == pytest.approx(amperes / 100)


@pytest.mark.parametrize("seed", range(3))
def test_random_meshed_feeder_matches_pandapower(seed):
    rng = np.random.default_rng(seed)
    ends = [rng.permutation([bus, rng.integers(bus)]) for bus in range(1, 9)]
    ends += [rng.choice(9, 2, replace=False) for _ in range(3)]
    lines = [(*map(int, pair), *rng.uniform(0.2, 2, 2), rng.uniform(0, 300)) for pair in ends]
    tap, loads = rng.uniform(0.9, 1.1), rng.uniform(-50, 200, (10, 2))
    rows = {
        "buses": [(str(bus), 10 if bus < 9 else 0.4) for bus in range(10)],
        "lines": [
            (f"L{k}", str(a), str(b), *rest, 100, True) for k, (a, b, *rest) in enumerate(lines)
        ],
        "transformers": [("T", "8", "9", 250, 3, 4, tap)],
        "loads": [(f"D{bus}", str(bus), p, q) for bus, (p, q) in enumerate(loads)],
    }
    net = empty_net()
    pp.create_buses(net, 10, [kv for _, kv in rows["buses"]])
    pp.create_ext_grid(net, 0)
    pp.create_loads(net, range(10), *loads.T / 1000)
    for a, b, r, x, b_us in lines:
        pp.create_line_from_parameters(net, a, b, 1, r, x, b_us * 1e3 / (100 * math.pi), 0.1)
    pp.create_transformer_from_parameters(net, 8, 9, 0.25, 10 / tap, 0.4, 3, 5, 0, 0)
    flow, solved = power_flow(feeder_of("0", rows)), run_pandapower(net)
    assert max(gaps(flow, solved)) < 1e-7
    loading = flow.loading[[name for name, *_ in rows["lines"]]].to_numpy()
    assert loading == pytest.approx(solved.res_line.loading_percent.to_numpy() / 100)


def test_one_bus_is_a_feeder():
    feeder = feeder_of(base={"buses": [("station", 10)]})
    assert power_flow(feeder).voltage.to_dict() == pytest.approx({"station": 1})


def test_dead_part_without_load_is_left_out_with_a_note():
    feeder = feeder_of(
        base={
            "buses": [("spur", 10), ("shed", 0.4)],
            "transformers": [("idle", "spur", "shed", 25, 1, 2, 1)],
        },
        **ROWS | {"lines": [*ROWS["lines"], line("tie", "corner", "spur", in_service=False)]},
    )
    assert power_flow(feeder).voltage.equals(power_flow(feeder_of()).voltage)
    assert list(feeder.transformers.transformer) == ["pole"]
    assert has_note(feeder, '"spur", "shed"')
    assert "no path" in problems_of(feeder.connect, "shed")[0].message
    assert feeder.connect("house")[0] == 2


def test_names_are_case_sensitive():
    (problem,) = problems_of(feeder_of().connect, "HOUSE")
    assert problem.remedy == 'Did you mean "house"?'
    feeder = feeder_of(buses=[("House", 0.4)], lines=[line("drop", "house", "House")])
    assert feeder.connect("House")[0] == 3


def test_every_topology_problem_is_reported_at_once():
    problems = problems_of(
        feeder_of,
        buses=[("island", 10), ("farm", 10)],
        lines=[
            line("lane", "corner", "frm"),
            line("ring", "corner", "corner"),
            line("step", "corner", "house"),
        ],
        transformers=[("main", "corner", "house", 25, 1, 2, 1)],
        loads=[("barn", "farm", 5, 1), ("hut", "island", 5, 1), ("lost", "hose", 5, 1)],
    )
    found = {(each.subject, each.row, each.column): str(each) for each in problems}
    expected = {
        ('line "lane"', 3, "to_bus"): 'Did you mean "farm"?',
        ('line "ring"', 4, "to_bus"): 'both ends are at bus "corner"',
        ('line "step"', 5, "to_bus"): '"house" at 0.4 kV',
        ('transformer "main"', 3, "transformer"): "row 2",
        ('load "hut"', 4, "bus"): '"island" has no path',
        ('load "lost"', 5, "bus"): 'Did you mean "house"?',
    }
    assert found.keys() == expected.keys()
    assert all(words in found[place] for place, words in expected.items())
    assert all(problem.file and problem.remedy for problem in problems)


@pytest.mark.parametrize(("source_bus", "words"), [("grid", "one of"), ("staton", '"station"?')])
def test_unknown_source_strands_no_load(source_bus, words):
    (problem,) = problems_of(feeder_of, source_bus)
    assert "source_bus" in str(problem)
    assert words in problem.remedy
