import json

import pandas as pd
import pytest

import dlmc
from support.cases import NEW_YORK, problems_of, rows, small_case, warned
from support.markets import case_with
from support.shared import shared

COLUMNS = {"arrive": "In", "depart": "Out", "energy_kwh": "Given", "charger": "Post", "site": "Lot"}
STAYS = [
    ["p1", "east", "2025-07-15 08:00", "2025-07-15 12:00", "10"],
    ["p2", "east", "2025-07-15 18:00", "2025-07-16 06:00", "24"],
    ["p3", "west", "2025-07-15 09:00", "2025-07-15 09:30", "25"],
    ["p1", "east", "2025-07-17 08:00", "2025-07-17 12:00", "5"],
]


def recorded(*more, time=(), **charging):
    records = rows("Post Lot In Out Given", *STAYS, *more)
    time = {"start": "2025-07-15", "timezone": NEW_YORK, **dict(time)}
    return small_case(evs=records, time=time, charging={"columns": COLUMNS} | charging)


def delivered_kwh(case):
    return dlmc.solve(case, mode="bau").schedules["p_kw"].sum() * case.horizon.step_h


def share_of_day(arrive, depart, kwh, day, zone):
    start = pd.Timestamp(day, tz=zone)
    inside = depart.clip(upper=start + pd.Timedelta(days=1)) - arrive.clip(lower=start)
    return (kwh * (inside / (depart - arrive)).clip(lower=0)).sum()


def test_the_norwegian_export_needs_no_settings(tmp_path):
    path, day, zone = shared("data/ev/norway.csv"), "2020-01-08", "Europe/Oslo"
    table = pd.read_csv(path, sep=";", decimal=",").dropna(subset="End_plugout")
    arrive, depart = (
        pd.to_datetime(table[name], dayfirst=True).dt.tz_localize(zone)
        for name in ("Start_plugin", "End_plugout")
    )
    case = case_with(tmp_path, "evs", path, day, zone)
    assert delivered_kwh(case) == pytest.approx(
        share_of_day(arrive, depart, table["El_kWh"], day, zone)
    )
    assert warned(case, "of 400 records cannot be used", "row 61")
    assert {name[0] for name in case.evs["ev"]} == {"S", "U"}  # shared chargers, and users' own


def test_the_acn_export_needs_no_settings(tmp_path):
    path, day, zone = shared("data/ev/acndata_sessions.json"), "2021-09-01", "America/Los_Angeles"
    table = pd.DataFrame(json.loads(path.read_text()))
    arrive, depart = (
        pd.to_datetime(table[name], utc=True).dt.tz_convert(zone)
        for name in ("connectionTime", "disconnectTime")
    )
    case = case_with(tmp_path, "evs", path, day, zone)
    expected_kwh = share_of_day(arrive, depart, table["kWhDelivered"], day, zone)
    assert delivered_kwh(case) == pytest.approx(expected_kwh)
    assert warned(case.replace(time={"timezone": NEW_YORK}), "recorded in America/Los_Angeles")


def test_a_stay_across_the_edge_keeps_its_share_and_a_fast_one_its_power():
    case = recorded(max_kw=11)
    assert delivered_kwh(case) == pytest.approx(10 + 24 / 2 + 25)
    assert case.evs["max_kw"].tolist() == [11, 11, 50]
    assert warned(case, "max_kw is raised", "1 record") and warned(case, "holds 3 of 4")
    assert case.replace(evs=case.evs).evs.equals(case.evs)


def test_records_that_cannot_be_used_are_counted():
    good = [[f"q{n}", "east", "2025-07-17 08:00", "2025-07-17 09:00", "1"] for n in range(4)]
    case = recorded(
        ["p4", "east", "2025-07-15 08:00", "NA", "10"],
        ["p4", "east", "2025-07-15 08:00", "2025-07-15 09:00", "much"],
        ["p5", "east", "2025-07-15 08:00", "2025-07-15 08:00", "10"],
        ["p6", "east", "2025-07-15 08:00", "2025-07-15 09:00", "-1"],
        ["p7", "east", "2025-07-15 08:00", "2025-07-15 08:01", "10"],
        STAYS[0],
        *good,
    )
    reasons = ("2 without", "row 6, row 7", "1 with a departure", "negative", "400 kW", "repeating")
    assert warned(case, "6 of 14 records", *reasons) and len(case.evs) == 3


