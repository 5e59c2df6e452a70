"""Memory and start-up time, each in a process of its own. Memory needs Linux."""

import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from speed import median_seconds

import dlmc

_NAME_COLUMNS = ("bus", "from_bus", "to_bus", "line", "transformer", "load", "ev", "pv")


def copies_of(case: dlmc.Case, count: int) -> dlmc.Case:
    """That many copies of a feeder with its devices, on the same source."""
    source = case.settings.network.source_bus

    def copied(table: pd.DataFrame) -> pd.DataFrame:
        names = table[table.columns.intersection(_NAME_COLUMNS)]
        parts = [
            table.assign(**names.where(names == source, names + f"-{number}"))
            for number in range(count)
        ]
        return pd.concat(parts, ignore_index=True).drop_duplicates(ignore_index=True)

    tables = ("buses", "lines", "transformers", "loads", "evs", "pvs")
    return case.replace(**{name: copied(getattr(case, name)) for name in tables})


def memory_mb(case: Path, copies: int = 1) -> tuple[float, float]:
    """The peak of a process that solves the case, and how much of it the solve added."""
    command = [sys.executable, __file__, str(case), str(copies)]
    peak, added = subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()
    return float(peak), float(added)


def _status_mb(key: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(float(line.split()[1]) / 1024 for line in lines if line.startswith(key))


def _print_memory(path: str, copies: int) -> None:
    case = dlmc.load_case(path)
    case = case if copies == 1 else copies_of(case, copies)
    dlmc.solve(dlmc.example()).p_dlmc  # noqa: B018  (loads the kernels)
    loading_peak = _status_mb("VmHWM")
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = _status_mb("VmRSS")
    result = dlmc.solve(case)
    _ = result.p_dlmc, result.q_dlmc
    peak = _status_mb("VmHWM")
    print(max(peak, loading_peak), peak - before)


def start_up_seconds() -> tuple[float, float]:
    """Of `dlmc solve` on the example with its report, and of importing the four libraries."""

    def timed(*arguments: str) -> float:
        command = [sys.executable, *arguments]
        return median_seconds(lambda: subprocess.run(command, check=True, capture_output=True), 7)

    with tempfile.TemporaryDirectory() as folder:
        solving = timed("-m", "dlmc", "solve", "--out", str(Path(folder, "result")))
    return solving, timed("-c", "import numpy, scipy, pandas, numba")


if __name__ == "__main__":
    _print_memory(sys.argv[1], int(sys.argv[2]))
