"""Between a fleet's slots and schedules.csv, which has a row for every device and step."""

import numpy as np
import pandas as pd

from dlmc._core.arrays import KW_PER_MW, BoolArray, ComplexArray, FloatArray, IntArray
from dlmc._devices.audit import stored_mwh
from dlmc._devices.fleet import Fleet
from dlmc._results.layout import sum_by, text
from dlmc._results.run import Run


def schedules(run: Run) -> pd.DataFrame:
    site_price = run.site_prices.sum(axis=0)
    return schedule_table(run.problem.fleet, run.solution.schedule, site_price, run.times)


def schedule_table(
    fleet: Fleet, schedule: ComplexArray, site_price: ComplexArray, times: pd.DatetimeIndex
) -> pd.DataFrame:
    """A device has one row for each place where it is in a step. `site_price` is (sites, steps)."""
    shape = (fleet.steps, len(fleet.names), len(fleet.sites))
    slots = (fleet.capabilities.step, fleet.capabilities.slot_device, fleet.slot_site)
    slot_key = np.ravel_multi_index(slots, shape)
    usual_key = np.arange(shape[0] * shape[1]) * shape[2] + nearest_sites(fleet).T.ravel()
    key = np.union1d(slot_key, usual_key)
    step, device, site = np.unravel_index(key, shape)
    slot_row = np.searchsorted(key, slot_key)

    kva = sum_by(slot_row, schedule, len(key)) * KW_PER_MW
    price = site_price[site, step]
    after_slot = stored_mwh(fleet, schedule)
    stores = ~np.isnan(after_slot)
    stored = _stored_by_step(fleet, after_slot, stores)[device, step]
    stored[slot_row[stores]] = after_slot[stores]
    columns = {
        "time": times[step],
        "device": text(fleet.names).take(device),
        "kind": text(fleet.kinds).take(device),
        "bus": text(fleet.sites).take(site),
        "p_kw": kva.real,
        "q_kvar": kva.imag,
        "p_dlmc": price.real,
        "q_dlmc": price.imag,
        "stored_kwh": stored * KW_PER_MW,
    }
    return pd.DataFrame(columns, copy=False)


def slot_power(fleet: Fleet, times: pd.DatetimeIndex, table: pd.DataFrame) -> ComplexArray | None:
    """Each slot's power in a schedules table, matched by device, bus and time.

    A slot without a row gets zero. None if no slot has one.
    """
    step = times.get_indexer(pd.DatetimeIndex(table["time"]))
    device = pd.Index(fleet.names).get_indexer(pd.Index(table["device"]))
    site = pd.Index(fleet.sites).get_indexer(pd.Index(table["bus"]))
    known = (step >= 0) & (device >= 0) & (site >= 0)
    if not known.any():
        return None
    shape = (fleet.steps, len(fleet.names), len(fleet.sites))
    slots = (fleet.capabilities.step, fleet.capabilities.slot_device, fleet.slot_site)
    row_key = np.ravel_multi_index((step[known], device[known], site[known]), shape)
    slot_key = np.ravel_multi_index(slots, shape)
    group, keys = pd.factorize(np.concatenate([slot_key, row_key]))
    slot_group, row_group = group[: len(slot_key)], group[len(slot_key) :]
    mva = (table["p_kw"].to_numpy() + 1j * table["q_kvar"].to_numpy())[known] / KW_PER_MW
    sharers = np.bincount(slot_group, minlength=len(keys))[slot_group]
    return sum_by(row_group, mva, len(keys))[slot_group] / sharers


def nearest_sites(fleet: Fleet) -> IntArray:
    """(devices, steps) Where each device is, or else where it is in the nearest step."""
    capabilities, steps = fleet.capabilities, fleet.steps
    site = np.repeat(fleet.home_site[:, None], steps, axis=1)
    site[capabilities.slot_device, capabilities.step] = fleet.slot_site
    present = np.zeros(site.shape, dtype=bool)
    present[capabilities.slot_device, capabilities.step] = True
    now = np.arange(steps)
    before = _latest(present)
    after = steps - 1 - _latest(present[:, ::-1])[:, ::-1]
    looks_back = (before >= 0) & ((after == steps) | (now - before <= after - now))
    nearest = np.where(looks_back, before, np.minimum(after, steps - 1))
    return np.take_along_axis(site, nearest, axis=1)


def _stored_by_step(fleet: Fleet, after_slot: FloatArray, stores: BoolArray) -> FloatArray:
    """(devices, steps) While a device is away, what it held when it left."""
    capabilities = fleet.capabilities
    stored = np.full((len(fleet.names), fleet.steps), np.nan)
    stored[capabilities.slot_device[stores], capabilities.step[stores]] = after_slot[stores]
    latest = _latest(~np.isnan(stored))
    stored = np.take_along_axis(stored, latest, axis=1)
    opening = np.where(np.isnan(capabilities.initial_mwh), stored[:, -1], capabilities.initial_mwh)
    opening[np.array(fleet.kinds, dtype=str) == "pv"] = np.nan
    return np.where(latest < 0, opening[:, None], stored)


def _latest(marked: BoolArray) -> IntArray:
    """The last marked step up to each step, or −1."""
    return np.maximum.accumulate(np.where(marked, np.arange(marked.shape[1]), -1), axis=1)
