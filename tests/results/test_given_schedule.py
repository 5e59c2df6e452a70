"""Pricing a schedule that the user gives."""

import numpy as np
import pandas as pd
import pytest

import dlmc
from support.results import EV_HEADER, assert_consistent, write_case


def new_warnings(case, result):
    return [text for text in result.summary["warnings"] if text not in case.warnings]


def at(table, device, hour):
    return (table["device"] == device) & (table["time"].dt.hour == hour)


@pytest.mark.parametrize("columns", [slice(None), ["time", "device", "p_kw", "q_kvar"]])
def test_our_own_schedule_gives_the_same_result(lane, columns):
    result = dlmc.solve(lane)
    priced = dlmc.solve(
        lane, schedules=result.schedules.loc[:, columns].sample(frac=1, random_state=1)
    )
    assert (priced.status, priced.summary["mode"]) == ("evaluated", "given")
    assert new_warnings(lane, priced) == []
    pd.testing.assert_frame_equal(priced.schedules, result.schedules, atol=1e-5)


@pytest.mark.parametrize("mode", ["bau", "full-opt"])
def test_stays_that_meet_within_a_step_are_told_apart(tmp_path, mode):
    stays = "cab,home,01:00,03:15,15,7\ncab,home,03:20,04:30,2,7\ncab,home,04:40,09:00,9,7\n"
    case = dlmc.load_case(write_case(tmp_path, evs=EV_HEADER + stays))
    result = dlmc.solve(case, mode)
    assert len(result.schedules) == 2 * 24
    priced = dlmc.solve(case, schedules=result.schedules)
    assert new_warnings(case, priced) == []
    pd.testing.assert_frame_equal(priced.schedules, result.schedules, atol=1e-5)


def test_a_step_at_two_buses_gets_no_more_power_than_is_given(tmp_path):
    stays = "cab,home,02:00,05:15,9,7\ncab,shop,05:45,08:00,6,7\n"
    given = pd.DataFrame({"time": ["2025-07-15 05:00"], "device": "cab", "p_kw": 1.5})
    result = dlmc.solve(write_case(tmp_path, evs=EV_HEADER + stays), schedules=given)
    p_kw = result.schedules["p_kw"]
    assert (p_kw.sum(), p_kw.abs().sum()) == pytest.approx((1.5, 1.5))


def test_a_hand_written_file_with_clock_times(street, tmp_path):
    file = tmp_path / "mine.csv"
    file.write_text("Time;Device;P kW\n01:00;car;6,5\n02:00;car;6,5\n03:00;car;7\n", "utf-16")
    result = dlmc.solve(street, schedules=file)
    assert result.schedules.query("p_kw != 0")["p_kw"].tolist() == pytest.approx([6.5, 6.5, 7])
    missing, breach = new_warnings(street, result)
    assert all(f'"{name}"' in missing for name in ("car", "van", "roof"))
    assert '"van" leaves with 0 kWh, but should leave with 24 kWh' in breach


def test_a_broken_limit_names_the_device_and_is_priced(street, solved):
    table = solved.schedules
    table.loc[at(table, "van", 12), ["p_kw", "q_kvar"]] = (15.0, 0.0)
    result = dlmc.solve(street, schedules=table)
    (warning,) = new_warnings(street, result)
    assert '"van"' in warning and "12:00" in warning and "15 k" in warning
    assert np.allclose(result.schedules["p_kw"], table["p_kw"])


@pytest.mark.parametrize(
    ("device", "hour", "bus"), [("van", 3, "shop"), ("car", 12, "pole"), ("roof", 1, "shop")]
)
def test_power_where_a_device_is_not_acts_like_a_load_there(street, solved, device, hour, bus):
    table = solved.schedules
    table.loc[at(table, device, hour), ["bus", "p_kw", "q_kvar"]] = (bus, 4.0, 1.0)
    result = dlmc.solve(street, schedules=table)
    assert_consistent(result)
    (warning,) = new_warnings(street, result)
    assert f'"{device}" is given 4 kW and 1 kvar at "{bus}"' in warning
    assert result.schedules["bus"][at(table, device, hour)].tolist() == [bus]
    assert np.allclose(result.schedules["stored_kwh"], table["stored_kwh"], equal_nan=True)

    times = solved.substation["time"]
    extra = {"load": ["extra"], "bus": bus, "p_kw": 4.0, "q_kvar": 1.0, "profile": "once"}
    as_load = street.replace(
        loads=pd.concat([street.loads, pd.DataFrame(extra)]),
        profiles=pd.DataFrame({"time": times, "once": 1.0 * (times.dt.hour == hour)}),
    )
    expected = dlmc.solve(as_load, schedules=solved.schedules)
    pd.testing.assert_frame_equal(result.p_dlmc, expected.p_dlmc, atol=1e-5)


def test_a_bare_bus_name_means_the_devices_own_conductors(lane):
    result = dlmc.solve(lane, "bau")
    priced = dlmc.solve(lane, schedules=result.schedules.assign(bus="HOME"))
    assert new_warnings(lane, priced) == []
    pd.testing.assert_frame_equal(priced.voltages, result.voltages)


def test_every_fault_is_listed_with_its_row(street, tmp_path):
    file = tmp_path / "mine.csv"
    file.write_text(
        "time,device,bus,p_kw\n"
        "2025-07-15 01:00,car,home,1\n"
        "2025-07-15 01:00,car,home,2\n"
        "2025-07-15 02:30,car,home,1\n"
        "2025-07-15 03:00,carr,home,1\n"
        "2025-07-15 04:00,car,moon,1\n"
        "2025-07-15 05:00,car,home,much\n"
        "soon,car,home,1\n"
    )
    with pytest.raises(dlmc.InputError, match='Did you mean "car"') as refusal:
        dlmc.solve(street, schedules=file)
    places = [(problem.file, problem.row, problem.column) for problem in refusal.value.problems]
    columns = ["time", "time", "device", "bus", "p_kw", "time"]
    assert places == [("mine.csv", row, column) for row, column in enumerate(columns, start=3)]


def test_rows_outside_the_horizon(street, solved):
    today = solved.schedules
    tomorrow = today.assign(time=today["time"] + pd.Timedelta(days=1))
    result = dlmc.solve(street, schedules=pd.concat([today, tomorrow]))
    assert "72 rows outside" in new_warnings(street, result)[0]
    with pytest.raises(dlmc.InputError, match="has no row within the case's horizon"):
        dlmc.solve(street, schedules=tomorrow)


def test_a_schedule_without_rows_is_all_idle(street, solved):
    idle = dlmc.solve(street, schedules=solved.schedules[:0])
    bare = dlmc.solve(street.replace(evs=None, pvs=None))
    assert idle.summary["cost"] == pytest.approx(bare.summary["cost"])
    again = dlmc.solve(street.replace(evs=None, pvs=None), schedules=bare.schedules)
    assert again.summary["cost"] == pytest.approx(bare.summary["cost"])
