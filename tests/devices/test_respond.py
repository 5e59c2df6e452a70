"""`dlmc.respond` and its command, as an aggregator uses them."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import dlmc

ZONE = "America/New_York"
TIMES = pd.date_range("2025-07-15", periods=3, freq="h", tz=ZONE)
EVS = pd.DataFrame({"ev": ["007", "van"], "bus": ["elm", "oak"]}).assign(
    arrive="00:00", depart="03:00", energy_kwh=4, max_kw=3, charger_kva=5
)


def p_kw(response, device):
    table = response.schedules
    return table.loc[table["device"] == device, "p_kw"].round(5).tolist()


def prices_at(prices, **place):
    return pd.DataFrame({"time": TIMES, **place, "price_per_mwh": prices})


def run(folder, *arguments):
    command = [sys.executable, "-c", "from dlmc._cli.main import main; main()", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


@pytest.fixture(scope="module")
def result():
    return dlmc.solve(dlmc.example(), mode="tou")


def test_one_price_serves_all_devices_without_a_network():
    response = dlmc.respond({"evs": EVS}, prices_at([30, 10, 20]).assign(price_per_mvarh=0.0))
    assert p_kw(response, "007") == p_kw(response, "van") == [0, 3, 1]
    assert response.bills["bill"].tolist() == pytest.approx([0.05, 0.05])
    assert response.summary["warnings"] == []


def test_a_reactive_price_is_answered_with_what_the_inverter_has_left():
    response = dlmc.respond({"evs": EVS}, prices_at([90, 10, 50]).assign(price_per_mvarh=2.0))
    assert response.schedules["q_kvar"][::2].tolist() == pytest.approx([-5, -4, -(24**0.5)])


def test_the_most_specific_price_applies():
    evs = pd.concat([EVS, EVS.assign(ev=["bike", "bus"], bus=["elm", "ash"])])
    prices = [
        prices_at([10, 20, 30]),
        prices_at([30, 20, 10], bus="elm"),
        prices_at([20, 10, 30], device="bike"),
    ]
    response = dlmc.respond({"evs": evs}, pd.concat(prices).sample(frac=1, random_state=0))
    chosen = [p_kw(response, device) for device in ("007", "van", "bike")]
    assert chosen == [[0, 1, 3], [3, 1, 0], [1, 3, 0]]
    assert "price_per_mvarh" in response.summary["warnings"][0]


def test_node_prices_are_averaged_and_said_to_be_inexact_between_conductors():
    evs = pd.concat([EVS, EVS.assign(ev=["bike", "bus"])]).assign(
        bus=["X.2", "x.1.2", "x", "x.3.0"]
    )
    prices = pd.concat([prices_at([10.0 * n] * 3, bus="x", phase=n) for n in (1, 2, 3)])
    response = dlmc.respond({"evs": evs}, prices.assign(price_per_mvarh=0.0))
    assert response.schedules["p_dlmc"][:4].tolist() == [20, 15, 20, 30]
    [warning] = response.summary["warnings"]
    assert warning.endswith('stands in: "van".')


def test_prices_by_bus_keep_the_hour_that_the_clocks_repeat():
    hours = [f"2025-11-02 {hour:02}:00" for hour in (0, 1, 1, 2)]
    prices = pd.DataFrame({"time": hours * 2, "bus": ["elm"] * 4 + ["oak"] * 4})
    prices["price_per_mwh"] = [40, 30, 10, 20, 40, 10, 30, 20]
    response = dlmc.respond({"evs": EVS, "time": {"timezone": ZONE}}, prices)
    assert (p_kw(response, "007"), p_kw(response, "van")) == ([0, 0, 3, 1], [0, 3, 0, 1])


@pytest.mark.parametrize(
    ("prices", "words"),
    [
        (prices_at([1, 2, 3], bus="elm"), '"van"): has no price at "oak" in 3 steps'),
        (pd.concat([prices_at([5, None, 3], bus=b) for b in EVS["bus"]]), "from 2025-07-15 01:00"),
        (prices_at([1, "dear", 3], bus="elm"), "row 3, column price_per_mwh"),
        (pd.concat([prices_at([1, 2, 3], bus="elm")] * 2), "row 5, column time"),
        (prices_at([1, 2, 3], bus="elm").drop(columns="time"), "column time: is missing"),
        (prices_at([1, 2, 3], bus="elm").iloc[:0], "has no rows"),
        ("no-such-file.csv", "no-such-file.csv"),
        (30, "prices is a int"),
    ],
)
def test_unusable_prices_are_refused(prices, words):
    with pytest.raises(dlmc.InputError) as caught:
        dlmc.respond({"evs": EVS}, prices)
    assert words in str(caught.value)


def test_a_tentative_schedule_settles_ties_and_never_excuses_a_dear_choice():
    tentative = pd.DataFrame({"time": TIMES, "device": "van", "p_kw": [1, 3, 0]})
    kept = dlmc.respond({"evs": EVS}, prices_at([20, 20.01, 90]), tentative=tentative)
    moved = dlmc.respond({"evs": EVS}, prices_at([20, 90, 20]), tentative=tentative, tolerance=0)
    assert p_kw(kept, "van") == [1, 3, 0]
    assert p_kw(moved, "van") == [2.5, 0, 1.5]
    assert moved.bills["tentative_bill"][1] == pytest.approx(0.29)


@pytest.mark.parametrize("second_bus", ["elm", "oak"])
def test_a_response_is_kept_as_a_tentative_schedule_where_stays_share_a_step(second_bus):
    evs = EVS.assign(ev="van", bus=["elm", second_bus], energy_kwh=[3.5, 2])
    evs = evs.assign(arrive=["00:00", "01:15"], depart=["01:15", "03:00"])
    first = dlmc.respond({"evs": evs}, prices_at([10, 20, 30]))
    second = dlmc.respond({"evs": evs}, prices_at([20, 20, 20]), tentative=first.schedules)
    assert p_kw(second, "van") == p_kw(first, "van")
    assert sum(p_kw(first, "van")[1:-1]) == 2.5


def test_a_tentative_schedule_of_other_devices_is_no_guide(result):
    response = dlmc.respond({"evs": EVS.assign(bus="lv39")}, result, tentative=result)
    assert "no rows for 2 devices" in response.summary["warnings"][0]
    assert sum(p_kw(response, "van")) == pytest.approx(4)


def test_a_newcomer_gets_the_price_of_its_bus_from_a_result(result):
    ev = EVS[:1].assign(bus="lv39")
    table = dlmc.respond({"evs": ev}, result).schedules
    for column, nodes in (("p_dlmc", result.p_dlmc), ("q_dlmc", result.q_dlmc)):
        assert table[column].tolist() == nodes["total"][nodes["bus"] == "lv39"].tolist()


def test_a_response_answers_the_terminal_prices_and_can_be_priced_in_turn(result):
    response = dlmc.respond(dlmc.example(), result)
    same = ["time", "device", "kind", "bus", "p_dlmc", "q_dlmc"]
    pd.testing.assert_frame_equal(response.schedules[same], result.schedules[same])
    priced = dlmc.solve(dlmc.example(), schedules=response.schedules)
    assert not [warning for warning in priced.summary["warnings"] if "priced as it is" in warning]
    assert np.allclose(priced.schedules["p_kw"], response.schedules["p_kw"])


def test_the_command_reads_a_result_folder_and_never_writes_into_it(result, tmp_path):
    result.save(tmp_path / "day", report=False)
    (tmp_path / "fleet").mkdir()
    (tmp_path / "fleet" / "case.toml").write_text("format = 1\n")
    dlmc.example().evs[:2].to_csv(tmp_path / "fleet" / "evs.csv", index=False)
    arguments = ("respond", "fleet", "--prices", "day", "--tentative", "day")
    done = run(tmp_path, *arguments, "--out", "answer", "--json")
    assert done.returncode == 0, done.stderr
    summary = json.loads(done.stdout)
    assert summary["bill"] < summary["tentative_bill"]
    table = pd.read_csv(tmp_path / "answer" / "schedules.csv")
    assert table.groupby("device")["p_kw"].sum().tolist() == pytest.approx([12, 18])
    refused = run(tmp_path, *arguments, "--out", "day")
    assert refused.returncode == 2
    assert dlmc.load_result(tmp_path / "day").summary == result.summary
