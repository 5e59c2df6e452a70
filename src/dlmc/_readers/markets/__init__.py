"""Price exports of wholesale markets. A market is one module, and one entry in `MARKETS`."""

from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from dlmc._case.cells.stamps import Clock, to_moments
from dlmc._case.findings import Findings
from dlmc._case.schema.table_fields import PRICES
from dlmc._case.timing.locations import Catalog
from dlmc._case.timing.time_columns import LENGTH
from dlmc._core.names import folded
from dlmc._readers.file_content import refusal
from dlmc._readers.markets import caiso, entsoe, ercot, isone, nyiso, pjm, smard
from dlmc._readers.markets.export import Export, Market
from dlmc._readers.table_file import read_table

MARKETS = tuple(module.MARKET for module in (caiso, pjm, nyiso, ercot, isone, entsoe, smard))


def read_prices(path: Path, label: str, own_headers: list[str]) -> pd.DataFrame:
    """The cells of a market's export, with all its locations; or of any other table, as it is."""
    expected = [*own_headers, *(header for market in MARKETS for header in market.headers)]
    table = read_table(path, expected, sheet=PRICES.name, label=label, alike=isone.DAY_AHEAD)
    if folded(PRICES.key) in map(folded, table.columns):
        return table
    export = Export(table, Findings())
    for market in MARKETS:
        if all(export.find(pattern) for pattern in market.marks):
            clock = Clock(ZoneInfo(market.zone), usual_order=market.date_order)
            return _cells(market, replace(export, clock=clock, currency=market.currency))
    return table


def _cells(market: Market, export: Export) -> pd.DataFrame:
    table, findings = export.table, export.findings
    for header in table.columns[table.columns.duplicated()]:
        findings.reject("appears twice.", "Remove one of the two.", file=export.file, column=header)
    findings.raise_problems()
    series = market.read(export) if len(table) else []
    findings.raise_problems()
    if not series:
        raise refusal(export.file, "has no prices.", f"Export them again from {market.name}.")
    listings, *parts = zip(*series, strict=True)
    row, start_s, length_s, price = map(np.concatenate, parts)
    columns = {
        "listing": np.repeat(np.arange(len(series)), [len(quotes.row) for quotes in series]),
        "time": to_moments(start_s, ZoneInfo("UTC")),
        LENGTH: length_s,
        PRICES.key: price,
    }
    cells = pd.DataFrame(columns).set_axis(row)
    cells.attrs = {
        "file": export.file,
        "sheets": table.attrs["sheets"],
        "notes": (*table.attrs["notes"], *findings.notes),
        "market": Catalog(market.name, market.zone, listings),
    }
    return cells
