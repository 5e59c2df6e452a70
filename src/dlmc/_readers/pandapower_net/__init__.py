"""pandapower networks, in memory or saved as JSON."""

from dlmc._readers.pandapower_net.feeder import read_pandapower

__all__ = ["read_pandapower"]
