"""The report of a study."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from dlmc._case.names import counted
from dlmc._report.findings import MODE_MEANINGS
from dlmc._report.page import render_page
from dlmc._report.study_findings import LONGEST_YEARS, ScenarioFindings, amount, mean_count, years
from dlmc._report.style import AGING, COMPONENTS, MODES, MUTED, Figure, axis, figure, literal
from dlmc._report.wording import number
from dlmc._results.study_tables import COSTS

_CHARTED_UNITS, _LISTED_UNITS, _LISTED_BUSES = 15, 100, 10
_PARTS = {
    "real_power": ("Real power", COMPONENTS["real_losses"].color),
    "reactive_power": ("Reactive power", COMPONENTS["reactive_losses"].color),
    "degradation": ("Aging", AGING),
    "wear": ("Battery wear", MUTED),
    "stored_energy": ("Energy left in store", MUTED),
}


def study_page(summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> str:
    scenarios = [
        ScenarioFindings(
            name,
            summary,
            {kind: table[table["scenario"] == name] for kind, table in tables.items()},
        )
        for name in dict.fromkeys(row["scenario"] for row in summary["scenarios"])
    ]
    figures = {
        f"{kind}-{position}": chart
        for position, scenario in enumerate(scenarios)
        for kind, chart in _charts(scenario)
    }
    several = len(scenarios) > 1
    return render_page(
        "study.html",
        figures=figures,
        title=summary["name"],
        subtitle=_subtitle(summary),
        status=summary["status"],
        alarming=bool(summary["message"]),
        message=summary["message"],
        sentences=[*_lead(scenarios)]
        if several
        else [s for one in scenarios for s in one.sentences()],
        tiles=[] if several else [tile for one in scenarios for tile in one.tiles()],
        notes=summary["warnings"],
        summary=summary,
        scenarios=scenarios,
        dearest=_dearest_buses,
        listed_units=_LISTED_UNITS,
        modes=MODES,
        meanings=MODE_MEANINGS,
        number=number,
        amount=amount,
        years=years,
        mean_count=mean_count,
    )


def _lead(scenarios: list[ScenarioFindings]) -> Iterator[str]:
    for scenario in scenarios:
        cost, *aging = scenario.sentences()
        yield " ".join((f"{scenario.name}:", cost, *aging[:1]))


def _subtitle(summary: Mapping[str, Any]) -> str:
    feeders = {row["feeder"] for row in summary["costs"]}
    days = summary["days"]
    facts = (
        f"{summary['first_day']} to {summary['last_day']}",
        next(iter(feeders)) if len(feeders) == 1 else counted(len(feeders), "feeder"),
        "rolling horizon" if summary["horizon"] == "rolling" else "independent days",
        f"{days['compared']:,} of {counted(days['planned'], 'day')} solved in every mode",
    )
    return " · ".join(facts)


def _charts(scenario: ScenarioFindings) -> Iterator[tuple[str, Figure]]:
    currency = scenario.summary["currency"]
    if len(scenario.modes) > 1:
        yield "parts", _saving_by_cause(scenario, currency)
        yield "saving", _by_month(scenario, "saving", "Saving, by month", f"{currency} a day", 1)
    if len(scenario.units):
        yield "aging", _by_month(scenario, "loss_of_life_h", "Life lost, by month", "h a day", 0)
        yield "years", _years_left(scenario)


def _saving_by_cause(scenario: ScenarioFindings, currency: str) -> Figure:
    costs, parts = scenario.tables["costs"], [*COSTS, "stored_energy"]
    yearly = costs[parts].mul(365 / costs["days"], axis=0)
    by_mode = yearly.groupby([costs["mode"], costs["feeder"]]).mean().groupby("mode").sum()
    base, *others = scenario.modes
    saving = by_mode.rsub(by_mode.loc[base]).loc[others]
    shown = [part for part in parts if saving[part].abs().max() >= 0.5 or part in parts[:3]]
    bars = [
        _bars(mode, [_PARTS[part][0] for part in shown], saving.loc[[mode], shown].to_numpy()[0])
        for mode in others
    ]
    title = f"Saving against {MODES[base].label}, by cause"
    return figure(title, bars, yaxis=axis(f"{currency} a year"), barmode="group", showlegend=True)


def _by_month(scenario: ScenarioFindings, column: str, title: str, unit: str, first: int) -> Figure:
    """For the modes from the `first` on."""
    months = scenario.tables["months"]
    daily = (months[column] / months["days"]).groupby(
        [months[key] for key in ("mode", "month", "feeder")]
    )
    totals = daily.mean().groupby(["mode", "month"]).sum().unstack("mode")
    labels = [f"{pd.Timestamp(month):%b %Y}" for month in totals.index]
    bars = [_bars(mode, labels, totals[mode].to_numpy()) for mode in scenario.modes[first:]]
    months_axis = {"type": "category"}
    return figure(
        title, bars, xaxis=months_axis, yaxis=axis(unit), barmode="group", showlegend=True
    )


def _bars(mode: str, labels: list[str], values: Any) -> dict[str, Any]:
    return {
        "type": "bar",
        "name": MODES[mode].label,
        "x": labels,
        "y": values,
        "marker": {"color": MODES[mode].color},
        "hovertemplate": "%{x}: %{y:,.2f}",
    }


def _years_left(scenario: ScenarioFindings) -> Figure:
    left = scenario.units["years_left"].head(_CHARTED_UNITS)
    rows, planned = list(range(len(left))), scenario.summary["planning_years"]
    bars = [
        {
            **_bars(mode, [], rows),
            "orientation": "h",
            "x": np.minimum(left[mode].to_numpy(), LONGEST_YEARS),
            "customdata": [years(value) for value in left[mode]],
            "hovertemplate": "%{customdata} years",
        }
        for mode in scenario.modes
    ]
    names = [literal(scenario.unit_name(row)) for row in rows]
    ticks = list(range(0, LONGEST_YEARS + 1, 20))
    line = {"type": "line", "x0": planned, "x1": planned, "yref": "paper", "y0": 0, "y1": 1}
    return figure(
        f"Years left; the dashed line is at {planned:g}",
        bars,
        xaxis=axis(
            "years",
            range=[0, LONGEST_YEARS],
            tickvals=ticks,
            ticktext=[*ticks[:-1], f"{ticks[-1]}+"],
        ),
        yaxis={
            "tickvals": rows,
            "ticktext": names,
            "autorange": "reversed",
            "showgrid": False,
            "zeroline": False,
            "ticklabelstandoff": 6,
        },
        shapes=[line | {"line": {"color": AGING, "dash": "dash", "width": 1.5}}],
        barmode="group",
        showlegend=True,
    )


def _dearest_buses(scenario: ScenarioFindings) -> list[dict[Any, Any]]:
    """Each bus at its dearest phase under the baseline, with the figures of each mode."""
    prices, place = scenario.tables["bus_prices"], ["feeder", "bus", "phase"]
    if prices.empty:
        return []
    how = {"p_mean": "mean", "p_max": "max", "p_degradation": "mean", "p_substation": "mean"}
    table = pd.DataFrame(prices.groupby([*place, "mode"]).agg(how).unstack("mode"))
    dearest = table.sort_values(("p_mean", scenario.modes[0]), ascending=False, kind="stable")  # type: ignore[call-overload]
    dearest = dearest.groupby(place[:2]).head(1).head(_LISTED_BUSES)
    return [{**dict(zip(place, names, strict=True)), **row} for names, row in dearest.iterrows()]
