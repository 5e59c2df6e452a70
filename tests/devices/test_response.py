"""Responses to prices, against CVXPY and a mixed-integer program."""

import numpy as np
import pytest

from dlmc._devices.audit import breaches, stored_mwh
from dlmc._devices.costs import bills
from dlmc._devices.response import best_response, regret, respond
from dlmc._devices.rules import bau_schedule
from support.devices import fleet_of, horizon_of, objective, random_fleet, solve_device

HORIZONS = [
    {},
    {"steps": 1},
    {"steps": 36},
    {"start": "2025-11-02", "steps": 25},
    {"steps": 48, "step_minutes": 30},
]


def responded(capabilities, price, anchor, weight, value=0.0):
    out, values = np.empty_like(price), np.full(len(capabilities.segment_end), value)
    respond(capabilities, price, anchor, weight, values, out)
    return out


def noise(rng, size, scale):
    return rng.normal(0, scale, size) + 1j * rng.normal(0, scale, size)


def connected(capabilities):
    return np.flatnonzero(np.diff(capabilities.slot_start))


def assert_feasible_to_rounding(capabilities, schedule):
    c, p = capabilities, schedule.real
    assert np.all((c.p_min_mw - 1e-15 <= p) & (p <= c.p_max_mw + 1e-15))
    assert np.all(np.abs(schedule) <= c.radius_mva + 1e-15)
    for device in range(c.devices):
        first = c.slot_start[device]
        own, segments = p[first : c.slot_start[device + 1]], c.segment_device == device
        if not segments.any():
            continue
        gain = np.where(own > 0, c.charge_efficiency[device], 1 / c.discharge_efficiency[device])
        gained = np.append(0, np.cumsum(c.step_h * gain * own))[c.segment_end[segments] - first]
        level, start = gained - np.cumsum(c.drain_mwh[segments]), c.initial_mwh[device]
        if np.isnan(start):
            assert abs(level[-1]) < 1e-12
            start = np.min(c.stored_max_mwh[segments] - level)
        assert np.all(start + level >= c.stored_min_mwh[segments] - 1e-12)
        assert np.all(start + level <= c.stored_max_mwh[segments] + 1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_every_kind_of_device_matches_a_convex_solve(seed):
    rng = np.random.default_rng(seed)
    capabilities = random_fleet(rng, horizon_of(**HORIZONS[seed % 5])).capabilities
    slots = len(capabilities.step)
    price, anchor = 40 + noise(rng, slots, 12), noise(rng, slots, 0.004)
    weight = 10 ** rng.uniform(-3, 4.5, slots)
    schedule = responded(capabilities, price, anchor, weight)
    assert_feasible_to_rounding(capabilities, schedule)
    found = objective(capabilities, price, schedule, anchor, weight)
    for device in connected(capabilities):
        least, does_both = solve_device(capabilities, device, price, anchor, weight)
        assert found[device] >= least - 1e-6
        assert does_both or found[device] <= least + 1e-6


@pytest.mark.parametrize("seed", range(15))
def test_any_weights_and_prices_give_a_feasible_schedule_no_worse_than_the_anchor(seed):
    rng = np.random.default_rng(seed)
    capabilities = random_fleet(rng, horizon_of(**HORIZONS[seed % 5])).capabilities
    slots = len(capabilities.step)
    for exponents in ((-3, -3), (-3, 14), (2, 5), (14, 14)):
        weight = 10 ** rng.uniform(*exponents, slots)
        price = noise(rng, slots, rng.choice([0, 50, 5000])).round(-1)
        anchor = responded(capabilities, price, noise(rng, slots, 0.01), weight)
        assert_feasible_to_rounding(capabilities, anchor)
        price = price + noise(rng, slots, 5)
        schedule = responded(capabilities, price, anchor, weight, rng.choice([0, -1e9, 1e12]))
        assert_feasible_to_rounding(capabilities, schedule)
        staying = objective(capabilities, price, anchor)
        assert np.all(objective(capabilities, price, schedule, anchor, weight) <= staying + 1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_regret_is_the_gain_that_a_convex_solve_finds(seed):
    rng = np.random.default_rng(seed)
    fleet = random_fleet(rng, horizon_of(steps=48, step_minutes=30))
    capabilities, schedule = fleet.capabilities, bau_schedule(fleet)
    price = rng.integers(1, 8, len(schedule)) * 10 + 1j * seed * rng.normal(size=len(schedule))
    gain, paid = regret(capabilities, price, schedule), objective(capabilities, price, schedule)
    for device in connected(capabilities):
        least, _ = solve_device(capabilities, device, price)
        assert gain[device] == pytest.approx((paid[device] - least) / 2, abs=1e-6)
    assert regret(capabilities, price, best_response(capabilities, price)).max() < 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_negative_prices_match_a_mixed_integer_program(seed):
    rng = np.random.default_rng(seed)
    fleet = random_fleet(rng, horizon_of(steps=12, step_minutes=120), evs=3)
    capabilities = fleet.capabilities
    price = rng.normal(-30, 20, 12)[capabilities.step] + 0j
    found = objective(capabilities, price, best_response(capabilities, price))
    for device in connected(capabilities):
        least, _ = solve_device(capabilities, device, price, integer=True)
        assert found[device] == pytest.approx(least, abs=1e-6)


def test_a_full_battery_at_a_negative_price_takes_turns_instead_of_doing_both():
    battery = {"efficiency": 0.9, "initial_kwh": 10}
    fleet = fleet_of(batteries=[battery], horizon=horizon_of(steps=2))
    schedule = best_response(fleet.capabilities, np.full(2, -50 + 0j))
    assert 1e3 * schedule == pytest.approx([-5 * 0.81, 5])
    assert 1e3 * stored_mwh(fleet, schedule) == pytest.approx([5.5, 10])


@pytest.mark.parametrize("weight", [1.0, 3e3, 1e5])
def test_repeated_responses_to_a_negative_price_settle(weight):
    fleet = fleet_of(batteries=[{"efficiency": 0.9, "initial_kwh": 10}])
    capabilities, price, schedule = fleet.capabilities, np.full(24, -50 + 0j), np.zeros(24, complex)
    for _ in range(400):
        before, schedule = schedule, responded(capabilities, price, schedule, np.full(24, weight))
        assert bills(capabilities, price, schedule) <= bills(capabilities, price, before) + 1e-12
        if np.abs(schedule - before).max() < 1e-12:
            break
    assert schedule == pytest.approx(before, abs=1e-9)
    assert bills(capabilities, price, schedule) < -0.5
    assert regret(capabilities, price, schedule, local=True) < 1e-6
    assert breaches(fleet, schedule) == []


def test_the_value_of_energy_is_the_marginal_price_per_stored_mwh():
    fleet = fleet_of([{"depart": "22:00", "energy_kwh": 4, "efficiency": 0.8}])
    price, value, out = np.array([20, 40, 60 + 0j]), np.zeros(1), np.zeros(3, complex)
    respond(fleet.capabilities, price, out, np.full(3, 1e-3), value, out)
    assert 1e3 * out == pytest.approx([3.3, 1.7, 0])
    assert value == pytest.approx([40 / 0.8])


def test_among_equal_prices_the_nearest_to_the_tentative_schedule_is_taken():
    capabilities = fleet_of([{"depart": "22:00", "energy_kwh": 3}]).capabilities
    price, tentative = np.array([20, 20, 60 + 0j]), np.array([2, 0, 1 + 1j]) / 1e3
    assert 1e3 * best_response(capabilities, price) == pytest.approx([1.5, 1.5, 0], abs=1e-6)
    nearest = best_response(capabilities, price, tentative)
    assert 1e3 * nearest == pytest.approx([2.5, 0.5, 1j], abs=1e-6)


def test_a_tolerance_is_spent_on_staying_near_the_tentative_schedule():
    capabilities = fleet_of([{"depart": "21:00", "energy_kwh": 3}]).capabilities
    price, tentative = np.array([20, 21 + 0j]), np.array([0, 3 + 0j]) / 1e3
    assert 1e3 * best_response(capabilities, price, tentative, 0.001) == pytest.approx([2, 1], 1e-4)
    assert best_response(capabilities, price, tentative, 0.01) == pytest.approx(
        tentative, abs=1e-10
    )
