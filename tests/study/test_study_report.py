"""The report of a study, as a browser shows it."""

import pytest

import dlmc
from dlmc._report.study_findings import ScenarioFindings
from support.browser import chromium, figure, opened
from support.report import cells
from support.results import EV_HEADER, run
from support.studies import run_study, write_street, write_study

ODD_NAME = "<img src=x onerror=alert(1)>"


def test_the_page_ranks_the_transformers_and_keeps_names_as_text(tmp_path):
    street = write_street(tmp_path, days=2)
    for table, old, new in (("transformers", "t-home", ODD_NAME), ("loads", ",18,", ",27,")):
        file = street / f"{table}.csv"
        file.write_text(file.read_text().replace(old, new))
    study = dlmc.study(write_study(tmp_path), serial=True)
    assert f"{study.costs['yearly_saving'][1]:,.2f}" in study._repr_html_()
    (study.folder / "report.html").unlink()
    years = study.transformers.set_index(["transformer", "mode"])["years_left"]
    saving = study.costs["yearly_saving"][1]
    with chromium() as browser, opened(browser, dlmc.report(study.folder)) as page:
        first, second = cells(page, ".ranking")
        assert first[:4] == [ODD_NAME, "25", *(f"{left:.1f}" for left in years[ODD_NAME])]
        assert second[:3] == ["t-shop", "50", "over 100"]
        findings = page.locator("#findings").inner_text()
        assert f"Full-opt costs {saving:,.0f} USD a year" in findings
        assert "scaled up from 2 days" in findings
        assert sum(figure(page, "parts-0")["data"][0]["y"]) == pytest.approx(saving)
        assert [row[0] for row in cells(page, "#failures")] == ["2025-07-03"] * 2


def test_the_causes_add_up_to_the_saving_on_a_day_of_23_hours(tmp_path):
    day = "2025-03-09"
    write_street(tmp_path, first=day, days=1)
    study = run_study(tmp_path, start=day, end=day)
    causes = ScenarioFindings("base", study.summary, {"costs": study.costs}).saving_by_cause
    assert causes.loc["full-opt"].sum() == pytest.approx(study.costs["yearly_saving"][1])
    for load in (dlmc.load_result, dlmc.load_comparison):
        with pytest.raises(dlmc.InputError, match="holds a study"):
            load(study.folder)


@pytest.mark.parametrize(
    ("top", "tables", "said"),
    [
        ('modes = "bau"', {}, "A year under BaU costs"),
        (
            "",
            {
                "buses": "bus,kv\nsub,12.47\npole,12.47\n",
                "loads": "load,bus,p_kw,q_kvar\nmill,pole,30,5\n",
                **dict.fromkeys(("transformers", "evs", "pvs")),
            },
            "Cost by mode",
        ),
        ("", {"evs": EV_HEADER + "truck,home,01:00,23:00,400,400\n"}, "0 of 1 day solved"),
    ],
    ids=["one mode", "no transformer", "no day"],
)
def test_a_study_with_little_to_show_has_a_page(tmp_path, top, tables, said):
    write_street(tmp_path, **tables)
    assert run("study", write_study(tmp_path, top, end="2025-07-01"), "--serial").stdout
    assert said in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert said in dlmc.report(tmp_path / "out").read_text(encoding="utf-8")
