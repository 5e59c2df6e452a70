"""Checks a user's settings against their declarations."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date, datetime, timedelta, timezone
from itertools import pairwise
from numbers import Real
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from dlmc._case.date_text import DAY_S, take_apart
from dlmc._case.fields import Field, declared
from dlmc._case.findings import Findings
from dlmc._case.names import choose_from, likely, quoted
from dlmc._case.settings import FORMAT, SECTIONS, Settings
from dlmc._core.errors import InputError, InputProblem


class _Unfit(Exception):
    """A value that its setting cannot take. The arguments are the fault and the remedy."""


def apply_settings(
    base: Settings, changes: Mapping[str, Any], file: str | None, findings: Findings
) -> tuple[Settings, frozenset[str]]:
    """The changed settings, and the `[sections]` with problems. None gives the default."""
    _refuse_newer_format(changes.get("format"), file)
    top = {key: value for key, value in changes.items() if key not in SECTIONS}
    settings: Settings = _changed(base, top, "", file, findings)
    broken = set()
    for name in SECTIONS:
        if name in changes:
            known = len(findings.problems)
            section = _section(getattr(base, name), changes[name], name, file, findings)
            settings = replace(settings, **{name: section})
            if len(findings.problems) > known:
                broken.add(f"[{name}]")
    return settings, frozenset(broken)


def _refuse_newer_format(number: object, file: str | None) -> None:
    """Alone, since the rest of a newer file would only give misleading problems."""
    if isinstance(number, Real) and float(number) > FORMAT:
        message = f"is in format {number}, which is newer than this dlmc reads (format {FORMAT})."
        raise InputError(InputProblem(message, "Upgrade: pip install --upgrade dlmc", file))


def _section(base: Any, changes: object, name: str, file: str | None, findings: Findings) -> Any:
    if changes is None:
        return type(base)()
    if not isinstance(changes, Mapping):
        remedy = f"Write [{name}] above its settings. In Python, give a dict."
        findings.reject(f"{quoted(changes)} is not a section.", remedy, file=file, subject=name)
        return base
    if name == "time":
        lengths = [key for key in ("days", "steps") if changes.get(key) is not None]
        if len(lengths) == 2:
            findings.reject("has both days and steps.", "Keep one.", file=file, subject="[time]")
        if lengths:
            base = replace(base, days=None, steps=None)
    return _changed(base, changes, f"[{name}] ", file, findings)


def _changed(
    base: Any, changes: Mapping[str, Any], prefix: str, file: str | None, findings: Findings
) -> Any:
    fields = {field.name: field for field in declared(type(base))}
    values = {}
    for key, value in changes.items():
        try:
            if key not in fields:
                raise _Unfit("is not a known key.", _key_remedy(str(key), list(fields), prefix))
            field = fields[key]
            values[key] = field.default if value is None else _CONVERTERS[field.kind](value, field)
        except _Unfit as unfit:
            findings.reject(*unfit.args, file=file, subject=f"{prefix}{key}")
    return replace(base, **values)


def _key_remedy(key: str, own: list[str], prefix: str) -> str:
    homes = {field.name: name for name, kind in SECTIONS.items() for field in declared(kind)}
    if key in homes:
        return f"It belongs under [{homes[key]}]."
    if key in (field.name for field in declared(Settings)):
        return "It belongs at the top, before the first section."
    return choose_from(key, own if prefix else [*own, *SECTIONS, "files"])


def _text(value: object, _: Field) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise _Unfit(f"{quoted(value)} is not a name.", "Give text in quotes.")
    return str(value).strip()


def _number(value: object, field: Field) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise _Unfit(f"{quoted(value)} is not a number.", "Give a number, without quotes or unit.")
    if not field.bounds.holds(float(value)):
        raise _Unfit(f"{value} is out of range.", f"It must be {field.bounds}.")
    return float(value)


def _integer(value: object, field: Field) -> int:
    number = _number(value, field)
    if not number.is_integer():
        raise _Unfit(f"{value} is not a whole number.", "Round it.")
    return int(number)


def _numbers(value: object, field: Field) -> tuple[float, ...]:
    is_list = isinstance(value, list | tuple | range | np.ndarray)
    numbers = tuple(_number(item, field) for item in np.array(value, object)) if is_list else ()
    if len(numbers) < 2 or any(low >= high for low, high in pairwise(numbers)):
        raise _Unfit(f"{value} is not a rising list.", "Give two or more, such as [0, 110, 180].")
    return numbers


def _choice(value: object, field: Field) -> str:
    if str(value).lower() not in field.choices:
        raise _Unfit(
            f"{quoted(value)} is not a known value.", choose_from(str(value), field.choices)
        )
    return str(value).lower()


def _zone(value: object, _: Field) -> str:
    try:
        return ZoneInfo(str(value)).key
    except (KeyError, ValueError, OSError):
        guess = likely(str(value), sorted(available_timezones()))
        remedy = f"Did you mean {quoted(guess)}?" if guess else 'Give one like "America/New_York".'
        raise _Unfit(f"{quoted(value)} is not a known time zone.", remedy) from None


def _moment(value: object, _: Field) -> date:
    """A date, or a datetime if a time of day is given."""
    parts = take_apart(value, ZoneInfo("UTC"))
    days = {day for day in (parts.day_first, parts.month_first) if not np.isnan(day)}
    if len(days) != 1:
        fault = "is ambiguous: the day or the month could come first" if days else "is not a date"
        raise _Unfit(f"{quoted(value)} {fault}.", 'Write "2025-07-15" or "2025-07-15 06:00".')
    moment = datetime(1970, 1, 1) + timedelta(seconds=days.pop() * DAY_S + parts.second)
    if not np.isnan(parts.offset_s):
        return moment.replace(tzinfo=timezone(timedelta(seconds=parts.offset_s)))
    return moment if parts.second or ":" in str(value) else moment.date()


def _mapping(value: object, _: Field) -> tuple[tuple[str, str], ...]:
    """Pairs, because settings are immutable."""
    if not isinstance(value, Mapping):
        raise _Unfit(f"{quoted(value)} is not a table.", 'Write it like { name = "value" }.')
    return tuple((str(key), str(entry)) for key, entry in value.items())


_CONVERTERS: dict[str, Callable[[object, Field], object]] = {
    "name": _text,
    "text": _text,
    "number": _number,
    "integer": _integer,
    "numbers": _numbers,
    "choice": _choice,
    "zone": _zone,
    "moment": _moment,
    "mapping": _mapping,
}
