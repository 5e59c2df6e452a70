"""Distribution locational marginal costs: schedule and price a feeder, counting transformer aging.

The names in `__all__` are the public interface. Modules that start with an underscore are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dlmc._core.errors import InputError

__version__ = "1.0.0"

# Each name is imported on first use, so that `dlmc --help` loads no solver.
_HOMES = {
    "InputError": "_core.errors",
}

__all__ = [
    "InputError",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dlmc' has no attribute {name!r}")
    value = getattr(import_module(f"dlmc.{_HOMES[name]}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
