"""The steps that figures show, and their names in local time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dlmc._core.arrays import FloatArray, IntArray
from dlmc._report.style import axis

_TICK_MINUTES = (5, 15, 30, 60, 120, 240, 360, 720, 1440, 2880, 4320, 10080, 20160)


@dataclass(frozen=True, eq=False)
class Timeline:
    """Of each `stride` steps in a row, figures show one."""

    times: pd.DatetimeIndex
    names: list[str]
    """Of every step, and all different."""
    step_minutes: int
    stride: int
    shown: IntArray

    @property
    def labels(self) -> list[str]:
        return [self.names[step] for step in self.shown]

    def axis(self) -> dict[str, Any]:
        """A few ticks, at round spans of time."""
        minutes = self.step_minutes * self.stride
        most_ticks = 6 if self.times[0].date() == self.times[-1].date() else 3.4
        least = len(self.shown) * minutes / most_ticks
        span = next((span for span in _TICK_MINUTES if span >= least), least)
        return axis(
            "Local time",
            type="category",
            range=[-0.5, len(self.shown) - 0.5],
            tick0=0,
            dtick=max(1, round(span / minutes)),
            nticks=5,
            tickangle=0,
            showgrid=False,
            ticks="outside",
            ticklen=3,
        )


def timeline(
    times: pd.DatetimeIndex, step_minutes: int, interest: FloatArray, most_steps: int
) -> Timeline:
    """If there are too many steps, each run of them is shown by that of the greatest `interest`."""
    stride = -(-len(times) // most_steps)
    runs = np.pad(interest, (0, -len(times) % stride), constant_values=-np.inf).reshape(-1, stride)
    shown = np.arange(len(runs)) * stride + runs.argmax(axis=1)
    return Timeline(times, _names(times), step_minutes, stride, shown)


def _names(times: pd.DatetimeIndex) -> list[str]:
    """As short as they can be. An hour that the clocks repeat is told apart by its zone."""
    first, last = times[0], times[-1]
    date = "" if first.date() == last.date() else "%b %d "
    if last - first > pd.Timedelta(days=364):
        date = "%Y-%m-%d "
    names = times.strftime(f"{date}%H:%M")
    return [
        f"{name} {times[step]:%Z}" if repeated else name
        for step, (name, repeated) in enumerate(zip(names, names.duplicated(False), strict=True))
    ]
