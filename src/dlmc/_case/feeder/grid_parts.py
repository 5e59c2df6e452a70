"""The feeder of a case, and its network over the horizon."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dlmc._case.contents import Contents
from dlmc._case.feeder.load_power import load_power
from dlmc._case.feeder.load_sizes import note_odd_loads
from dlmc._case.feeder.overrides import adjusted, overridden
from dlmc._case.feeder.table_feeder import table_feeder
from dlmc._case.findings import Findings
from dlmc._case.inputs import Inputs
from dlmc._case.schema.sizes import MAX_BUS_STEPS, MAX_BUSES
from dlmc._case.schema.table_fields import BUSES, LOADS, NETWORK_TABLES
from dlmc._case.schema.transformer_fields import THERMAL_FIELDS, TRANSFORMERS
from dlmc._case.stages import Stages
from dlmc._core.arrays import ComplexArray
from dlmc._core.errors import InputError, InputProblem
from dlmc._core.horizon import Horizon
from dlmc._network.feeder import Feeder
from dlmc._network.model import Network

_NETWORK_NAMES = tuple(spec.name for spec in NETWORK_TABLES)


@dataclass(frozen=True, eq=False)
class Grid:
    """A feeder, with the tables that hold for its live part, in its order."""

    feeder: Feeder
    buses: pd.DataFrame
    transformers: pd.DataFrame
    loads: pd.DataFrame


def find_grid(inputs: Inputs, contents: Contents, stages: Stages) -> Grid | None:
    if inputs.feeder is not None:
        return _grid_of_file(inputs.feeder, inputs, contents, stages)
    if "buses" not in inputs.cells and contents.has_usable({"feeder", "buses"}):
        stages.findings.reject(
            "the case has no network.",
            "Give the tables buses, lines, transformers and loads, or set [network] file.",
            file=inputs.settings_file,
        )
        return None
    if not contents.has_usable({"feeder", *_NETWORK_NAMES}):
        return None
    tables, network = contents.tables, inputs.settings.network
    # Only what bears on the power flow, so that the feeder outlives other changes.
    transformers = tables["transformers"].drop(columns=[field.name for field in THERMAL_FIELDS])
    loads = tables["loads"].drop(columns="profile")
    parts = (tables["buses"], tables["lines"], transformers, loads)
    source = (network.source_bus, network.source_voltage_pu)
    feeder = stages.run("feeder", _feeder_of_tables, *parts, *source)
    if feeder is None:
        return None
    live = stages.run("live transformers", _live_transformers, feeder, tables["transformers"])
    return None if live is None else Grid(feeder, tables["buses"], live, tables["loads"])


def _feeder_of_tables(
    buses: pd.DataFrame,
    lines: pd.DataFrame,
    transformers: pd.DataFrame,
    loads: pd.DataFrame,
    source_bus: str | None,
    source_voltage_pu: float | None,
    findings: Findings,
) -> Feeder | None:
    if buses.empty:
        findings.reject("has no rows.", "Add one for each bus.", file=buses.attrs["file"])
        return None
    _check_size(len(buses), 1)
    if source_bus is None:
        source_bus = buses["bus"].iloc[0]
        findings.notes.append(
            f'[network] source_bus is not set, so the first bus is the source: "{source_bus}".'
        )
    if buses.attrs["rejected"]:  # a placeholder for kv would seem to join unlike voltages
        buses = buses.assign(kv=1.0).drop_duplicates("bus")
    return table_feeder(
        buses,
        lines,
        transformers,
        loads,
        source_bus=source_bus,
        source_voltage_pu=source_voltage_pu or 1.0,
    )


def _live_transformers(feeder: Feeder, table: pd.DataFrame, _: Findings) -> pd.DataFrame:
    return table[table["transformer"].isin(feeder.transformers["transformer"])]


def _grid_of_file(
    feeder: Feeder, inputs: Inputs, contents: Contents, stages: Stages
) -> Grid | None:
    if len(lines := contents.tables["lines"]):
        remedy = "Remove the table, and change the lines in the feeder file."
        stages.findings.reject(
            "cannot be used with a feeder file.", remedy, file=lines.attrs["file"]
        )
    if inputs.settings.network.source_bus is not None:
        stages.findings.notes.append("[network] source_bus is not used: the feeder has its own.")
    buses, transformers, loads = (
        stages.run(f"merged {spec.name}", overridden, feeder, contents.tables[spec.name], spec)
        for spec in (BUSES, TRANSFORMERS, LOADS)
    )
    if buses is None or transformers is None or loads is None:
        return None
    return Grid(feeder, buses, transformers, loads)


def _check_size(buses: int, steps: int) -> None:
    if buses > MAX_BUSES:
        fault = f"the feeder has {buses:,} buses, more than the limit of {MAX_BUSES:,}."
        raise InputError(InputProblem(fault, "Make a case of each feeder or substation."))
    if buses * steps > MAX_BUS_STEPS:
        fault = (
            f"{buses:,} buses times {steps:,} steps is more than the limit of {MAX_BUS_STEPS:,}."
        )
        raise InputError(InputProblem(fault, "Take fewer days or longer steps."))


def find_network(
    inputs: Inputs, contents: Contents, grid: Grid, horizon: Horizon, stages: Stages
) -> Network | None:
    """The earlier case's own object if the feeder, the horizon and the loads are the same."""
    feeder, settings = grid.feeder, inputs.settings.network
    stages.findings.notes += feeder.notes
    with stages.findings.catching():
        _check_size(len(feeder.buses.names), horizon.steps)
        shapes = (contents.series.get("profiles"), contents.series.get("metered_kw"))
        load_mva = stages.run(
            "load power", load_power, feeder, grid.loads, horizon, *shapes, settings.load_profile
        )
        if load_mva is None or stages.findings.problems:
            return None
        if not inputs.cells.keys().isdisjoint({"loads", "metered_kw", "transformers"}):
            stages.run("load sizes", note_odd_loads, grid.loads, grid.transformers, load_mva)
        network = stages.run("network", _operate, feeder, horizon, load_mva)
        if network is None or inputs.feeder is None:
            return network
        kva = grid.transformers["kva"].to_numpy()
        network = stages.run("adjusted", adjusted, network, feeder, grid.buses, kva)
        return network and stages.run(
            "source", _at_source_voltage, network, settings.source_voltage_pu
        )
    return None


def _operate(
    feeder: Feeder, horizon: Horizon, load_mva: ComplexArray, findings: Findings
) -> Network:
    network = feeder.operate(horizon, load_mva)
    findings.notes += network.notes
    return network


def _at_source_voltage(network: Network, voltage_pu: float | None, findings: Findings) -> Network:
    if voltage_pu is None:
        return network
    if not network.balanced:
        findings.notes.append(
            "[network] source_voltage_pu is not used: an OpenDSS feeder's controls settle on its "
            f"own source. Put `Edit Vsource.Source pu={voltage_pu:g}` in its file instead."
        )
        return network
    sources = (
        replace(source, voltage_pu=voltage_pu * source.voltage_pu / np.abs(source.voltage_pu))
        for source in network.sources
    )
    return replace(network, sources=tuple(sources))
