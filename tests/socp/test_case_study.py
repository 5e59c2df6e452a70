"""examples/case_study.py gives what docs/case-study.md claims."""

import re
import runpy
from types import SimpleNamespace

import pytest

from support.shared import ROOT

PAGE = (ROOT / "docs" / "case-study.md").read_text(encoding="utf-8")
study = SimpleNamespace(**runpy.run_path(str(ROOT / "examples" / "case_study.py")))


@pytest.fixture(scope="module")
def results():
    return study.solve_all()


@pytest.fixture(scope="module")
def costs(results):
    return study.cost_table(results)


def rows_like(pattern):
    lines = (line for line in PAGE.splitlines() if re.match(pattern, line))
    return [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines]


def as_printed(text):
    """Right to the last digit shown, or to 1% for the exponential aging of a failing unit."""
    decimals = len(text.partition(".")[2])
    return pytest.approx(float(text.replace(",", "")), abs=0.6 * 10**-decimals, rel=0.01)


def test_the_example_prints_its_tables(results, capsys):
    study.print_tables(results)
    assert capsys.readouterr().out.count("full-opt") > 25


def test_the_table_of_costs(costs):
    rows = rows_like(r"\| \d+ \| \d+ \|")
    assert len(rows) == 9
    for evs, pv_kva, *cells in rows:
        for mode, cell in zip(study.MODES, cells, strict=True):
            found = costs.loc[(int(evs), int(pv_kva), mode), ["total", "life_h"]]
            assert list(found) == [as_printed(text) for text in cell.split(" / ")]
    assert costs.loc[(0, 0, "bau"), "life_h"] == as_printed("0.85")


def test_the_table_of_hosting(costs):
    stated = {mode: list(map(int, cells)) for mode, *cells in rows_like(r"\| `[a-z-]+` \| \d")}
    assert study.hosted(costs).T.to_dict("list") == stated
    curtailed_pct = costs["curtailed_pct"].xs((0, "full-opt"), level=["evs", "mode"])
    assert list(curtailed_pct[[60, 90]]) == [as_printed("1"), as_printed("18")]


def test_full_opt_is_cheapest(costs):
    assert set(costs["status"]) == {"optimal", "evaluated"}
    total = costs["total"].unstack("mode")
    assert (total["full-opt"] <= total.min(axis=1) + 1e-3).all()


def test_pq_opt_buys_the_cheapest_power_with_the_transformers_life(results, costs):
    power = costs.query("violations == 0")["power"].unstack("mode")
    assert (power["pq-opt"] <= power.min(axis=1) + 1e-3).all()
    assert costs.loc[(0, 120, "bau"), "power"] < costs.loc[(0, 120, "pq-opt"), "power"]
    life_h = costs["life_h"].unstack("mode")
    assert life_h.loc[(6, 0), "pq-opt"] / life_h.loc[(6, 0), "full-opt"] == as_printed("20")
    assert results[6, 0, "pq-opt"].p_dlmc[["voltage", "ampacity"]].abs().max(axis=None) < 0.01


def test_reactive_prices_while_the_evs_are_plugged_in(results):
    q_dlmc = study.commercial_prices(results)["q_dlmc"].loc[9:16]
    assert q_dlmc["full-opt"].abs().max() < 0.01
    assert q_dlmc["pq-opt"].max() < -20


def test_degradation_shows_before_the_evs_arrive(results):
    result = results[6, 0, "bau"]
    price = study.hourly(result.p_dlmc, "commercial").loc[8]
    split = study.hourly(result.degradation_split, "commercial").loc[8]
    assert price["degradation"] == as_printed("8.2")
    assert price["degradation"] / price["total"] == as_printed("0.25")
    assert split["p_later_steps"] > 0.99 * price["degradation"]


def test_tou_with_nine_evs(results):
    life_h = results[9, 0, "tou"].feeder_transformers.set_index("to_bus")["loss_of_life_h"]
    assert list(life_h[["residential", "commercial"]]) == [as_printed("31"), as_printed("302")]


def test_midday_prices_beside_pv_differ_by_mode(results):
    prices = study.residential_prices(results).loc[13]
    assert prices["bau"] < -60
    assert prices["full-opt"] == pytest.approx(0, abs=0.01)
