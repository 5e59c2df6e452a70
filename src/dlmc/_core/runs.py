"""Flat arrays cut into runs, such as the slots of each device."""

import numpy as np

from dlmc._core.arrays import IntArray


def starts(lengths: IntArray) -> IntArray:
    """Where each run starts, and one past the end of the last."""
    return np.concatenate(([0], np.cumsum(lengths))).astype(np.int64)


def owners(run_start: IntArray) -> IntArray:
    """The run that each entry belongs to."""
    return np.repeat(np.arange(len(run_start) - 1), np.diff(run_start))


def ranges(first: IntArray, lengths: IntArray) -> IntArray:
    """The ranges first[k], first[k] + 1, … of these lengths, one after the other."""
    run_start = starts(lengths)
    return np.arange(run_start[-1], dtype=np.int64) + np.repeat(first - run_start[:-1], lengths)


def entries(run_start: IntArray, runs: IntArray) -> IntArray:
    """The entries of these runs, one after the other."""
    return ranges(run_start[runs], run_start[runs + 1] - run_start[runs])
