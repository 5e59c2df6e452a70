"""Where to draw each bus: at its coordinates, or else in a tidy tree."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from dlmc._core.arrays import ComplexArray, IntArray
from dlmc._report.tree import ROOT, Tree, spanning_tree, tidy_rows, tour

_ENDS = ("from_bus", "to_bus")
_LEAST_LOCATED_SHARE = 0.2
_EXTENT = 1000.0
_NUDGE = 0.3 * _EXTENT  # over the square root of the number of buses
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


@dataclass(frozen=True, eq=False)
class Geometry:
    """A feeder's buses, in the order of their table, and the branches between them."""

    buses: "pd.Index[str]"
    position: ComplexArray
    """x + jy, in arbitrary units."""
    links: IntArray
    """(branches, 2)"""
    sources: list[int]
    tree: Tree
    to_scale: bool
    """Whether the positions come from coordinates."""

    @cached_property
    def walk(self) -> IntArray:
        """The buses along a pen's way over every branch. At ROOT the pen is lifted.

        Browsers draw a few long lines much faster than many short ones.
        """
        parent = np.array(self.tree.parent)
        loops = self.links[(parent[self.links] != self.links[:, ::-1]).all(axis=1)]
        return np.append(tour(self.tree), np.insert(loops, 2, ROOT, axis=1))


def lay_out(buses: pd.DataFrame, branches: pd.DataFrame, sources: Sequence[str]) -> Geometry:
    """From a result's `feeder_buses` and `feeder_branches`, and the buses that supply it."""
    names = pd.Index(buses["bus"])
    ends = np.column_stack([names.get_indexer(pd.Index(branches[end])) for end in _ENDS])
    links = ends[(ends >= 0).all(axis=1)]
    roots = np.flatnonzero(names.isin(sources)).tolist()
    tree = spanning_tree(len(names), links, roots)
    given = buses["x"].to_numpy() + 1j * buses["y"].to_numpy()
    places = len(np.unique(given[np.isfinite(given)]))
    to_scale = places > max(1, _LEAST_LOCATED_SHARE * len(names))
    if to_scale:
        position = _spread(_filled(_normalized(given), tree), tree)
    else:
        position = np.array(tree.depth) + 1j * tidy_rows(tree)
    return Geometry(names, position.round(2), links, roots, tree, to_scale)


def _normalized(given: ComplexArray) -> ComplexArray:
    """Centered and of a fixed size. Longitudes shrink with the cosine of the latitude."""
    known = given[np.isfinite(given)]
    center = known.mean()
    extent = max(np.ptp(known.real), np.ptp(known.imag))
    in_degrees = extent < 1 and abs(center.real) <= 180 and 5 < abs(center.imag) < 85
    squeeze = np.cos(np.radians(center.imag)) if in_degrees else 1.0
    offset = (given - center) * (_EXTENT / extent)
    return np.asarray(offset.real * squeeze + 1j * offset.imag)


def _filled(given: ComplexArray, tree: Tree) -> list[complex]:
    """A bus without coordinates takes those of its parent, or else of a bus behind it."""
    position: list[complex] = given.tolist()
    known: list[bool] = np.isfinite(given).tolist()
    branches = [(tree.parent[bus], bus) for bus in tree.order if tree.parent[bus] != ROOT]
    for giver, taker in [*branches, *(ends[::-1] for ends in reversed(branches)), *branches]:
        if known[giver] and not known[taker]:
            position[taker], known[taker] = position[giver], True
    return [place if is_known else 0j for place, is_known in zip(position, known, strict=True)]


def _spread(position: list[complex], tree: Tree) -> ComplexArray:
    """Buses that share a place wind out from it in a spiral, so that each can be seen."""
    taken: Counter[complex] = Counter()
    rank = np.zeros(len(position))
    for bus in tree.order:
        rank[bus] = taken[position[bus]]
        taken[position[bus]] += 1
    nudge = min(_NUDGE / np.sqrt(len(position)), _EXTENT / 30)
    return np.asarray(position + nudge * np.sqrt(rank) * np.exp(1j * _GOLDEN_ANGLE * rank))
