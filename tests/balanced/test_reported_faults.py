"""Faults that users of other tools met, on one feeder written in each balanced format.

grid ─cable─ mv ─station─ lv ─switch─ bar ─street─ end, with the load and an EV at the end.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import dlmc
from support.balanced import empty_net
from support.cases import problems_of
from support.shared import shared

KV = {"1": 20, "2": 20, "3": 0.4, "4": 0.4, "5": 0.4}
COMPONENTS = ["total", "real_losses", "reactive_losses", "voltage", "ampacity", "degradation"]
TIMES = pd.date_range("2025-07-15", periods=4, freq="h")
SETTINGS = {
    "time": {"start": "2025-07-15", "steps": 4},
    "prices": pd.DataFrame({"time": TIMES, "price_per_mwh": [40, 25, 26, 60]}),
    "weather": pd.DataFrame({"time": TIMES, "ambient_c": 30}),
    "limits": {"v_min_pu": 0.8, "v_max_pu": 1.2},
    "evs": pd.DataFrame(
        [
            {
                "ev": "van",
                "bus": "5",
                "arrive": "00:00",
                "depart": "04:00",
                "max_kw": 50,
                "energy_kwh": 80,
            }
        ]
    ),
}


@dataclass
class Design:
    shift_degree: float = 0
    tap_steps: int = 0
    """Of 2.5%, raising the low-voltage side."""
    reversed_lines: bool = False
    is_closed: bool = True
    station_pct: tuple[float, float] = (1, 4)

    @property
    def lines(self):
        """Name, ends, ohms of resistance and reactance, microsiemens and amperes."""
        step = -1 if self.reversed_lines else 1
        return [
            ("cable", *["1", "2"][::step], 3, 2, 400, 200),
            ("street", *["4", "5"][::step], 0.01, 0.005, 0, 600),
        ]


def as_tables(design, folder):
    columns = ["line", "from_bus", "to_bus", "r_ohm", "x_ohm", "b_us", "ampacity_a"]
    lines = pd.DataFrame([*design.lines, ("switch", "3", "4", 0, 0, 0, 900)], columns=columns)
    station = {"transformer": "station", "from_bus": "2", "to_bus": "3", "kva": 400}
    station |= dict(zip(("r_pct", "x_pct"), design.station_pct, strict=True))
    return dlmc.Case(
        buses=pd.DataFrame(KV.items(), columns=["bus", "kv"]),
        lines=lines.assign(in_service=[True, True, design.is_closed]),
        transformers=pd.DataFrame([station | {"tap_pu": 1 + 0.025 * design.tap_steps}]),
        loads=pd.DataFrame([{"load": "load 5", "bus": "5", "p_kw": 320, "q_kvar": 90}]),
        network={"source_bus": "1"},
        **SETTINGS,
    )


def as_matpower(design, folder):
    buses = [
        f"{bus} {3 if bus == '1' else 1} {'0.32 0.09' if bus == '5' else '0 0'} "
        f"0 0 1 1 0 {kv} 1 1.1 0.9"
        for bus, kv in KV.items()
    ]
    branches = [
        f"{a} {b} {r}/{KV[a]}^2 {x}/{KV[a]}^2 {us}e-6*{KV[a]}^2 "
        f"sqrt(3)*{KV[a]}*{amperes}/1e3 0 0 0 0 1"
        for _, a, b, r, x, us, amperes in design.lines
    ]
    r, x = design.station_pct
    branches += [
        f"2 3 {r}/40 {x}/40 0 0.4 0 0 1/(1+0.025*{design.tap_steps}) {design.shift_degree} 1",
        f"3 4 0 0 0 0 0 0 0 0 {design.is_closed:d}",
    ]
    path = folder / "feeder.m"
    path.write_text(
        f"mpc.baseMVA = 1; mpc.gen = [1 0 0 9 -9 1 1 1];\n"
        f"mpc.bus = [{';'.join(buses)}];\nmpc.branch = [{';'.join(branches)}];"
    )
    return dlmc.load_case(path).replace(**SETTINGS)


def as_pandapower(design, folder):
    net = empty_net()
    pp.create_buses(net, len(KV), list(KV.values()), index=list(map(int, KV)))
    pp.create_ext_grid(net, 1)
    for _, a, b, r, x, us, amperes in design.lines:
        nanofarads = us * 1e3 / (2 * math.pi * net.f_hz)
        pp.create_line_from_parameters(net, int(a), int(b), 1, r, x, nanofarads, amperes / 1e3)
    r, x = design.station_pct
    tap = {
        "tap_side": "hv",
        "tap_neutral": 0,
        "tap_step_percent": 2.5,
        "tap_pos": -design.tap_steps,
    }
    pp.create_transformer_from_parameters(
        net, 2, 3, 0.4, 20, 0.4, r, math.hypot(r, x), 0, 0, design.shift_degree, **tap
    )
    pp.create_switch(net, 3, 4, "b", closed=design.is_closed)
    pp.create_load(net, 5, 0.32, 0.09, name="load 5")
    return dlmc.load_case(net).replace(**SETTINGS)


FORMATS = [as_tables, as_matpower, as_pandapower]
every_format = pytest.mark.parametrize("written", FORMATS)


def prices(result):
    return np.stack([result.p_dlmc[COMPONENTS], result.q_dlmc[COMPONENTS]])


def assert_same_prices(first, second):
    np.testing.assert_allclose(prices(first), prices(second), atol=1e-4)


def at_bus(table, bus, columns):
    return table.loc[table.bus == bus, columns].to_numpy()


@pytest.mark.parametrize("written", FORMATS[1:])
def test_formats_agree(written, tmp_path):
    result = dlmc.solve(written(Design(), tmp_path))
    assert result.summary["status"] == "optimal"
    assert result.p_dlmc.degradation.max() > 0.5
    assert_same_prices(result, dlmc.solve(as_tables(Design(), tmp_path)))


@pytest.mark.parametrize("degrees", [150, -30, 180])
@pytest.mark.parametrize("written", FORMATS[1:])
def test_phase_shift_changes_no_price(written, degrees, tmp_path):
    shifted = dlmc.solve(written(Design(shift_degree=degrees), tmp_path))
    assert_same_prices(shifted, dlmc.solve(written(Design(), tmp_path)))


@pytest.mark.parametrize("steps", [2, -2])
@every_format
def test_two_tap_steps_move_the_voltage_by_about_five_percent(written, steps, tmp_path):
    neutral, tapped = (
        at_bus(dlmc.solve(written(design, tmp_path), mode="bau").voltages, "3", "v_pu")
        for design in (Design(), Design(tap_steps=steps))
    )
    assert tapped / neutral == pytest.approx(1 + 0.025 * steps, abs=0.007)


@every_format
def test_switch_without_impedance_gives_equal_prices_at_its_ends(written, tmp_path):
    result = dlmc.solve(written(Design(), tmp_path))
    for table in (result.p_dlmc, result.q_dlmc):
        assert at_bus(table, "3", COMPONENTS) == pytest.approx(
            at_bus(table, "4", COMPONENTS), abs=1e-6
        )


@every_format
def test_transformer_without_impedance_is_the_limit_of_small_ones(written, tmp_path):
    ideal, small = (
        dlmc.solve(written(Design(station_pct=(pct, pct), tap_steps=1), tmp_path), mode="bau")
        for pct in (0, 1e-5)
    )
    assert_same_prices(ideal, small)


@every_format
def test_line_entered_against_the_flow_changes_nothing(written, tmp_path):
    along, against = (
        dlmc.solve(written(Design(reversed_lines=flag), tmp_path)) for flag in (False, True)
    )
    assert_same_prices(along, against)
    for column in ("loss_kw", "loading_pu"):
        np.testing.assert_allclose(along.flows[column], against.flows[column], atol=1e-6)


@every_format
def test_load_behind_an_open_switch_is_an_error_that_names_it(written, tmp_path):
    problems = problems_of(written, Design(is_closed=False), tmp_path)
    assert 'load "load 5"' in [problem.subject for problem in problems]


@pytest.mark.parametrize(
    "cut",
    [
        lambda net: pp.create_switch(net, 9, 1, "l", closed=False),
        lambda net: pp.create_switch(net, 3, 0, "t", closed=False),
        lambda net: net.line.update(pd.DataFrame({"in_service": False}, index=[1])),
        lambda net: net.trafo.update(pd.DataFrame({"in_service": False}, index=[0])),
        lambda net: net.bus.update(pd.DataFrame({"in_service": False}, index=[5])),
        lambda net: net.bus.update(pd.DataFrame({"in_service": False}, index=[9])),
    ],
    ids=["line switch", "transformer switch", "line", "transformer", "bus before", "own bus"],
)
def test_every_way_to_cut_off_a_pandapower_load_names_it(net, cut):
    cut(net)
    assert [problem.subject for problem in problems_of(dlmc.load_case, net)] == ['load "houses"']


def test_case33bw_has_the_prices_of_central_differences():
    case = dlmc.load_case(shared("data/matpower/case33bw.m")).replace(
        time=SETTINGS["time"],
        prices=pd.DataFrame({"time": TIMES, "price_per_mwh": 20, "price_per_mvarh": 0}),
    )
    result = dlmc.solve(case)
    assert result.summary["status"] == "optimal"
    assert result.violations.empty
    assert result.summary["losses_kwh"] == pytest.approx(4 * 202.68, abs=0.02)
    assert at_bus(result.p_dlmc, "18", "total") == pytest.approx(22.9438, abs=1e-4)
    assert at_bus(result.q_dlmc, "18", "total") == pytest.approx(1.7142, abs=1e-4)
    assert any("nothing ages" in warning for warning in result.summary["warnings"])
