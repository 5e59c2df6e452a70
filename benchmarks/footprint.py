"""Memory and start-up time. The resident peak is measured as Linux reports it."""

import resource
import subprocess
import sys
import tempfile
import tracemalloc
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


def added_mb(case: dlmc.Case) -> float:
    """The most that a solve with its price tables allocates at once, kernels included."""
    dlmc.solve(dlmc.example())
    tracemalloc.start()
    _solve(case)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def peak_mb(case: Path) -> float:
    """The resident peak of a process that loads and solves the case."""
    done = subprocess.run([sys.executable, __file__, str(case)], check=True, capture_output=True)
    return float(done.stdout)


def _solve(case: dlmc.Case) -> object:
    result = dlmc.solve(case)
    return result.p_dlmc, result.q_dlmc


def start_up_seconds() -> tuple[float, float]:
    """Of `dlmc solve` on the example with its report, and of importing the four libraries."""

    def timed(*arguments: str) -> float:
        command = [sys.executable, *arguments]
        return median_seconds(lambda: subprocess.run(command, check=True, capture_output=True), 7)

    with tempfile.TemporaryDirectory() as folder:
        solving = timed("-m", "dlmc", "solve", "--out", str(Path(folder, "result")))
    return solving, timed("-c", "import numpy, scipy, pandas, numba")


if __name__ == "__main__":
    _solve(dlmc.load_case(sys.argv[1]))
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
