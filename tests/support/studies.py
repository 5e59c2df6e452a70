"""A small street with two weeks of data, and study files for it."""

import pandas as pd

import dlmc
from support.results import hourly_files, write_case

FEEDER = '[[feeders]]\ncase = "street"\n'


def write_street(folder, *, first="2025-07-01", days=14, alike=False, settings="", **tables):
    """Each day is dearer and warmer than the one before, unless they are to be `alike`."""
    files = hourly_files(first, days, drift=0 if alike else 1, with_reactive=False)
    return write_case(folder / "street", day=first, settings=settings, **files | tables)


def write_study(folder, top="", rest="", start="2025-07-01", end="2025-07-03"):
    """`top` holds keys and `rest` sections."""
    file = folder / "study.toml"
    period = f"[[periods]]\nstart = {start}\nend = {end}\n"
    file.write_text(f'format = 1\nout = "out"\n{top}\n{FEEDER}{period}{rest}\n', encoding="utf-8")
    return file


def run_study(folder, *arguments, **keywords):
    return dlmc.study(write_study(folder, *arguments, **keywords), serial=True, report=False)


def dataset(study, name):
    """As a user reads it."""
    table = pd.read_parquet(study.folder / "parquet" / name)
    return table.drop(columns="solve_seconds", errors="ignore")


def assert_same_study(study, other):
    names = sorted(path.name for path in (other.folder / "parquet").iterdir() if path.is_dir())
    assert {"days", "transformers", "bus_prices"} <= set(names)
    pairs = [(dataset(study, name), dataset(other, name)) for name in names]
    for name in ("costs", "months", "transformers", "bus_prices", "failures"):
        pairs.append((getattr(study, name), getattr(other, name)))
    for table, expected in pairs:
        pd.testing.assert_frame_equal(table, expected, rtol=1e-9, atol=1e-9)
