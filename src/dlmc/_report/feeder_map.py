"""A map of the feeder, with a colored marker for each value. assets/map.js recolors it."""

from collections.abc import Sequence

import numpy as np

from dlmc._core.arrays import FloatArray, IntArray
from dlmc._report.color_scales import Scale
from dlmc._report.geometry import Geometry
from dlmc._report.style import INK, MUTED, WIRE, Figure, Trace, figure, literal
from dlmc._report.tree import ROOT

_LEAST_OUTLINED_PX = 5


def feeder_map(
    geometry: Geometry,
    scale: Scale,
    title: str,
    unit: str,
    *,
    buses: IntArray,
    values: FloatArray,
    labels: Sequence[str],
    ticks: Sequence[str] | None = None,
) -> Figure:
    """`buses`, `values` and the lines of hover text in `labels` have an entry for each marker.

    `ticks` name the scale's breaks. Markers that need attention are larger, and lie on top.
    """
    classes = scale.classes(values)
    order = np.argsort(np.abs(classes - scale.calm), kind="stable")
    place = geometry.position[buses[order]]
    markers = blank_markers(geometry, scale, unit)
    markers |= {"x": place.real, "y": place.imag}
    markers["text"] = [literal(labels[index]).replace("\n", "<br>") for index in order]
    markers["marker"] |= {"color": classes[order], "size": sizes(geometry, scale)[classes[order]]}
    if ticks is not None:
        markers["marker"]["colorbar"]["ticktext"] = list(ticks)
    chart = blank_map(geometry, title)
    chart["data"].append(markers)
    return chart


def blank_map(geometry: Geometry, title: str) -> Figure:
    """The branches and the sources."""
    path = np.where(
        geometry.walk == ROOT, complex(np.nan, np.nan), geometry.position[geometry.walk]
    )
    source = geometry.position[geometry.sources]
    branches = {
        "x": path.real,
        "y": path.imag,
        "mode": "lines",
        "line": {"color": WIRE, "width": 1, "simplify": False},
    }
    sources = {
        "x": source.real,
        "y": source.imag,
        "mode": "markers+text",
        "text": "Source",
        "textposition": "top center",
        "textfont": {"size": 11, "color": MUTED},
        "marker": {"symbol": "square-open", "size": 15, "color": INK, "line": {"width": 1.5}},
        "cliponaxis": False,
    }
    # Unseen corners keep the view still while markers change their size.
    x, y = geometry.position.real, geometry.position.imag
    frame = {
        "x": [x.min(), x.max()],
        "y": [y.min(), y.max()],
        "mode": "markers",
        "marker": {"size": 30, "opacity": 0},
    }
    return figure(
        title,
        [{"type": "scatter", "hoverinfo": "skip", **trace} for trace in (branches, sources, frame)],
        xaxis={"visible": False},
        yaxis={"visible": False, **({"scaleanchor": "x"} if geometry.to_scale else {})},
        showlegend=False,
        hovermode="closest",
        dragmode="pan",
    )


def blank_markers(geometry: Geometry, scale: Scale, unit: str) -> Trace:
    """A trace whose marker colors are the numbers of the scale's classes."""
    count = len(scale.colors)
    bands = [[(k + edge) / count, color] for k, color in enumerate(scale.colors) for edge in (0, 1)]
    legend = {
        "title": {"text": literal(unit), "side": "right", "font": {"size": 11, "color": MUTED}},
        "tickvals": [k + 0.5 for k in range(count - 1)],
        "ticktext": [f"{value:,g}" for value in scale.breaks],
        "tickfont": {"size": 11, "color": MUTED},
        "thickness": 10,
        "len": 0.75,
        "outlinewidth": 0,
    }
    outline = 0.6 if sizes(geometry, scale).min() >= _LEAST_OUTLINED_PX else 0
    marker = {
        "colorscale": bands,
        "cmin": -0.5,
        "cmax": count - 0.5,
        "colorbar": legend,
        "opacity": 1,
        "line": {"color": "rgba(27,36,48,0.35)", "width": outline},
    }
    return {"type": "scatter", "mode": "markers", "hoverinfo": "text", "marker": marker}


def sizes(geometry: Geometry, scale: Scale) -> FloatArray:
    """The marker's diameter for each class, in pixels."""
    least = np.clip(120 / np.sqrt(len(geometry.buses)), 3.5, 12)
    urgency = np.abs(np.arange(len(scale.colors)) - scale.calm)
    return np.asarray(least * (1 + (urgency / max(urgency.max(), 1)) ** 4)).round(1)
