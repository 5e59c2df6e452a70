"""Rebuilds the report of a stored result, comparison or study."""

from os import PathLike
from pathlib import Path

from dlmc._api.saving import REPORT_FILE
from dlmc._report.day_page import comparison_page, result_page
from dlmc._report.hosting_page import hosting_page
from dlmc._report.study_page import study_page
from dlmc._results.folder import SUMMARY_FILE, read_modes, read_result, read_summary, reading
from dlmc._results.hosting import read_hosting
from dlmc._results.record import Record
from dlmc._results.staging import OutputFolder
from dlmc._results.study_tables import read_study_tables


def report(folder: str | PathLike[str]) -> Path:
    """Write report.html anew in an output folder, and give its path."""
    path = Path(folder).expanduser()
    if path.name in (SUMMARY_FILE, REPORT_FILE):
        path = path.parent
    summary = read_summary(path)
    if "modes" in summary:
        records = {mode: Record(stored) for mode, stored in read_modes(path, summary).items()}
        with reading(path):
            page = comparison_page(records, summary)
    elif "hosting" in summary:
        study = read_hosting(path, summary)
        with reading(path):
            page = hosting_page(study)
    elif "scenarios" in summary:
        tables = read_study_tables(path)
        with reading(path):
            page = study_page(summary, tables)
    else:
        record = Record(read_result(path))
        with reading(path):
            page = result_page(record)
    OutputFolder(path).add(REPORT_FILE, page)
    return path / REPORT_FILE
