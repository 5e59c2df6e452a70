"""The answer at the top of a comparison's report: what scheduling changes."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from dlmc._report.day import Day, Scene
from dlmc._report.findings import aging, dearest_power, limits_tile
from dlmc._report.page import Tile
from dlmc._report.style import MODES
from dlmc._report.wording import number, price_unit

Rows: TypeAlias = Sequence[Mapping[str, Any]]


def tiles(scene: Scene) -> Iterator[Tile]:
    """The main mode's figures, each beside that of the least managed mode."""
    mode, currency = _baseline(scene), scene.currency
    ours, theirs = _figures(scene.main), _figures(scene.days[mode])
    units = {"Cost": currency, "Transformer life lost": "h", "Hottest transformer": "°C"}
    units["Highest P-DLMC"] = price_unit(currency, "p")
    main, other = MODES[scene.main_mode].label, MODES[mode].label
    for label, value in ours.items():
        yield Tile(f"{label}, {main}", value, units[label], f"{theirs[label]} under {other}")
    tile = limits_tile(
        scene.main, f"{scene.days[mode].summary['limits']['broken']:,} under {other}"
    )
    yield tile._replace(label=f"{tile.label}, {main}")


def sentences(scene: Scene, rows: Rows) -> Iterator[str]:
    """`rows` are those of comparison.csv."""
    names, baseline = scene.timeline.names, _baseline(scene)
    yield _savings(scene)
    if len(scene.places.transformers):
        for mode in (baseline, scene.main_mode):
            yield f"{MODES[mode].label}: {aging(scene.days[mode], names)}"
    dearest = max(scene.days, key=lambda mode: scene.days[mode].series["p_total"].max())
    yield f"{MODES[dearest].label}: {dearest_power(scene.days[dearest], names)}"
    broken = [
        f"{MODES[row['mode']].label} {row['violations']:,}" for row in rows if row["violations"]
    ]
    yield f"Broken limits: {', '.join(broken)}." if broken else "No mode breaks a limit."


def _baseline(scene: Scene) -> str:
    """The first mode with devices under which the feeder has a power flow."""
    return [*scene.days][1]


def _figures(day: Day) -> dict[str, str]:
    figures = {"Cost": number(day.summary["cost"]["total"])}
    if len(day.ranking):
        figures["Transformer life lost"] = number(day.summary["loss_of_life_h"])
        figures["Hottest transformer"] = number(day.transformers["peak_hot_spot_c"].max(), 1)
    figures["Highest P-DLMC"] = number(day.series["p_total"].max())
    return figures


def _savings(scene: Scene) -> str:
    cost = scene.main.summary["cost"]["total"]
    gaps = []
    for mode in [*scene.days][1:-1]:
        saving = scene.days[mode].summary["cost"]["total"] - cost
        gap = f"{number(abs(saving))} {'less' if saving > 0 else 'more'} than"
        gaps.append(f"{gap if round(saving, 2) else 'the same as'} {MODES[mode].label}")
    label = MODES[scene.main_mode].label
    return f"{label} costs {number(cost)} {scene.currency}: {', '.join(gaps)}."
