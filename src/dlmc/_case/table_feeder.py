"""The feeder that the `buses`, `lines`, `transformers` and `loads` tables describe."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dlmc._core.arrays import KW_PER_MW
from dlmc._core.errors import InputError, InputProblem
from dlmc._network.balanced import (
    BalancedFeeder,
    Draft,
    Load,
    build_feeder,
    energized,
    likely_buses,
    listed,
    stranded_loads,
    unknown_bus,
)
from dlmc._network.model import Branch, Buses, PiSection
from dlmc._network.sections import pi_branch, rated_current_pu

_ENDS = ("from_bus", "to_bus")
_SAME_KV = 1e-6  # relative: only rounding may tell a line's two ends apart


def table_feeder(
    buses: pd.DataFrame,
    lines: pd.DataFrame,
    transformers: pd.DataFrame,
    loads: pd.DataFrame,
    *,
    source_bus: str | None,
    source_voltage_pu: float,
) -> BalancedFeeder:
    """Join validated tables into a feeder, or raise InputError with all that does not fit."""
    numbers = (buses[of].to_numpy(np.float64) for of in ("kv", "v_min_pu", "v_max_pu", "x", "y"))
    draft = Draft(Buses(tuple(buses["bus"]), *numbers), transformers=transformers)
    index = {name: position for position, name in enumerate(draft.buses.names)}
    kv = dict(zip(index, draft.buses.kv.tolist(), strict=True))
    closed = lines[lines["in_service"].astype(bool)]
    draft.loads += [
        Load(row.load, index[row.bus], complex(row.p_kw, row.q_kvar) / KW_PER_MW, row=row.Index)
        for row in _rows(loads)
        if row.bus in index
    ]
    if source_bus in index:
        draft.sources[index[source_bus]] = complex(source_voltage_pu)

    problems = [
        *_source_problems(source_bus, draft.buses.names),
        *_unknown_buses(lines, "line", _ENDS, kv),
        *_self_loops(lines, "line"),
        *_mixed_voltages(lines, kv),
        *_unknown_buses(transformers, "transformer", _ENDS, kv),
        *_self_loops(transformers, "transformer"),
        *_shared_names(lines, transformers),
        *_unknown_buses(loads, "load", ("bus",), kv),
    ]
    if problems:
        if draft.sources:
            live = energized(draft, _intended_joins([closed, transformers], index))
            problems += stranded_loads(draft, live, _file(loads, "load"))
        raise InputError(problems)

    draft.branches += [_line(row, index, kv[row.from_bus]) for row in _rows(closed)]
    draft.branches += [_transformer(row, index) for row in _rows(transformers)]
    return build_feeder(draft, _file(loads, "load"))


def _line(row: Any, index: dict[str, int], kv: float) -> Branch:
    half_charging = 0.5e-6j * row.b_us * kv**2
    section = PiSection(complex(row.r_ohm, row.x_ohm) / kv**2, 1, half_charging, half_charging)
    ends = index[row.from_bus], index[row.to_bus]
    return pi_branch(row.line, "line", ends, section, rated_current_pu(row.ampacity_a, kv))


def _transformer(row: Any, index: dict[str, int]) -> Branch:
    mva = row.kva / KW_PER_MW
    section = PiSection(complex(row.r_pct, row.x_pct) / 100 / mva, 1 / row.tap_pu, 0, 0)
    ends = index[row.from_bus], index[row.to_bus]
    return pi_branch(row.transformer, "transformer", ends, section, mva)


def _source_problems(source_bus: str | None, names: tuple[str, ...]) -> Iterator[InputProblem]:
    subject = "[network] source_bus"
    if source_bus is None:
        remedy = f"Name the bus at the substation: one of {listed(names)}."
        yield InputProblem("no source bus is given.", remedy, subject=subject)
    elif source_bus not in names:
        yield replace(unknown_bus(source_bus, names), subject=subject)


def _unknown_buses(
    table: pd.DataFrame, kind: str, columns: tuple[str, ...], kv: dict[str, float]
) -> Iterator[InputProblem]:
    for row in _rows(table):
        for column in columns:
            if (name := getattr(row, column)) not in kv:
                yield _placed(unknown_bus(name, tuple(kv)), table, kind, row, column)


def _self_loops(table: pd.DataFrame, kind: str) -> Iterator[InputProblem]:
    for row in _rows(table[table["from_bus"] == table["to_bus"]]):
        problem = InputProblem(
            f'both ends are at bus "{row.to_bus}".', "Correct one end, or remove the row."
        )
        yield _placed(problem, table, kind, row, "to_bus")


def _mixed_voltages(lines: pd.DataFrame, kv: dict[str, float]) -> Iterator[InputProblem]:
    for row in _rows(lines):
        start, end = kv.get(row.from_bus), kv.get(row.to_bus)
        if start and end and not math.isclose(start, end, rel_tol=_SAME_KV):
            problem = InputProblem(
                f'joins bus "{row.from_bus}" at {start:g} kV to bus "{row.to_bus}" at {end:g} kV.',
                "Correct the bus or its kv, or enter the branch as a transformer.",
            )
            yield _placed(problem, lines, "line", row, "to_bus")


def _shared_names(lines: pd.DataFrame, transformers: pd.DataFrame) -> Iterator[InputProblem]:
    line_rows = dict(zip(lines["line"], lines.index, strict=True))
    for row in _rows(transformers):
        if row.transformer in line_rows:
            problem = InputProblem(
                f'"{row.transformer}" also names the line in {_file(lines, "line")}, '
                f"row {line_rows[row.transformer]}.",
                "Rename one of them: results list lines and transformers together.",
            )
            yield _placed(problem, transformers, "transformer", row, "transformer")


def _intended_joins(tables: list[pd.DataFrame], index: dict[str, int]) -> Iterator[list[int]]:
    """The buses that each branch may be meant to join, so that a typo strands no load."""
    names = tuple(index)
    for table in tables:
        for ends in zip(*(table[end] for end in _ENDS), strict=True):
            meant = ([end] if end in index else likely_buses(end, names) for end in ends)
            yield [index[name] for candidates in meant for name in candidates]


def _rows(table: pd.DataFrame) -> Iterator[Any]:
    return iter(table.itertuples())


def _file(table: pd.DataFrame, kind: str) -> str:
    return str(table.attrs.get("file", f"{kind}s"))


def _placed(
    problem: InputProblem, table: pd.DataFrame, kind: str, row: Any, column: str
) -> InputProblem:
    subject = f'{kind} "{getattr(row, kind)}"'
    return replace(problem, file=_file(table, kind), row=row.Index, column=column, subject=subject)
