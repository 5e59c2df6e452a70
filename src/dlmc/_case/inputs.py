"""What a case is made from, before anything is checked against anything else."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from pathlib import Path
from typing import Any

import pandas as pd

from dlmc._case.cells.tables import numbered
from dlmc._case.findings import Findings
from dlmc._case.schema.settings import Settings, TimeSettings
from dlmc._case.schema.settings_check import apply_settings
from dlmc._case.schema.table_fields import TABLES
from dlmc._case.timing.series import compacted
from dlmc._network.feeder import Feeder


@dataclass(frozen=True, eq=False)
class Inputs:
    settings: Settings = field(default_factory=Settings)
    cells: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """Each table that was given, as it was given."""
    feeder: Feeder | None = None
    """None if the tables describe it."""
    files: tuple[Path, ...] = ()
    settings_file: str | None = None
    """What messages call the place of the settings."""
    notes: tuple[str, ...] = ()
    unusable: frozenset[str] = frozenset()
    """What is known to have problems: tables, settings such as `[time] start`, the `feeder`."""


def changed(inputs: Inputs, changes: Mapping[str, Any], findings: Findings) -> Inputs:
    """Apply keyword arguments that are named as the tables and the settings."""
    tables = {name: value for name, value in changes.items() if name in TABLES}
    others = {name: value for name, value in changes.items() if name not in TABLES}
    # `prices` names both a table and a section.
    if isinstance(tables.get("prices"), Mapping):
        others["prices"] = dict(tables.pop("prices"))
        if "table" in others["prices"]:
            tables["prices"] = others["prices"].pop("table")
    settings, unusable = apply_settings(inputs.settings, others, None, findings)
    if settings.network.file != inputs.settings.network.file:
        remedy = "Use dlmc.load_case(feeder_file), and give it your tables with .replace(...)."
        findings.reject("cannot be set from Python.", remedy, subject="[network] file")
        unusable |= {"feeder"}
    cells = dict(inputs.cells)
    for name, frame in tables.items():
        cells.pop(name, None)
        if isinstance(frame, pd.DataFrame):
            cells[name] = compacted(numbered(frame, name), TABLES[name])
        elif frame is not None:
            remedy = "Give a pandas DataFrame with the columns of the file."
            findings.reject(f"is a {type(frame).__name__}, not a table.", remedy, file=name)
            unusable |= {name}
    return replace(inputs, settings=settings, cells=cells, unusable=unusable, settings_file=None)


def blank_inputs(zone: tzinfo | None, feeder: Feeder | None = None) -> Inputs:
    """No tables yet. The zone is taken if it has a name or is a whole number of hours off UTC."""
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)  # zoneinfo, or pytz
    offset = None if zone is None or name else zone.utcoffset(None)
    if offset and offset.total_seconds() % 3600 == 0:
        name = f"Etc/GMT{-offset.total_seconds() / 3600:+.0f}"
    time = TimeSettings(timezone=name) if name else TimeSettings()
    return Inputs(Settings(time=time), feeder=feeder)


def carried_zone(arguments: Mapping[str, Any]) -> tzinfo | None:
    """The time zone of the start or of the prices, where these are objects that have one."""
    time, prices = arguments.get("time"), arguments.get("prices")
    zones = [getattr(time.get("start"), "tzinfo", None)] if isinstance(time, Mapping) else []
    table = prices.get("table") if isinstance(prices, Mapping) else prices
    if isinstance(table, pd.DataFrame):
        zones += [getattr(dtype, "tz", None) for dtype in (*table.dtypes, table.index.dtype)]
    return next(filter(None, zones), None)
