"""Reads numbers as people and spreadsheets write them."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dlmc._case.findings import Column
from dlmc._core.arrays import FloatArray

_NO_VALUE = {"", "-", "–", "—", "na", "n/a", "n/e", "nan", "none", "null", "<na>"}
_DECORATION = re.compile(r"^[$€£¥]\s*|(?<=^[-+(])[$€£¥]|\s*[$€£¥]$|(?<=\d)[\s'’](?=\d{3}(?!\d))")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{thousands}]\d{{3}})+|\d*)"
    return re.compile(rf"[-+]?(?=[{decimal}]?\d){whole}(?:[{decimal}]\d*)?(?:[eE][-+]?\d+)?", re.A)


_WITH_POINT = _pattern(".", ",")
_WITH_COMMA = _pattern(",", ".")


def parse_numbers(
    columns: Mapping[str, Column], units: Mapping[str, str] | None = None
) -> dict[str, FloatArray]:
    """The number columns of one table; NaN where a cell is blank or is rejected.

    `1,234` reads two ways. The cells that read only one way decide: first those of its column,
    then those of the whole table. `units` says which columns may hold a percent sign.
    """
    plain = {name: _plain(column.cells) for name, column in columns.items()}
    if all(values is not None for values in plain.values()):
        return {name: values for name, values in plain.items() if values is not None}
    readings = {
        name: _readings(column.cells, (units or {}).get(name)) for name, column in columns.items()
    }
    table_marks = set().union(*map(_decimal_marks, readings.values()))
    return {
        name: _choose(columns[name], both, _decimal_marks(both) or table_marks)
        for name, both in readings.items()
    }


def _plain(cells: NDArray[Any]) -> FloatArray | None:
    if cells.dtype.kind not in "fiuO":
        return None
    try:
        return cells.astype(np.float64)
    except (ValueError, TypeError, OverflowError):
        return None


def _is_blank(cell: object) -> bool:
    return str(cell).strip().lower() in _NO_VALUE


def _readings(cells: NDArray[Any], unit: str | None) -> FloatArray:
    """(cells, 2) Each cell with a decimal point and with a decimal comma; NaN where it has none."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    return np.array([_read(cell, unit) for cell in distinct]).reshape(-1, 2)[codes]


def _read(cell: object, unit: str | None) -> tuple[float, float]:
    if isinstance(cell, float):
        return cell, cell
    text = _DECORATION.sub("", str(cell).strip().replace("−", "-"))
    divisor = 1.0
    if text.startswith("(") and text.endswith(")"):  # an accountant's negative
        text = f"-{text[1:-1]}"
    if text.endswith("%") and unit in ("%", "pu", ""):
        text, divisor = text[:-1].rstrip(), 1.0 if unit == "%" else 100.0
    point = text.replace(",", "") if _WITH_POINT.fullmatch(text) else "nan"
    comma = text.replace(".", "").replace(",", ".") if _WITH_COMMA.fullmatch(text) else "nan"
    return float(point) / divisor, float(comma) / divisor


def _decimal_marks(readings: FloatArray) -> set[str]:
    no_point, no_comma = np.isnan(readings).T
    evidence = {".": no_comma & ~no_point, ",": no_point & ~no_comma}
    return {mark for mark, cells in evidence.items() if cells.any()}


def _choose(column: Column, readings: FloatArray, marks: set[str]) -> FloatArray:
    point, comma = readings.T
    first, second = (comma, point) if marks == {","} else (point, comma)
    values = np.where(np.isnan(first), second, first)
    column.reject(
        (at for at in np.flatnonzero(np.isnan(values)) if not _is_blank(column.cells[at])),
        "{} is not a number.",
        "Write a plain number, without a unit.",
    )
    if len(marks) != 1:
        two_ways = np.flatnonzero(np.abs(point - comma) > 0)
        unclear = [at for at in two_ways if marks or "," in str(column.cells[at])]
        column.reject(
            unclear,
            "{} can be read with a decimal mark or with a thousands separator.",
            "Leave out the thousands separator, or add a fourth decimal.",
        )
        values[unclear] = np.nan
    return values
