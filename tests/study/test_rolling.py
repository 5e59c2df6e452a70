"""The rolling horizon against energy balances, the thermal law, and the cyclic day."""

import numpy as np
import pandas as pd
import pytest

from support.cases import NEW_YORK
from support.results import EV_HEADER
from support.studies import dataset, run_study, write_street

ROLLING = 'horizon = "rolling"\ntables = ["schedules", "thermal", "substation"]\n'
ALL_MODES = 'modes = ["bau", "tou", "full-opt"]\n'
STAYS = (
    "ev,bus,arrive,depart,max_kw,efficiency,energy_kwh,battery_kwh,min_kwh,trip_kwh,discharge_kw\n"
)
BATTERY = (
    "battery,bus,kwh,kw,efficiency,min_kwh,initial_kwh,wear_per_mwh\nbox,shop,60,5,0.95,6,40,2\n"
)


def drawn_kwh(schedules, device, since, until):
    since, until = (pd.Timestamp(moment, tz=NEW_YORK) for moment in (since, until))
    return schedules.query("device == @device and @since <= time < @until")["p_kw"].sum()


@pytest.fixture(scope="module")
def rolled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rolling")
    evs = STAYS + (
        "car,home,19:00,07:00,3,0.9,20,,,,\n"
        "guest,shop,2025-07-01 20:00,2025-07-04 09:00,2,1,70,,,,\n"
        "van,shop,18:00,06:00,5,0.9,,50,30,25,5\n"
    )
    write_street(folder, evs=evs, batteries=BATTERY)
    return run_study(folder, ROLLING + ALL_MODES, end="2025-07-04")


@pytest.mark.parametrize("mode", ["bau", "tou", "full-opt"])
def test_each_stay_gets_its_energy_across_midnights(rolled, mode):
    schedules = dataset(rolled, "schedules").query("mode == @mode")
    for day in (1, 2, 3):
        night = f"2025-07-0{day} 19:00", f"2025-07-0{day + 1} 07:00"
        assert 0.9 * drawn_kwh(schedules, "car", *night) == pytest.approx(20)
    assert drawn_kwh(schedules, "guest", "2025-07-01", "2025-07-05") == pytest.approx(70)


@pytest.mark.parametrize("mode", ["bau", "tou", "full-opt"])
def test_stored_energy_runs_on_through_midnight(rolled, mode):
    schedules = dataset(rolled, "schedules").query("mode == @mode")
    box, van = (schedules.query(f"device == '{name}'") for name in ("box", "van"))
    gain_kwh = np.where(box["p_kw"] > 0, 0.95, 1 / 0.95) * box["p_kw"]
    assert list(box["stored_kwh"]) == pytest.approx(list(40 + gain_kwh.cumsum()), abs=1e-6)

    hour = van["time"].dt.hour
    level_kwh = (np.where(van["p_kw"] > 0, 0.9, 1 / 0.9) * van["p_kw"] - 25 * (hour == 6)).cumsum()
    level_kwh += van["stored_kwh"].iloc[0] - level_kwh.iloc[0]
    is_home = (hour >= 18) | (hour < 6)
    assert list(van["stored_kwh"][is_home]) == pytest.approx(list(level_kwh[is_home]), abs=1e-5)
    assert level_kwh[hour == 5].min() >= 30 - 1e-5


def test_top_oil_follows_its_law_through_midnight(rolled):
    thermal = dataset(rolled, "thermal").query("mode == 'full-opt' and transformer == 't-home'")
    ambient_c = dataset(rolled, "substation").query("mode == 'full-opt'")["ambient_c"].to_numpy()
    ultimate_c = ambient_c + 55 * ((1 + 5 * thermal["loading_pu"].to_numpy() ** 2) / 6) ** 0.8
    top_oil_c = thermal["top_oil_c"].to_numpy()
    assert len(top_oil_c) == 96
    assert top_oil_c[1:] == pytest.approx(0.75 * top_oil_c[:-1] + 0.25 * ultimate_c[1:])


