"""How `dlmc study` gains from a second worker, and how its memory follows the number of days."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import psutil

import dlmc

_FIRST_DAY = date(2025, 1, 1)
_DAYS = 150
_STUDY = """
modes = ["bau", "tou", "pq-opt", "full-opt"]
feeders = [{{ case = "case" }}]
periods = [{{ start = {first}, end = {last} }}]
scenarios = [{{ name = "dense", evs_per_load = 6, pvs_per_load = 2 }}]
"""


class Cost(NamedTuple):
    seconds: float
    peak_mb: float
    """Of the command and its workers together."""


def _write_case(folder: Path) -> None:
    """The bundled example, with its day repeated without end."""
    dlmc.init(folder)
    for name in ("prices", "profiles", "weather"):
        table = pd.read_csv(folder / f"{name}.csv")
        table.assign(time=table["time"].str[-5:]).to_csv(folder / f"{name}.csv", index=False)


def _run(folder: Path, days: int, workers: int) -> Cost:
    """The whole command, from its start to its report."""
    last = _FIRST_DAY + timedelta(days - 1)
    (folder / "study.toml").write_text(_STUDY.format(first=_FIRST_DAY, last=last))
    command = [sys.executable, "-m", "dlmc", "study", "study.toml", "--restart"]
    began, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as log:
        process = psutil.Popen(
            [*command, f"--workers={workers}"], cwd=folder, stdout=log, stderr=log
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                family = (process, *process.children(recursive=True))
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.25)
        if process.returncode:
            log.seek(0)
            raise subprocess.SubprocessError(log.read())
    return Cost(time.perf_counter() - began, peak / 1e6)


def measure(days: int = _DAYS) -> dict[str, float]:
    """A speedup of 2 is ideal. A memory ratio of 1 is no growth over ten times the days."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        _write_case(folder / "case")
        _run(folder, 1, 1)  # compiles
        short, one, two = _run(folder, days // 10, 1), _run(folder, days, 1), _run(folder, days, 2)
    return {
        "days": days,
        "seconds_one_worker": one.seconds,
        "seconds_two_workers": two.seconds,
        "speedup": one.seconds / two.seconds,
        "peak_mb_tenth_of_the_days": short.peak_mb,
        "peak_mb": one.peak_mb,
        "memory_ratio": one.peak_mb / short.peak_mb,
    }


if __name__ == "__main__":
    for name, figure in measure(*map(int, sys.argv[1:])).items():
        print(f"{name}: {figure:.4g}")
