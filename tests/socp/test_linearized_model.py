"""The paper's transformer model against figures worked by hand."""

import numpy as np
import pytest

import dlmc
from support.radial_cases import one_transformer

HOURLY_COST = 7400 / 180_000
RATED_MW = 0.03


def aging(hot_spot_c):
    return np.exp(15000 / 383 - 15000 / (hot_spot_c + 273))


def solved(loading_pu, **changes):
    """Power is free, so the objective is the aging alone."""
    result = dlmc.solve(one_transformer(loading_pu, price=0.0, **changes), method="socp")
    assert result.status == "optimal"
    return result


def split_at_home(result):
    return result.degradation_split.query("bus == 'home'").reset_index()


def test_rated_load_uses_a_day_of_life_in_a_day():
    summary = solved([1.0] * 24).summary
    assert summary["objective"] == pytest.approx(24 * HOURLY_COST, rel=1e-6)
    assert summary["hot_spot_error_max_k"] < 1e-4


@pytest.mark.parametrize(("loading_pu", "overstated_k"), [(0, 10), (1.5, 6), (2, 24)])
def test_the_expansion_at_rated_load_overstates_the_hot_spot(loading_pu, overstated_k):
    summary = solved([loading_pu] * 3, unit={"max_loading_pu": 3}).summary
    assert summary["hot_spot_error_max_k"] == pytest.approx(overstated_k, abs=0.5)


@pytest.mark.parametrize("mode", ["full-opt", "pq-opt"])
def test_the_expansion_at_the_expected_load_is_exact_there(mode):
    case = one_transformer([0.3, 1.5, 1.9, 0.8], aging={"expand_at": "expected"})
    assert dlmc.solve(case, mode, "socp").summary["hot_spot_error_max_k"] < 1e-4


def test_one_long_chord_overstates_mild_aging_twentyfold():
    # The linearized steady hot spot is 30 + 55·(1/3 + 2/3·K²) + 25·(0.2 + 0.8·K²), so 80 °C at:
    loading_pu = np.sqrt(8 / 17)
    fine, coarse = (
        solved([loading_pu] * 24, aging={"breakpoints_c": corners}).summary["objective"]
        for corners in ([0, 80, 110], [0, 110])
    )
    assert fine == pytest.approx(24 * HOURLY_COST * aging(80), rel=1e-4)
    assert coarse / fine == pytest.approx(20, abs=0.5)


def test_the_degradation_price_follows_the_papers_formula():
    loading_pu = 1.04  # a steady 114.6 °C, on the chord from 110 to 120
    split = split_at_home(solved([loading_pu] * 24))
    per_kelvin = HOURLY_COST * (aging(120) - 1) / 10 * 2 * loading_pu / RATED_MW
    hours_left = np.arange(23, -1, -1)
    expected = {
        "p_winding": 20,
        "p_top_oil": 55 / 6,
        "p_later_steps": 55 / 6 * 3 * (1 - 0.75**hours_left),
        "p_beyond_horizon": 55 / 6 * 3 * 0.75**hours_left,
    }
    for part, kelvin in expected.items():
        np.testing.assert_allclose(split[part], per_kelvin * kelvin, rtol=1e-4)
    assert (split["p_winding"] / split["p_top_oil"]).round(2).eq(2.18).all()


@pytest.mark.parametrize(("step_minutes", "decay"), [(60, 0.75), (30, 0.857), (15, 0.923)])
def test_the_step_length_sets_the_decay_and_no_price(step_minutes, decay):
    hourly = solved([1.04] * 2)
    result = solved([1.04] * (120 // step_minutes), step_minutes=step_minutes)
    beyond = split_at_home(result)["p_beyond_horizon"]
    assert beyond[0] / beyond[1] == pytest.approx(decay, abs=5e-4)
    assert result.summary["objective"] == pytest.approx(hourly.summary["objective"], rel=1e-6)
    assert result.p_dlmc["total"].max() == pytest.approx(hourly.p_dlmc["total"].max(), rel=1e-5)


def test_each_ending_adds_its_cost_to_the_objective():
    # At rated load the top oil stays at 85 °C and the aging factor at 1.
    unit = {"initial_top_oil_c": 85, "target_top_oil_c": 80, "target_cost_per_k": 0.1}
    expected = {"initial": 0, "extended": 12 * HOURLY_COST, "target": 5 * 0.1}
    for ending, beyond in expected.items():
        summary = solved([1.0] * 24, unit=unit, aging={"horizon": ending}).summary
        assert summary["objective"] == pytest.approx(24 * HOURLY_COST + beyond, rel=1e-6)


def test_a_hot_spot_past_the_last_breakpoint_is_a_warning():
    def warns(loading_pu):
        warnings = solved([loading_pu] * 2).summary["warnings"]
        return any("last breakpoint" in warning for warning in warnings)

    assert warns(1.6) and not warns(1.4)
