"""Where the map puts buses, and how it colors them."""

from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest

from dlmc._report.color_scales import markup_scale
from dlmc._report.geometry import lay_out


def laid_out(links, x=np.nan, y=np.nan, buses=None, sources=("0",)):
    names = [str(bus) for bus in range(buses or np.max(links) + 1)]
    branches = pd.DataFrame(links, columns=["from_bus", "to_bus"]).astype(str)
    return lay_out(pd.DataFrame({"bus": names, "x": x, "y": y}), branches, sources)


@pytest.mark.parametrize("seed", range(10))
def test_a_tree_has_no_crossing_branches_and_no_buses_on_top_of_each_other(seed):
    rng = np.random.default_rng(seed)
    links = [(rng.integers(max(0, bus - 1 - 5 * seed), bus), bus) for bus in range(1, 80)]
    at = laid_out(links).position
    assert min(abs(one - other) for one, other in combinations(at, 2)) >= 1
    for (a, b), (c, d) in combinations(links, 2):
        if at[a].real == at[c].real:
            assert (at[a] - at[c]).imag * (at[b] - at[d]).imag >= 0


def test_every_branch_is_drawn_with_loops_several_sources_and_a_lone_bus():
    links = [(0, 1), (2, 1), (2, 3), (3, 1), (3, 4), (5, 4)]
    geometry = laid_out(links, buses=7, sources=("0", "5"))
    strokes = {frozenset(ends) for ends in pairwise(geometry.walk.tolist()) if min(ends) >= 0}
    assert strokes == set(map(frozenset, links))
    assert len(set(geometry.position)) == 7


def test_a_bus_without_coordinates_sits_beside_its_neighbor():
    geometry = laid_out(
        [(0, 1), (1, 2), (2, 3)], [np.nan, 0, 300, np.nan], [np.nan, 0, 400, np.nan]
    )
    source, near, far, end = geometry.position
    assert geometry.to_scale
    assert 0 < abs(source - near) < abs(far - near) / 20
    assert 0 < abs(end - far) < abs(far - near) / 20


def test_longitude_and_latitude_keep_the_shape_on_the_ground():
    at = laid_out([(0, 1), (0, 2)], [10, 10.02, 10], [60, 60, 60.01]).position
    assert abs(at[1] - at[0]) == pytest.approx(abs(at[2] - at[0]), rel=1e-3)


def test_a_spike_leaves_the_other_colors_as_they_were():
    markups = np.linspace(0, 3, 200)
    scale = markup_scale(np.append(markups, 1e7))
    assert scale == markup_scale(markups)
    assert len(set(scale.classes(markups))) >= 3
    assert scale.classes(np.array([1e7])) == len(scale.colors) - 1