def test_only_the_day_itself_is_counted(rolled):
    supply = dataset(rolled, "substation").query("mode == 'tou'")
    box = dataset(rolled, "schedules").query("mode == 'tou' and device == 'box'")
    costs = rolled.costs.set_index("mode").loc["tou"]
    assert costs["real_power"] == pytest.approx(supply["p_kw"] @ supply["price_per_mwh"] / 1000)
    assert costs["wear"] == pytest.approx(-2 * box["p_kw"].clip(upper=0).sum() / 1000)
    assert costs["wear"] > 0


def test_days_that_are_all_alike_cost_what_the_cyclic_day_does(tmp_path):
    """Neither end of the period favors a mode, although only one of them puts charging off."""
    costs = {}
    for horizon in ("independent", "rolling"):
        write_street(tmp_path / horizon, alike=True)
        study = run_study(
            tmp_path / horizon, f'horizon = "{horizon}"\n{ALL_MODES}', end="2025-07-02"
        )
        costs[horizon] = study.costs[["total", "saving", "degradation"]].to_numpy()
    assert costs["rolling"] == pytest.approx(costs["independent"], abs=2e-3)
    assert costs["rolling"][2, 1] > 1


def test_energy_that_is_owed_or_used_up_at_the_end_is_paid_for(tmp_path):
    evs = EV_HEADER + "guest,home,2025-07-02 19:00,2025-07-03 07:00,14,7\n"
    write_street(tmp_path, alike=True, evs=evs, batteries=BATTERY)
    study = run_study(tmp_path, ROLLING + 'modes = ["bau", "tou"]', end="2025-07-02")
    schedules = dataset(study, "schedules").query("mode == 'tou'")
    assert drawn_kwh(schedules, "guest", "2025-07-01", "2025-07-03") == pytest.approx(0, abs=1e-6)
    used_kwh = 40 - schedules.query("device == 'box'")["stored_kwh"].iloc[-1]
    assert used_kwh > 10
    costs = study.costs
    assert list(costs["stored_energy"]) == pytest.approx([0, (14 + used_kwh) * 0.035], abs=1e-6)
    assert list(costs.loc[:, "real_power":"stored_energy"].sum(axis=1)) == pytest.approx(
        list(costs["total"])
    )


def test_a_gap_in_the_data_costs_only_its_own_day(tmp_path):
    prices = write_street(tmp_path) / "prices.csv"
    lines = prices.read_text().splitlines(keepends=True)
    prices.write_text("".join(line for line in lines if not line.startswith("2025-07-03T05")))
    study = run_study(tmp_path, ROLLING, end="2025-07-04")
    assert set(study.failures["date"]) == {"2025-07-03"}
    assert any("2025-07-02" in text and "look ahead" in text for text in study.summary["warnings"])


def test_charging_records_move_with_the_days(tmp_path):
    records = "charger,plug_in,plug_out,kwh\n" + "".join(
        f"A,2019-03-0{day} 20:00,2019-03-0{day + 1} 06:00,{10 + day}\n" for day in range(1, 7)
    )
    settings = '[charging]\nstart = "2019-03-01"\nbuses = { A = "home" }\n'
    settings += '[charging.columns]\ncharger = "charger"\narrive = "plug_in"\n'
    settings += 'depart = "plug_out"\nenergy_kwh = "kwh"'
    write_street(tmp_path, evs=records, settings=settings)
    added = '[[scenarios]]\nname = "more"\nevs_per_load = 0.5'
    study = run_study(tmp_path, ROLLING + 'modes = "tou"', added, "2025-07-02", "2025-07-04")
    schedules = dataset(study, "schedules")
    nights = "2025-07-02 12:00", "2025-07-04 12:00"
    drawn = [drawn_kwh(schedules, name, *nights) for name in ("A #3", "A #4", "added-ev-1")]
    assert drawn == pytest.approx([12, 13, 36])
