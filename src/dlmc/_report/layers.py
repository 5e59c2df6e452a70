"""What the map of a result can be colored by. assets/map.js draws the same from these."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from dlmc._core.arrays import FloatArray, IntArray
from dlmc._report.color_scales import HOT_SPOT_SCALE, VOLTAGE_SCALE, Scale, markup_scale
from dlmc._report.day import DECIMALS, Scene
from dlmc._report.feeder_map import feeder_map
from dlmc._report.style import Figure
from dlmc._report.wording import number, price_unit


@dataclass(frozen=True)
class Layer:
    """One series on the map. Of a bus's phases it shows the one furthest from `normal`."""

    label: str
    series: str
    unit: str
    scale: Scale
    about: Literal["bus", "transformer"] = "bus"
    normal: float = 0.0
    base: str | None = None
    """The substation's price, where colors go by the difference from it."""

    @property
    def legend(self) -> str:
        return self.unit + (" (difference from the substation)" if self.base else "")


def layers(scene: Scene) -> dict[str, Layer]:
    """Each has one scale for all steps and modes."""
    found = {f"{power}_map": _price_layer(scene, power) for power in "pq"}
    found["voltage_map"] = Layer("Voltage", "v_pu", "pu", VOLTAGE_SCALE, normal=1.0)
    if len(scene.places.transformers):
        found["hot_spot_map"] = Layer("Hot spot", "hot_spot_c", "°C", HOT_SPOT_SCALE, "transformer")
    return found


def layer_map(layer: Layer, scene: Scene, step: int, phase: int | None) -> Figure:
    """`phase` is a position in `places.phases`, or None for each bus's most extreme."""
    places, series = scene.places, scene.main.series
    values = series[layer.series][step]
    base = series[layer.base][step, 0] if layer.base else 0.0
    if layer.about == "transformer":
        shown, buses = np.arange(len(values)), places.transformer_bus
        names = places.transformers.tolist()
    else:
        shown = _nodes(scene, np.abs(values - base - layer.normal), phase)
        buses, names = places.node_bus[shown], list(map(places.node_name, shown.tolist()))
    labels = [
        f"{name}\n{number(value, DECIMALS[layer.series])} {layer.unit}"
        for name, value in zip(names, values[shown], strict=True)
    ]
    ticks = [f"{number(base + edge)} ({edge:+g})".replace("-", "−") for edge in layer.scale.breaks]
    return feeder_map(
        places.geometry,
        layer.scale,
        f"{layer.label} at {scene.timeline.names[step]}",
        layer.legend,
        buses=buses,
        values=values[shown] - base,
        labels=labels,
        ticks=ticks if layer.base else None,
    )


def _nodes(scene: Scene, extremity: FloatArray, phase: int | None) -> IntArray:
    bus = scene.places.node_bus
    if phase is not None:
        return np.flatnonzero(scene.places.node_phase == phase)
    order = np.lexsort((-extremity, bus))
    return order[np.diff(bus[order], prepend=-1) > 0]


def _price_layer(scene: Scene, power: str) -> Layer:
    scale = markup_scale(np.array([scene.markups(day, power) for day in scene.days.values()]))
    unit = price_unit(scene.currency, power)
    return Layer(f"{power.upper()}-DLMC", f"{power}_total", unit, scale, base=f"{power}_substation")
