"""Where a result's content comes from: a solve in this process, or a stored folder."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from dlmc._results import feeder_tables, physics_tables, price_tables
from dlmc._results.run import Run
from dlmc._results.schedule_table import schedules
from dlmc._results.schema import TABLES
from dlmc._results.settlement import settlement
from dlmc._results.summary import summarize

_BUILDERS: Mapping[str, Callable[[Run], pd.DataFrame]] = {
    builder.__name__: builder
    for builder in (
        price_tables.p_dlmc,
        price_tables.q_dlmc,
        price_tables.degradation_split,
        schedules,
        settlement,
        physics_tables.voltages,
        physics_tables.flows,
        physics_tables.thermal,
        physics_tables.substation,
        physics_tables.violations,
        physics_tables.eased_limits,
        feeder_tables.feeder_buses,
        feeder_tables.feeder_branches,
        feeder_tables.feeder_transformers,
    )
}


@dataclass(frozen=True, eq=False)
class Stored:
    """A summary and every table, as plain data."""

    summary: dict[str, Any]
    tables: Mapping[str, pd.DataFrame]
    inputs: tuple[Path, ...] = ()

    @property
    def status(self) -> str:
        return str(self.summary["status"])

    def table(self, name: str) -> pd.DataFrame:
        return self.tables[name].copy()


class Solved:
    """Builds a table anew whenever it is asked for, which is about as quick as copying it."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.inputs = run.inputs

    @property
    def status(self) -> str:
        return self.run.solution.status

    @cached_property
    def summary(self) -> dict[str, Any]:
        return summarize(self.run)

    def table(self, name: str) -> pd.DataFrame:
        return _BUILDERS[name](self.run)

    def __reduce__(self) -> tuple[type[Stored], tuple[Any, ...]]:
        """A solve holds factorized matrices, so it is pickled as what it shows."""
        return Stored, (self.summary, {name: self.table(name) for name in TABLES}, self.inputs)
