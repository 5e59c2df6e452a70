"""Prices against central differences of the cost."""

import numpy as np
import pandas as pd
import pytest

import dlmc
from support.cases import rows, series, small_case
from support.radial_cases import random_case as radial_case
from support.random_feeders import random_case
from support.shared import shared

PROBE_KW = 0.002


def with_probe(case, bus):
    """The case with a device that only a given schedule moves."""
    probe = rows("battery bus kwh kw", ["probe", bus, 100, 10])
    return case.replace(batteries=pd.concat([case.batteries, probe], ignore_index=True))


def differences(case, schedules, time, column):
    """How each cost and each limited value moves, per MWh or Mvarh at the probe."""
    is_probe = (schedules["device"] == "probe") & (schedules["time"] == time)
    above, below = (
        dlmc.solve(case, schedules=schedules.assign(**{column: schedules[column] + k * is_probe}))
        for k in (PROBE_KW, -PROBE_KW)
    )
    mwh = 2 * PROBE_KW / 1000 * case.horizon.step_h
    costs = [
        pd.Series(each.summary["cost"] | {"all": each.summary["objective"]})
        for each in (above, below)
    ]
    return (costs[0] - costs[1]) / mwh


def assert_components_are_differences(case, bus, phase, steps):
    case = with_probe(case, bus if phase == "all" else f"{bus}.{phase}")
    result = dlmc.solve(case, "bau")
    for time in case.horizon.times[steps]:
        for table, column in ((result.p_dlmc, "p_kw"), (result.q_dlmc, "q_kvar")):
            here = (table["bus"] == bus) & (table["phase"] == phase) & (table["time"] == time)
            (price,) = table[here].to_dict("records")
            slope = differences(case, result.schedules, time, column)
            own = price["substation"] * np.array([column == "p_kw", column == "q_kvar"])
            power = slope[["real_power", "reactive_power"]].to_numpy()
            aging = slope["all"] - power.sum() - slope["wear"]
            found = [price["real_losses"], price["reactive_losses"], price["degradation"]]
            assert found == pytest.approx([*(power - own), aging], abs=0.01, rel=1e-6)
            assert price["voltage"] == price["ampacity"] == 0


@pytest.mark.parametrize("bus", ["residential", "mv58"])
def test_on_the_example(bus):
    assert_components_are_differences(dlmc.example(), bus, "all", [3, 12, 20])


@pytest.mark.parametrize("seed", range(4))
def test_with_taps_shunts_and_each_ending(seed):
    assert_components_are_differences(radial_case(seed), "lv0", "all", [0, 11])


@pytest.mark.parametrize("seed", [0, 1, 3, 2, 5, 8, 11])
def test_on_random_looped_and_unbalanced_feeders(seed, tmp_path):
    case = random_case(seed, tmp_path)
    for bus in ("lv1", "mv2"):
        assert_components_are_differences(case, bus, "all" if case.feeder.balanced else "2", [7])


@pytest.mark.parametrize(("bus", "phase"), [("634", "1"), ("646", "3"), ("611", "3")])
def test_on_ieee_13_with_its_regulators_and_load_models(bus, phase):
    case = dlmc.load_case(shared("data/opendss/ieee/13Bus/IEEE13Nodeckt.dss"))
    assert_components_are_differences(case, bus, phase, [17])


def test_on_iowa240():
    case = dlmc.load_case(shared("cases/iowa240"))
    assert_components_are_differences(case, "t_bus3151_l", "1", [21])


def test_a_station_transformer_lifts_every_price_below_it():
    case = small_case(
        buses=rows("bus kv", ["grid", 69], ["bar", 12.47], ["007", 12.47]),
        lines=rows("line from_bus to_bus r_ohm x_ohm", ["L1", "bar", "007", 0.25, 0.5]),
        transformers=rows(
            "transformer from_bus to_bus kva r_pct x_pct", ["T", "grid", "bar", 1000, 0.5, 6]
        ),
        loads=rows("load bus p_kw q_kvar", ["town", "007", 1000, 200]),
    )
    aging = dlmc.solve(case).p_dlmc.groupby("bus")["degradation"].min()
    assert aging["007"] > aging["bar"] > 1
    assert aging["grid"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("mode", ["bau", "full-opt"])
def test_a_flat_day_costs_the_same_at_any_step(mode):
    def solved(step_minutes):
        flat = {"periods": 24 * 60 // step_minutes, "freq": f"{step_minutes}min"}
        case = small_case(
            prices=series(**flat, price_per_mwh=40),
            weather=series(**flat, ambient_c=35, irradiance_pu=0.5),
            loads=rows("load bus p_kw q_kvar", ["home", "NA", 55, 20]),
            pvs=rows("pv bus kva", ["roof", "NA", 15]),
        )
        return dlmc.solve(case.replace(time={"step_minutes": step_minutes}), mode)

    hourly = solved(60)
    for result in map(solved, (30, 15, 5)):
        assert result.summary["cost"] == pytest.approx(hourly.summary["cost"], abs=1e-4)
        for name in ("p_dlmc", "q_dlmc"):
            price, expected = (getattr(r, name).query("bus == 'NA'") for r in (result, hourly))
            assert price["total"].to_numpy() == pytest.approx(expected["total"].iloc[0], abs=0.005)
