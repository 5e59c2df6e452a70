"""Sums that take one day at a time, so that memory does not grow with the days."""

import re
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from dlmc._core.arrays import FloatArray
from dlmc._results.study_tables import PRICE_PARTS, PRICE_STATISTICS

_PEAKS = ["peak_hot_spot_c", "peak_loading_pu"]


@dataclass
class AgingTotals:
    """Every day has the same rows: one for each mode and transformer."""

    table: pd.DataFrame | None = None

    def add(self, day: pd.DataFrame) -> None:
        if self.table is not None:
            day["loss_of_life_h"] += self.table["loss_of_life_h"]
            day[_PEAKS] = np.maximum(day[_PEAKS].to_numpy(), self.table[_PEAKS].to_numpy())
        self.table = day


@dataclass
class PriceTotals:
    """Every day has the same rows: one for each mode, bus and phase."""

    labels: pd.DataFrame | None = None
    days: int = 0
    hours: float = 0.0
    figures: dict[str, FloatArray] = field(default_factory=dict)

    def add(self, day: pd.DataFrame, hours: float) -> None:
        new = {name: day[name].to_numpy() for name in (*PRICE_STATISTICS, *PRICE_PARTS)}
        old = self.figures or new
        self.labels = day[["mode", "bus", "phase"]]
        self.days, self.hours = self.days + 1, self.hours + hours
        share = hours / self.hours
        self.figures = {name: old[name] + share * (new[name] - old[name]) for name in new}
        for power in "pq":
            mean, std, low, high = (f"{power}_{of}" for of in ("mean", "std", "min", "max"))
            # The variance of a mixture: that within its parts, and that between their means.
            within = (1 - share) * old[std] ** 2 + share * new[std] ** 2
            between = share * (1 - share) * (new[mean] - old[mean]) ** 2
            self.figures[std] = np.sqrt(within + between)
            self.figures[low] = np.minimum(old[low], new[low])
            self.figures[high] = np.maximum(old[high], new[high])

    @property
    def table(self) -> pd.DataFrame:
        if self.labels is None:
            return pd.DataFrame()
        return self.labels.assign(days=self.days, **self.figures)


@dataclass
class _Warning:
    text: str
    first_day: date
    last_day: date
    days: int = 1
    varies: bool = False


@dataclass
class WarningTotals:
    """Warnings that differ only in their numbers are one."""

    found: dict[str, _Warning] = field(default_factory=dict)

    def add(self, text: str, day: date) -> None:
        warning = self.found.setdefault(re.sub(r"\d[\d,.]*", "0", text), _Warning(text, day, day))
        warning.days += day != warning.last_day
        warning.varies |= text != warning.text
        warning.last_day = day

    def texts(self, days: int) -> list[str]:
        """Each with its first day, unless it is the same on all of so many days."""
        return [
            each.text if each.days >= days and not each.varies else f"{_when(each)}: {each.text}"
            for each in self.found.values()
        ]


def _when(warning: _Warning) -> str:
    more = warning.days - 1
    return f"On {warning.first_day}" + f", and likewise on {more:,} more day{'s' * (more > 1)}" * (
        more > 0
    )
