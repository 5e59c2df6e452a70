"""A result as files: summary.json and one CSV file for each table."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, TypeAlias

import pandas as pd

import dlmc
from dlmc._core.errors import InputError, InputProblem
from dlmc._core.strict_json import as_json
from dlmc._results.csv_files import read_csv, write_csv
from dlmc._results.schema import FORMAT, MAY_BE_EMPTY, TABLES
from dlmc._results.sources import Solved, Stored

SUMMARY_FILE = "summary.json"
RESULT_FILES = (SUMMARY_FILE, *(f"{name}.csv" for name in TABLES))

Kind: TypeAlias = Literal["result", "comparison", "hosting", "study"]

# The key that only this kind's summary has.
_MARKS: dict[Kind, str] = {"comparison": "modes", "hosting": "hosting", "study": "scenarios"}
# What messages call each kind, and how it is opened.
_KINDS: dict[Kind, tuple[str, str]] = {
    "result": ("one result", "Open it with dlmc.load_result."),
    "comparison": ("a comparison", "Name one of its modes, such as {full_opt}."),
    "hosting": ("hosting capacities", "Its table is hosting.csv."),
    "study": ("a study", "Its tables are costs.csv and the files beside that."),
}
_SUMMARY_TYPES: dict[str, type | tuple[type, ...]] = {
    **dict.fromkeys(("name", "status", "message", "mode", "method", "currency", "timezone"), str),
    **dict.fromkeys(("loss_of_life_h", "substation_kwh", "losses_kwh"), (int, float)),
    **dict.fromkeys(("cost", "limits", "settlement", "counts"), dict),
    "steps": int,
    "warnings": list,
}


def write_result(source: Solved | Stored, folder: Path) -> None:
    for name in TABLES:
        write_csv(source.table(name), folder / f"{name}.csv")
    write_summary(source.summary, folder)


def write_summary(summary: dict[str, Any], folder: Path) -> None:
    (folder / SUMMARY_FILE).write_text(as_json(summary), encoding="utf-8")


def read_result(folder: Path) -> Stored:
    summary = read_summary_of("result", folder)
    with reading(folder / SUMMARY_FILE):
        for key, kind in _SUMMARY_TYPES.items():
            if not isinstance(summary.get(key), kind):
                raise ValueError(f'"{key}" is missing or of the wrong type')
        pd.Timestamp(0, tz=summary["timezone"])
        rows = _least_rows(summary)
    tables = {}
    for name, columns in TABLES.items():
        file = folder / f"{name}.csv"
        with reading(file):
            tables[name] = read_csv(file, columns, summary["timezone"])
            _check_complete(tables[name], rows[name])
    return Stored(summary, tables)


def read_modes(folder: Path, summary: dict[str, Any]) -> dict[str, Stored]:
    """The results in a comparison's folder, by mode."""
    with reading(folder / SUMMARY_FILE):
        solved = [folder / row["mode"] for row in summary["modes"] if row["total_cost"] is not None]
    return {path.name: read_result(path) for path in solved}


def kind_of(summary: dict[str, Any]) -> Kind:
    return next((kind for kind, mark in _MARKS.items() if mark in summary), "result")


def read_summary_of(wanted: Kind, folder: Path) -> dict[str, Any]:
    """Raises InputError if the folder holds another kind of output."""
    summary = read_summary(folder)
    if (found := kind_of(summary)) != wanted:
        held, remedy = _KINDS[found]
        message = f"holds {held}, not {_KINDS[wanted][0]}."
        raise InputError(
            InputProblem(message, remedy.format(full_opt=folder / "full-opt"), file=str(folder))
        )
    return summary


def read_summary(folder: Path) -> dict[str, Any]:
    """The summary of any output folder, in a format that this release knows."""
    file = folder / SUMMARY_FILE
    if not file.is_file():
        raise InputError(
            InputProblem(
                f"holds no {SUMMARY_FILE}." if folder.is_dir() else "is not a folder.",
                "Name a folder that dlmc solve or Result.save wrote.",
                file=str(folder),
            )
        )
    with reading(file):
        summary = json.loads(file.read_bytes())
        if not isinstance(summary, dict) or not isinstance(summary.get("format"), int):
            raise ValueError('it states no "format"')
    if summary["format"] > FORMAT:
        raise InputError(
            InputProblem(
                f"is of format {summary['format']}, which is newer than the format {FORMAT} that "
                f"dlmc {dlmc.__version__} reads.",
                "Upgrade dlmc to open it.",
                file=str(file),
            )
        )
    return summary


@contextmanager
def reading(file: Path) -> Iterator[None]:
    """Turns whatever goes wrong in reading a stored file into an error that names it."""
    try:
        yield
    except (OSError, ValueError, LookupError, TypeError) as error:
        cause = error.strerror if isinstance(error, OSError) else str(error).strip()
        raise InputError(
            InputProblem(
                f"is damaged or cannot be read: {cause}.",
                "Restore the file, or solve the case again.",
                file=str(file),
            )
        ) from error


def _least_rows(summary: dict[str, Any]) -> dict[str, int]:
    counts, limits, steps = summary["counts"], summary["limits"], summary["steps"]
    by_node = ("p_dlmc", "q_dlmc", "degradation_split", "voltages")
    return {
        **dict.fromkeys(by_node, counts["bus_phases"] * steps),
        "schedules": counts["devices"] * steps,
        "settlement": counts["loads"] + counts["devices"],
        "flows": counts["branches"] * steps,
        "thermal": counts["transformers"] * steps,
        "substation": steps,
        "violations": limits["broken"],
        "eased_limits": limits["eased"],
        "feeder_buses": counts["buses"],
        "feeder_branches": counts["branches"],
        "feeder_transformers": counts["transformers"],
    }


def _check_complete(table: pd.DataFrame, rows: int) -> None:
    if len(table) < rows:
        raise ValueError(f"it has {len(table):,} of its {rows:,} rows")
    for name in table.select_dtypes("float").columns.difference(MAY_BE_EMPTY):
        if table[name].hasnans:
            raise ValueError(f"column {name} has an empty cell")
