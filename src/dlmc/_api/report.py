"""Rebuilds the report of a stored result, comparison, hosting answer or study."""

from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from dlmc._api.saving import REPORT_FILE
from dlmc._report.day_page import comparison_page, result_page
from dlmc._report.hosting_page import hosting_page
from dlmc._report.study_page import study_page
from dlmc._results.folder import (
    SUMMARY_FILE,
    kind_of,
    read_modes,
    read_result,
    read_summary,
    reading,
)
from dlmc._results.hosting import read_hosting
from dlmc._results.record import Record
from dlmc._results.staging import OutputFolder
from dlmc._results.study_tables import read_study_tables


def report(folder: str | PathLike[str]) -> Path:
    """Write report.html anew in an output folder, and give its path."""
    path = Path(folder).expanduser()
    if path.name in (SUMMARY_FILE, REPORT_FILE):
        path = path.parent
    draw = _page_of(path, read_summary(path))
    with reading(path):  # a damaged table may show only when it is drawn
        page = draw()
    OutputFolder(path).add(REPORT_FILE, page)
    return path / REPORT_FILE


def _page_of(path: Path, summary: dict[str, Any]) -> Callable[[], str]:
    match kind_of(summary):
        case "result":
            return partial(result_page, Record(read_result(path)))
        case "comparison":
            records = {mode: Record(stored) for mode, stored in read_modes(path, summary).items()}
            return partial(comparison_page, records, summary)
        case "hosting":
            return partial(hosting_page, read_hosting(path, summary))
        case "study":
            return partial(study_page, summary, read_study_tables(path))
