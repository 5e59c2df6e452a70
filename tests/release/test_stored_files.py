"""What release 1.0.0 read and wrote keeps opening, and a newer format is refused."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

import dlmc
from support.results import assert_consistent, run
from support.shared import ROOT

FIXTURES = ROOT / "tests/fixtures"
WRITERS = {
    "result": "solve case",
    "comparison": "compare case",
    "hosting": "hosting case --add ev --at home --mode bau",
    "study": "study study.toml --serial",
}


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FIXTURES / "format-1", tmp_path / "copy"))


def summary_in(folder):
    return json.loads(Path(folder, "summary.json").read_bytes())


def keys_in(data, above=()):
    """The path to every key, however deep."""
    if isinstance(data, list):
        return {path for item in data for path in keys_in(item, above)}
    if isinstance(data, dict):
        return {above}.union(*(keys_in(value, (*above, key)) for key, value in data.items()))
    return {above}


def assert_read_whole(result, folder):
    assert summary_in(folder).items() <= result.summary.items()
    files = list(folder.glob("*.csv"))
    assert len(files) == 14
    for file in files:
        stored = pd.read_csv(file)
        table = getattr(result, file.stem)[stored.columns]
        if "time" in table:
            table = table.assign(time=[time.isoformat() for time in table["time"]])
        pd.testing.assert_frame_equal(table, stored, check_dtype=False, rtol=1e-12, atol=0)


def test_the_stored_result_opens_whole_and_can_be_saved_again():
    result = dlmc.load_result("result")
    assert_read_whole(result, Path("result"))
    result.save("again", report=False)
    assert_read_whole(dlmc.load_result("again"), Path("result"))


def test_the_stored_comparison_opens_whole():
    comparison = dlmc.load_comparison("comparison")
    stored = pd.read_csv("comparison/comparison.csv")
    pd.testing.assert_frame_equal(comparison.table[stored.columns], stored, check_dtype=False)
    for mode in stored["mode"]:
        assert_read_whole(comparison.results[mode], Path("comparison", mode))


def test_the_stored_case_still_means_the_same():
    stored, result = dlmc.load_result("result"), dlmc.solve("case")
    assert result.status == "optimal"
    assert_consistent(result)
    assert set(result.schedules["kind"]) == {"ev", "pv", "battery"}
    assert result.summary["objective"] == pytest.approx(stored.summary["objective"], rel=1e-5)
    priced = dlmc.solve("case", schedules="result/schedules.csv")
    assert priced.summary["cost"] == pytest.approx(stored.summary["cost"], rel=1e-6)
    for name in ("p_dlmc", "q_dlmc", "voltages", "thermal"):
        was = getattr(stored, name)
        pd.testing.assert_frame_equal(getattr(priced, name)[was.columns], was, rtol=1e-6, atol=1e-6)


def test_the_stored_prices_can_be_answered():
    response = dlmc.respond("case", "result", tentative="result")
    stored = dlmc.load_result("result").schedules
    assert list(response.schedules["p_kw"]) == pytest.approx(list(stored["p_kw"]), abs=0.01)


@pytest.mark.parametrize("kind", WRITERS)
def test_a_stored_folder_gets_its_report(kind):
    assert "Mill Lane" in dlmc.report(kind).read_text(encoding="utf-8")


@pytest.mark.parametrize("kind", WRITERS)
def test_a_command_still_writes_every_file_column_and_key(kind):
    done = run(*WRITERS[kind].split(), "--out", "new", "--no-report")
    assert done.returncode == 0, done.stderr
    assert keys_in(summary_in(kind)) <= keys_in(summary_in("new"))
    for file in Path(kind).rglob("*.csv"):
        assert set(pd.read_csv(file)) <= set(pd.read_csv("new" / file.relative_to(kind))), file


@pytest.mark.parametrize(
    ("file", "command"),
    [
        ("case/case.toml", "solve case"),
        ("case/case.toml", "respond case --prices result"),
        ("case/case.toml", "study study.toml --serial"),
        ("study.toml", "study study.toml --serial"),
        ("result/summary.json", "respond case --prices result"),
        ("comparison/bau/summary.json", "report comparison"),
        *((f"{kind}/summary.json", f"report {kind}") for kind in WRITERS),
    ],
)
def test_a_newer_format_is_refused_by_name(file, command):
    path = Path(file)
    newer = re.sub(r'(format"?(?::| =)) 1', r"\1 99", path.read_text(encoding="utf-8"), count=1)
    path.write_text(newer, encoding="utf-8")
    done = run(*command.split())
    said = " ".join(done.stderr.split())
    assert done.returncode == 2
    assert all(words in said for words in (path.name, "format 99", "newer", "Upgrade")), said
