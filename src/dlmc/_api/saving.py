"""Saves a result: its tables, those asked for on top, and its report."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from dlmc._report.day_page import result_page
from dlmc._results.csv_files import write_csv
from dlmc._results.folder import RESULT_FILES, write_result
from dlmc._results.record import Record, source_of
from dlmc._results.staging import OutputFolder

REPORT_FILE = "report.html"


def result_files(*, report: bool) -> list[str]:
    return [*RESULT_FILES, REPORT_FILE] if report else [*RESULT_FILES]


def save_result(
    result: Record, path: Path, *, report: bool, extras: Mapping[str, pd.DataFrame] | None = None
) -> None:
    """`extras` are further tables, by the names of their files."""
    with OutputFolder(path, source_of(result).inputs).staged() as folder:
        write_result_folder(result, folder, report=report)
        for name, table in (extras or {}).items():
            write_csv(table, folder / name)


def write_result_folder(result: Record, folder: Path, *, report: bool) -> None:
    """Fill a folder that is being staged."""
    write_result(source_of(result), folder)
    if report:
        (folder / REPORT_FILE).write_text(result_page(result), encoding="utf-8")
