import json
import pickle

import pandas as pd
import pytest

import dlmc
from support.results import EV_HEADER, assert_consistent, assert_same, run, write_case

MODES = ["no-devices", "bau", "tou", "pq-opt", "full-opt"]


def test_each_row_is_a_plain_solve_less_the_case_without_devices(street):
    comparison = dlmc.compare(street)
    table = comparison.table.set_index("mode")
    assert list(table.index) == list(comparison.results) == MODES
    base = dlmc.solve(street.replace(evs=None, pvs=None)).summary["cost"]
    for mode in MODES[1:]:
        result = dlmc.solve(street, mode)
        assert_consistent(comparison.results[mode])
        for name, cost in result.summary["cost"].items():
            assert table.loc[mode, f"{name}_change"] == pytest.approx(cost - base[name], abs=1e-6)
        assert table.loc[mode, "loss_of_life_h"] == pytest.approx(result.summary["loss_of_life_h"])
        assert table.loc[mode, "violations"] == len(result.violations)
    assert table["total_change"][1:].idxmin() == "full-opt"
    assert pickle.loads(pickle.dumps(comparison)).summary == comparison.summary


def test_the_folder_loads_again(street, tmp_path):
    comparison = dlmc.compare(street)
    comparison.save(tmp_path, report=False)
    loaded = dlmc.load_comparison(tmp_path)
    pd.testing.assert_frame_equal(loaded.table, comparison.table)
    written = pd.read_csv(tmp_path / "comparison.csv")
    pd.testing.assert_frame_equal(written, comparison.table, check_dtype=False)
    for mode in MODES:
        assert_same(loaded.results[mode], comparison.results[mode])
    with pytest.raises(dlmc.InputError, match="holds a comparison"):
        dlmc.load_result(tmp_path)
    with pytest.raises(dlmc.InputError, match="holds one result"):
        dlmc.load_comparison(tmp_path / "bau")


def test_the_command_shows_every_mode(here):
    done = run("compare", "case", "--no-report")
    assert done.returncode == 0
    assert all(mode in done.stdout for mode in MODES)
    assert all((here / "dlmc-comparison" / mode / "p_dlmc.csv").exists() for mode in MODES)


def test_a_collapse_under_one_rule_does_not_end_the_comparison(here):
    truck = EV_HEADER + "truck,home,00:00,23:00,400,400\n"
    write_case(here / "case", evs=truck, settings="[limits]\nv_min_pu = 0.9\n")
    done = run("compare", "case", "--no-report", "--json")
    assert done.returncode == 4
    summary = json.loads(done.stdout)
    statuses = [row["status"] for row in summary["modes"]]
    assert statuses == ["evaluated", "not_converged", "not_converged", "optimal", "optimal"]
    assert "bau: the voltage collapses at 2025-07-15 00:00" in summary["message"]
    assert list(dlmc.load_comparison("dlmc-comparison").results) == [MODES[0], *MODES[3:]]
