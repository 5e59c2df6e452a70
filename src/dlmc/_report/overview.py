"""The figures of the whole feeder."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dlmc._core.arrays import FloatArray
from dlmc._report.curves import bars, line, over_time
from dlmc._report.day import PRICE_DECIMALS, Day, Scene
from dlmc._report.spikes import axis_ranges, cut_spikes
from dlmc._report.style import AGING, DEVICES, INK, MODES, MUTED, Figure, Look, Trace, bar_chart
from dlmc._report.wording import price_unit

_MOST_RANKED = 15


def price_range(scene: Scene, day: Day) -> Figure:
    prices = scene.shown(day, "p_total")
    lowest, highest = prices.min(axis=1), prices.max(axis=1)
    band = {"fill": "tonexty", "fillcolor": "rgba(191,47,28,0.1)"}
    curves = [
        (line(Look("Cheapest bus", "#2166ac"), PRICE_DECIMALS, width=1.5), lowest),
        (line(Look("Dearest bus", "#bf2f1c"), PRICE_DECIMALS, **band), highest),
        (line(Look("Substation", MUTED, "dot"), PRICE_DECIMALS), _at(scene, day, "price_per_mwh")),
    ]
    chart = _chart(scene, "P-DLMC across the feeder", price_unit(scene.currency, "p"), curves)
    return cut_spikes(chart, axis_ranges(lowest[:, None], highest[:, None])[:, 0])


def demand(scene: Scene, day: Day) -> Figure:
    """The power from the substation, and that of all devices of each kind."""
    curves = [
        (bars(DEVICES[kind], 1), power[scene.timeline.shown])
        for kind, power in day.schedules.total_kw.items()
    ]
    curves.append((line(Look("From the substation", INK), 1), _at(scene, day, "p_kw")))
    return _chart(scene, "Demand", "kW withdrawn", curves)


def demand_by_mode(scene: Scene) -> Figure:
    curves = [(line(MODES[mode], 1), _at(scene, day, "p_kw")) for mode, day in scene.days.items()]
    return _chart(scene, "Power from the substation", "kW", curves)


def ranking(day: Day) -> Figure:
    worst = day.transformers.iloc[day.ranking[:_MOST_RANKED]]
    names, hours = worst["transformer"].tolist(), worst["loss_of_life_h"].tolist()
    return bar_chart("Transformers that lose the most life", names, hours, "h", AGING)


def costs(rows: Sequence[Mapping[str, Any]], currency: str) -> Figure:
    """`rows` are those of comparison.csv, of which the first is without devices."""
    return _bars_by_mode("Change in cost from no devices", rows[1:], "total_change", currency)


def life_lost(rows: Sequence[Mapping[str, Any]]) -> Figure:
    return _bars_by_mode("Transformer life lost", rows, "loss_of_life_h", "h")


def _bars_by_mode(title: str, rows: Sequence[Mapping[str, Any]], key: str, unit: str) -> Figure:
    solved = [row for row in rows if row[key] is not None]
    looks = [MODES[row["mode"]] for row in solved]
    names, colors = [look.label for look in looks], [look.color for look in looks]
    return bar_chart(title, names, [row[key] for row in solved], unit, colors)


def _at(scene: Scene, day: Day, column: str) -> FloatArray:
    return np.asarray(day.substation[column])[scene.timeline.shown]


def _chart(scene: Scene, title: str, unit: str, curves: list[tuple[Trace, FloatArray]]) -> Figure:
    traces = [trace | {"x": scene.timeline.labels, "y": values} for trace, values in curves]
    return over_time(scene, title, unit, traces)
