"""Keeps a spike from flattening the rest of a price chart: the axis stops short, and says so."""

import numpy as np

from dlmc._core.arrays import FloatArray
from dlmc._report.style import INK, WIRE, Figure
from dlmc._report.wording import number

SPIKE_NOTE = {
    "yref": "paper",
    "showarrow": False,
    "font": {"size": 11, "color": INK},
    "bgcolor": "white",
    "bordercolor": WIRE,
    "borderpad": 2,
}
_LEAST_REACH = 0.05


def axis_ranges(
    lowest: FloatArray, highest: FloatArray, usual: FloatArray | None = None
) -> FloatArray:
    """The (2, charts) ends of the axes, or zeros where there is no spike.

    Inputs are (steps, charts). An axis reaches three times the median of the `usual` size, by
    default that of the extremes, and always holds it in three quarters of the steps.
    """
    size = np.maximum(highest, -lowest)
    median, most = np.percentile(size if usual is None else usual, [50, 75], axis=0)
    reach = np.maximum(3 * median, 1.1 * most)
    ends = 1.05 * np.stack([lowest.min(axis=0, initial=0), highest.max(axis=0, initial=0)])
    has_spike = (size.max(axis=0) > 1.5 * reach) & (reach > _LEAST_REACH)
    return np.where(has_spike, ends.clip(-reach, reach).round(2), 0.0)


def cut_spikes(chart: Figure, ends: FloatArray) -> Figure:
    """Set the axis, and name the furthest value past each end, like `cutSpikes` in charts.js."""
    if not ends.any():
        return chart
    traces = chart["data"]
    values = np.array([trace["y"] for trace in traces])
    notes = []
    for y, sign, arrow in ((0, -1, "▼"), (1, 1, "▲")):
        trace, step = np.unravel_index((sign * values).argmax(), values.shape)
        value = float(values[trace, step])
        if sign * value > sign * ends[y]:
            text = f"{arrow} {traces[trace]['name']} {number(value)}"
            side = "left" if step < values.shape[1] / 2 else "right"
            notes.append({**SPIKE_NOTE, "text": text, "x": int(step), "y": y, "xanchor": side})
    layout = chart["layout"] | {"annotations": notes}
    layout["yaxis"] = layout["yaxis"] | {"range": ends.tolist()}
    return {"data": traces, "layout": layout}