def test_an_export_that_is_mostly_unusable_is_an_error():
    in_wh = [[*stay[:4], f"{stay[4]}000"] for stay in STAYS]
    change = {"evs": rows("Post Lot In Out Given", *in_wh), "charging": {"columns": COLUMNS}}
    assert "energy_unit" in problems_of(small_case, **change)[0].remedy
    change["charging"]["energy_unit"] = "Wh"
    assert small_case(**change).evs["energy_kwh"].tolist() == [10, 24, 25]


def test_chargers_take_their_own_bus_or_their_sites_or_the_common_one():
    case = recorded(buses={"p1": "007", "east": "NA", "*": "grid", "p9": "NA"})
    assert case.evs["bus"].tolist() == ["007", "NA", "grid"] and warned(case, 'or site "p9"')
    [problem] = problems_of(recorded, buses={"east": "NA"})
    assert '"p3"' in problem.message
    assert recorded(buses={"east": "grid"}, seed=1).evs["bus"][2] in ("NA", "007")
    assert "no bus" in problems_of(recorded, buses={"*": "nowhere"})[0].message


def test_a_spread_charger_stays_at_its_bus_from_day_to_day():
    places = set()
    for seed in range(10):
        first, later = recorded(seed=seed), recorded(seed=seed, start="2025-07-17")
        assert later.evs["bus"].tolist() == first.evs["bus"][:1].tolist()
        places.add(first.evs["bus"][0])
    assert places == {"NA", "007"}


def test_records_from_another_day_and_zone():
    case = recorded(start="2025-07-17", timezone="UTC")
    assert case.evs["arrive"].tolist() == [pd.Timestamp("2025-07-15 04:00", tz=NEW_YORK)]
    [problem] = problems_of(recorded, start="2025-08-01")
    assert "2025-07-17 12:00" in problem.message and "[charging] start" in problem.remedy
    quiet = recorded(start="2025-07-16 07:00")
    assert quiet.evs.empty and warned(quiet, "holds 0 of 4")


def test_a_date_and_a_time_in_two_columns():
    records = rows("StartDate StartTime EndDate EndTime kWh", ["15.7.2025", "8:00"] * 2 + ["4"])
    records["EndTime"] = "9:30"
    assert "Date + Time" in str(problems_of(small_case, evs=records))
    columns = {"arrive": "StartDate + StartTime", "depart": "EndDate + EndTime"}
    [stay] = small_case(evs=records, charging={"columns": columns}).evs.itertuples()
    assert (stay.arrive.hour, stay.depart.minute, stay.ev) == (8, 30, "record 2 #2")


def test_ambiguous_dates_ask_for_their_order():
    records = rows("StartTime EndTime kWh", *[["07/08/2025 08:00", "07/08/2025 09:00", "4"]] * 3)
    arguments = {"evs": records, "charging": {"start": "2025-08-07"}}
    assert all("date_order" in p.remedy for p in problems_of(small_case, **arguments)[1:])
    time = {"start": "2025-07-15", "date_order": "dmy"}
    assert len(small_case(**arguments, time=time).evs) == 3


def test_a_wrong_mapping_is_refused_with_the_likely_names():
    problems = problems_of(recorded, columns={"arive": "In", "depart": "Outt"})
    remedies = " ".join(problem.remedy for problem in problems)
    assert all(words in remedies for words in ('"arrive"?', '"Out"?', "energy_kwh ="))


def test_a_table_of_evs_without_buses_is_not_taken_for_records():
    evs = rows("ev arrive depart energy_kwh max_kw", ["van", "19:00", "07:00", 5, 3])
    assert [problem.column for problem in problems_of(small_case, evs=evs)] == ["bus"]


@pytest.mark.parametrize("form", ["list", "wrapped", "lines"])
def test_nested_json(tmp_path, form):
    records = [{"at": {"in": come, "out": go}, "kWh": float(kwh)} for *_, come, go, kwh in STAYS]
    texts = {
        "list": json.dumps(records),
        "wrapped": json.dumps({"_meta": {"site": "x"}, "_items": records}),
        "lines": "\n".join(map(json.dumps, records)),
    }
    path = tmp_path / "sessions.json"
    path.write_text(texts[form])
    arguments = (tmp_path, "evs", path, "2025-07-15", NEW_YORK)
    charging = {"columns": {"arrive": "at.in", "depart": "at.out"}}
    case = case_with(*arguments, charging=charging)
    assert case.evs["energy_kwh"].tolist() == [10, 24, 25]
    answer = dlmc.respond(tmp_path, tmp_path / "prices.csv").schedules
    assert dict(zip(answer["device"], answer["bus"], strict=True)) == dict(
        case.evs[["ev", "bus"]].values
    )
    path.write_text(texts[form][:-3])
    assert "not valid JSON" in problems_of(case_with, *arguments, charging=charging)[0].message
