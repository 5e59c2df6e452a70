"""A small case, as files and as DataFrames, and ways to look at what is said about it."""

import pandas as pd
import pytest

import dlmc

NEW_YORK = "America/New_York"

FILES = {
    "case.toml": f'[time]\nstart = "2025-07-15"\ntimezone = "{NEW_YORK}"\n'
    '[network]\nsource_bus = "grid"\n',
    "buses.csv": "bus,kv\ngrid,12.47\n007,12.47\nNA,0.24\n",
    "lines.csv": "line,from_bus,to_bus,r_ohm,x_ohm,ampacity_a\nL1,grid,007,0.25,0.5,200\n",
    "transformers.csv": "transformer,from_bus,to_bus,kva,r_pct,x_pct\nT1,007,NA,50,1.3,1.8\n",
    "loads.csv": "load,bus,p_kw,q_kvar\nhome,NA,20,5\nshop,007,100,50\n",
    "evs.csv": "ev,bus,arrive,depart,energy_kwh,max_kw\nvan,NA,19:00,07:00,18,3.3\n",
    "prices.csv": "time,price_per_mwh\n"
    + "".join(f"2025-07-15 {hour:02}:00,{20 + hour}\n" for hour in range(24)),
}


def write_case(folder, **changes):
    """`evs_csv=...` replaces evs.csv, and None leaves it out."""
    files = FILES | {".".join(name.rsplit("_", 1)): text for name, text in changes.items()}
    for name, text in files.items():
        if text is not None:
            (folder / name).write_text(text, encoding="utf-8")
    return folder


def series(start="2025-07-15", periods=24, freq="h", tz=None, **columns):
    return pd.DataFrame(
        {"time": pd.date_range(start, periods=periods, freq=freq, tz=tz), **columns}
    )


def rows(header, *values):
    return pd.DataFrame(list(values), columns=header.split())


def small_case(**changes):
    arguments = {
        "buses": rows("bus kv", ["grid", 12.47], ["007", 12.47], ["NA", 0.24]),
        "lines": rows(
            "line from_bus to_bus r_ohm x_ohm ampacity_a", ["L1", "grid", "007", 0.25, 0.5, 200]
        ),
        "transformers": rows(
            "transformer from_bus to_bus kva r_pct x_pct", ["T1", "007", "NA", 50, 1.3, 1.8]
        ),
        "loads": rows("load bus p_kw q_kvar", ["home", "NA", 20, 5], ["shop", "007", 100, 50]),
        "prices": series(price_per_mwh=range(20, 44)),
        "time": {"start": "2025-07-15", "timezone": NEW_YORK},
        "network": {"source_bus": "grid"},
    }
    return dlmc.Case(**arguments | changes)


def problems_of(function, *arguments, **keywords):
    with pytest.raises(dlmc.InputError) as raised:
        function(*arguments, **keywords)
    assert all(problem.remedy for problem in raised.value.problems)
    return raised.value.problems


def places(problems):
    return [(problem.file, problem.row, problem.column) for problem in problems]


def warned(case, *words):
    return any(all(word in warning for word in words) for warning in case.warnings)
