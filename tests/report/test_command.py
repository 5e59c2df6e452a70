"""Writing the report, and rebuilding it from a stored result."""

import re
import subprocess
import sys

import pandas as pd
import pytest

import dlmc
from support.results import EV_HEADER, run, snapshot, write_case


@pytest.fixture
def stored(street, tmp_path):
    dlmc.solve(street, mode="bau").save(tmp_path / "out", report=False)
    return tmp_path / "out"


def words(file):
    """The page as it reads before any script runs."""
    return re.search("<body>.*</footer>", file.read_text("utf-8"), re.DOTALL)[0]


@pytest.mark.parametrize("command", ["solve", "compare"])
def test_the_report_is_rebuilt_as_it_was_written(command, tmp_path):
    out, page = tmp_path / "out", tmp_path / "out/report.html"
    assert str(page) in run(command, write_case(tmp_path / "case"), "--out", out).stdout
    written = words(page)
    page.unlink()
    tables = snapshot(out)
    assert run("report", out).returncode == 0
    assert words(page) == written
    page.unlink()
    assert snapshot(out) == tables


def test_a_table_sorted_in_a_spreadsheet_gives_the_same_report(stored):
    before = dlmc.report(stored).read_bytes()
    for name in ("p_dlmc", "voltages", "thermal", "substation"):
        table = pd.read_csv(stored / f"{name}.csv", dtype=str)
        table.sample(frac=1, random_state=0).to_csv(stored / f"{name}.csv", index=False)
    assert dlmc.report(stored).read_bytes() == before


@pytest.mark.parametrize(
    ("file", "old", "new"), [("p_dlmc.csv", "home", "house"), ("summary.json", "real_power", "x")]
)
def test_a_damaged_result_is_refused_and_keeps_its_report(stored, file, old, new):
    dlmc.report(stored)
    (stored / file).write_text((stored / file).read_text().replace(old, new, 1))
    before = snapshot(stored)
    done = run("report", stored)
    assert done.returncode == 2
    assert "damaged" in done.stderr
    assert snapshot(stored) == before


def test_a_mode_that_collapses_the_feeder_is_named_in_the_comparison(tmp_path):
    truck = EV_HEADER + "truck,home,00:00,23:00,400,400\n"
    case = write_case(tmp_path / "case", evs=truck, settings="[limits]\nv_min_pu = 0.9\n")
    dlmc.compare(case).save(tmp_path / "out", report=False)
    assert "The feeder has no power flow" in words(dlmc.report(tmp_path / "out"))


def test_writing_a_report_does_not_import_plotly(stored):
    script = "import sys, dlmc; dlmc.report(sys.argv[1]); sys.exit('plotly' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script, stored], check=False).returncode == 0
    assert (stored / "report.html").exists()
