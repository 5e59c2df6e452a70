"""The feeder as a tree from its sources, to lay it out and to tell what lies behind what."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dlmc._core.arrays import FloatArray, IntArray

ROOT = -1


@dataclass(frozen=True, eq=False)
class Tree:
    """A breadth-first spanning tree. Branches that close loops are left out."""

    parent: list[int]
    """ROOT for a source, and for the first bus of a part that has none."""
    depth: list[int]
    order: list[int]
    """Every bus, each after its parent."""


def spanning_tree(buses: int, links: IntArray, sources: Sequence[int]) -> Tree:
    """`links` is (branches, 2)."""
    neighbors: list[list[int]] = [[] for _ in range(buses)]
    for one, other in links.tolist():
        neighbors[one].append(other)
        neighbors[other].append(one)
    parent, depth = [ROOT] * buses, [-1] * buses
    order: list[int] = []

    def grow(roots: Sequence[int]) -> None:
        reached = list(dict.fromkeys(roots))
        for root in reached:
            depth[root] = 0
        for bus in reached:  # grows as it is walked
            for neighbor in neighbors[bus]:
                if depth[neighbor] < 0:
                    parent[neighbor], depth[neighbor] = bus, depth[bus] + 1
                    reached.append(neighbor)
        order.extend(reached)

    grow(sources)
    for bus in range(buses):
        if depth[bus] < 0:
            grow([bus])
    return Tree(parent, depth, order)


def tour(tree: Tree) -> list[int]:
    """A walk down every branch and back, small laterals first, with ROOT between the parts."""
    size = [1] * (len(tree.order) + 1)  # the last is that of ROOT
    for bus in reversed(tree.order):
        size[tree.parent[bus]] += size[bus]
    children: list[list[int]] = [[] for _ in size]
    for bus in sorted(tree.order, key=lambda bus: -size[bus]):
        children[tree.parent[bus]].append(bus)
    walk, here = [], ROOT
    while here != ROOT or children[ROOT]:
        here = children[here].pop() if children[here] else tree.parent[here]
        walk.append(here)
    return walk


@dataclass
class _Outline:
    """The lowest and highest row that a subtree takes at each depth, the deepest first."""

    root: int
    low: list[float]
    high: list[float]


def tidy_rows(tree: Tree) -> FloatArray:
    """A row for each bus, to draw against its depth with no two branches crossing.

    The longest path runs straight on. Each lateral goes above or below, whichever is closer.
    """
    shift = [0.0] * len(tree.order)
    waiting: dict[int, list[_Outline]] = {}
    for bus in reversed(tree.order):
        outline = _packed(waiting.pop(bus, []), shift)
        outline.root = bus
        outline.low.append(0.0)
        outline.high.append(0.0)
        waiting.setdefault(tree.parent[bus], []).append(outline)
    _packed(waiting[ROOT], shift)
    for bus in tree.order:
        if tree.parent[bus] != ROOT:
            shift[bus] += shift[tree.parent[bus]]
    return np.array(shift)


def _packed(siblings: list[_Outline], shift: list[float]) -> _Outline:
    """The outline of subtrees side by side. Notes how far each was moved in `shift`."""
    if not siblings:
        return _Outline(ROOT, [], [])
    trunk, *laterals = sorted(siblings, key=lambda outline: -len(outline.low))
    for lateral in laterals:
        shared = slice(-len(lateral.low), None)
        up = 1 + max(top - row for top, row in zip(trunk.high[shared], lateral.low, strict=True))
        down = 1 + max(row - end for end, row in zip(trunk.low[shared], lateral.high, strict=True))
        if (up, trunk.high[shared.start]) <= (down, -trunk.low[shared.start]):
            shift[lateral.root] = up
            trunk.high[shared] = [row + up for row in lateral.high]
        else:
            shift[lateral.root] = -down
            trunk.low[shared] = [row - down for row in lateral.low]
    return trunk
