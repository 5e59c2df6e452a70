"""The size of a large feeder's report, and its writing time beside that of the CSV files."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import dlmc
from dlmc._report.day_page import result_page


def _seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def measure(case: Path, mode: str = "full-opt") -> dict[str, float]:
    """`case` is the folder of ieee8500. The report should stay under 15 MB and a ratio of 1."""
    result = dlmc.solve(case, mode=mode)
    with TemporaryDirectory() as scratch:
        folder, page = Path(scratch, "result"), Path(scratch, "report.html")
        csv_s = _seconds(lambda: result.save(folder, report=False))
        report_s = _seconds(lambda: page.write_text(result_page(result), encoding="utf-8"))
        return {
            "megabytes": page.stat().st_size / 1e6,
            "report_seconds": report_s,
            "csv_seconds": csv_s,
            "ratio": report_s / csv_s,
        }


if __name__ == "__main__":
    for name, figure in measure(Path(sys.argv[1]), *sys.argv[2:]).items():
        print(f"{name}: {figure:.4g}")
