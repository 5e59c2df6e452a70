"""Chooses the reader for a table's file."""

from pathlib import Path

import pandas as pd

from dlmc._case.settings import Settings
from dlmc._case.table_fields import TABLES
from dlmc._case.time_columns import TIME_HEADERS
from dlmc._readers.table_file import read_table


def read_source(name: str, path: Path, label: str, settings: Settings) -> pd.DataFrame:
    """The table `name` in our own columns, as `read_table` gives it. Cells may be typed.

    `attrs["notes"]` reaches the user. `attrs["typical_year"]` makes a series of one calendar
    year, stamped in a fixed offset, stand for every year.
    """
    spec = TABLES[name]
    expected = [field.name for field in spec.fields] + [*TIME_HEADERS] * spec.is_series
    return read_table(path, expected, sheet=name, label=label)
