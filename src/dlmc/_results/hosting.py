"""A hosting study as files. Its summary holds every row; the feeder's tables serve the map."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from dlmc._results.csv_files import read_csv, write_csv
from dlmc._results.folder import SUMMARY_FILE, reading, write_summary
from dlmc._results.schema import TABLES

# Leads the name of a limit that is broken without the additions too.
ALREADY_OVER = "already_over:"

_READING = ["element", "phase", "time", "value", "bound"]
_CAPACITY = ["location", "mode", "capacity", "unit", "limit", *_READING]
_CAPACITY += ["bus", "transformer_kva", "sizes_tried", "fails_at"]
_MAY_BE_EMPTY = ("value", "bound", "transformer_kva", "fails_at")
# By their keys in the summary.
_TABLES = {
    "capacities": ("hosting.csv", _CAPACITY),
    "placements": ("placements.csv", _CAPACITY),
    "already_over": ("already_over.csv", ["mode", "limit", *_READING, "stops_all"]),
}
_FEEDER_TABLES = ("feeder_buses", "feeder_branches")
HOSTING_FILES = (
    SUMMARY_FILE,
    *(file for file, _ in _TABLES.values()),
    *(f"{name}.csv" for name in _FEEDER_TABLES),
)


@dataclass(frozen=True, eq=False)
class HostingRecord:
    summary: dict[str, Any]
    feeder_buses: pd.DataFrame
    feeder_branches: pd.DataFrame

    def table(self, key: str) -> pd.DataFrame:
        table = pd.DataFrame(self.summary[key], columns=_TABLES[key][1])
        return table.astype({name: float for name in _MAY_BE_EMPTY if name in table})

    def write(self, folder: Path) -> None:
        write_summary(self.summary, folder)
        for key, (file, _) in _TABLES.items():
            if key != "placements" or self.summary[key]:
                write_csv(self.table(key), folder / file)
        for name in _FEEDER_TABLES:
            write_csv(getattr(self, name), folder / f"{name}.csv")


def read_hosting(folder: Path, summary: dict[str, Any]) -> HostingRecord:
    tables = []
    for name in _FEEDER_TABLES:
        file = folder / f"{name}.csv"
        with reading(file):
            tables.append(read_csv(file, TABLES[name], "UTC"))
    return HostingRecord(summary, *tables)
