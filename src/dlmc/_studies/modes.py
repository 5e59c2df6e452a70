"""The order in which studies set the modes side by side."""

from collections.abc import Collection

LEAST_MANAGED_FIRST = ("bau", "tou", "pq-opt", "full-opt")


def ranked(modes: Collection[str]) -> list[str]:
    """Each once, the least managed first. Savings are measured from that one."""
    return [mode for mode in LEAST_MANAGED_FIRST if mode in modes]
