"""The content of summary.json."""

import math
from typing import Any

import numpy as np

import dlmc
from dlmc._core.arrays import KW_PER_MW
from dlmc._results.run import Run
from dlmc._results.schema import FORMAT
from dlmc._results.settlement import operator_books

# Above the first, gas bubbles can form in the oil (IEEE C57.91). The aging law ends at the second.
BUBBLING_HOT_SPOT_C = 140.0
FAILING_HOT_SPOT_C = 200.0
_NAMED_IN_FULL = 10


def summarize(run: Run) -> dict[str, Any]:
    problem, solution, physics = run.problem, run.solution, run.physics
    cost = solution.assessment.cost
    kwh_per_mw = problem.step_h * KW_PER_MW
    summary = {
        "format": FORMAT,
        "version": dlmc.__version__,
        "name": run.name,
        "status": solution.status,
        "message": solution.message,
        "mode": run.mode,
        "method": run.method,
        "currency": run.currency,
        "start": run.times[0].isoformat(),
        "timezone": str(run.times.tz),
        "steps": len(run.times),
        "step_minutes": round(problem.step_h * 60),
        "counts": {
            "buses": len(problem.network.buses.names),
            "bus_phases": len(run.phase_nodes),
            "branches": len(problem.network.branches),
            "transformers": len(problem.aging.units.branch),
            "loads": len(problem.network.loads.names),
            "devices": len(problem.fleet.names),
        },
        "objective": solution.objective,
        "cost": {
            "real_power": cost.real_power,
            "reactive_power": cost.reactive_power,
            "degradation": cost.degradation,
            "wear": cost.wear,
            "total": cost.total,
        },
        "aging_horizon": problem.aging.ending,
        "cost_beyond_horizon": cost.beyond_horizon,
        "loss_of_life_h": run.loss_of_life_h.sum(),
        "substation_kwh": physics.substation_mva.real.sum() * kwh_per_mw,
        "losses_kwh": physics.loss_mw.sum() * kwh_per_mw,
        "limits": {
            "broken": len(run.violations),
            "existing": sum(violation.existing for violation in run.violations),
            "allowed": sum(violation.allowed for violation in run.violations),
            "eased": len(run.eased_limits),
        },
        "settlement": operator_books(run),
        "iterations": solution.iterations,
        "solve_seconds": run.solve_seconds,
    }
    details = {key: value for key, value in solution.details.items() if key not in summary}
    warnings = (*run.warnings, *solution.warnings, *_easing_warnings(run), *_heat_warnings(run))
    plain: dict[str, Any] = _plain({**summary, **details, "warnings": [*dict.fromkeys(warnings)]})
    return plain


def _plain(value: Any) -> Any:
    """The same data in JSON's own types. JSON has no infinity or NaN, so those become null."""
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def _easing_warnings(run: Run) -> list[str]:
    if not run.eased_limits:
        return []
    elements = len({limit.element for limit in run.eased_limits})
    return [
        f'existing = "allow" was applied: {len(run.eased_limits):,} limit(s) at {elements:,} '
        "bus(es) or branch(es) were eased, because the feeder breaks or nearly breaks them with "
        "no devices. eased_limits.csv lists them all."
    ]


def _heat_warnings(run: Run) -> list[str]:
    hot_spot_c = run.physics.hot_spot_c
    peak_c = hot_spot_c.max(axis=1)
    hot = [unit for unit in np.argsort(-peak_c) if peak_c[unit] > BUBBLING_HOT_SPOT_C]
    warnings = [
        f'Transformer "{run.transformer_names[unit]}" reaches a hot spot of {peak_c[unit]:.0f} °C '
        f"at {run.problem.step_labels[hot_spot_c[unit].argmax()]}. "
        f"Above {BUBBLING_HOT_SPOT_C:.0f} °C gas bubbles can form in its oil."
        for unit in hot[:_NAMED_IN_FULL]
    ]
    if others := [f"{run.transformer_names[unit]}" for unit in hot[_NAMED_IN_FULL:]]:
        warnings.append(
            f"{len(others)} more also pass {BUBBLING_HOT_SPOT_C:.0f} °C: {', '.join(others)}."
        )
    if failing := int((peak_c > FAILING_HOT_SPOT_C).sum()):
        warnings.append(
            f"{failing} transformer(s) pass {FAILING_HOT_SPOT_C:.0f} °C. Their temperatures, loss "
            "of life and degradation prices mean failure rather than aging."
        )
    return warnings
