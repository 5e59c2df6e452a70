"""MATPOWER case files."""

from dlmc._readers.matpower.feeder import read_matpower

__all__ = ["read_matpower"]
