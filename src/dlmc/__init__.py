"""Distribution locational marginal costs: schedule and price a feeder, counting transformer aging.

The names in `__all__` are the public interface. Modules that start with an underscore are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dlmc._api.case import Case, example, load_case
    from dlmc._api.check import check
    from dlmc._api.coordination.agent import DeviceAgent
    from dlmc._api.coordination.messages import Agent
    from dlmc._api.coordination.operator import Operator, coordinate
    from dlmc._api.init import init
    from dlmc._api.report import report
    from dlmc._api.respond import Response, respond
    from dlmc._api.result import Result, load_result
    from dlmc._api.solve import solve
    from dlmc._core.errors import InputError
    from dlmc._studies.comparison import Comparison, compare, load_comparison
    from dlmc._studies.hosting.answer import Hosting
    from dlmc._studies.hosting.study import hosting
    from dlmc._studies.study.run import Study, study

__version__ = "1.0.0"

# Each name is imported on first use, so that `dlmc --help` loads no solver.
_HOMES = {
    "Agent": "_api.coordination.messages",
    "DeviceAgent": "_api.coordination.agent",
    "Operator": "_api.coordination.operator",
    "coordinate": "_api.coordination.operator",
    "Study": "_studies.study.run",
    "study": "_studies.study.run",
    "Comparison": "_studies.comparison",
    "Hosting": "_studies.hosting.answer",
    "Response": "_api.respond",
    "Result": "_api.result",
    "check": "_api.check",
    "compare": "_studies.comparison",
    "hosting": "_studies.hosting.study",
    "init": "_api.init",
    "load_comparison": "_studies.comparison",
    "load_result": "_api.result",
    "report": "_api.report",
    "respond": "_api.respond",
    "solve": "_api.solve",
    "Case": "_api.case",
    "InputError": "_core.errors",
    "example": "_api.case",
    "load_case": "_api.case",
}

__all__ = [
    "Agent",
    "Case",
    "Comparison",
    "DeviceAgent",
    "Hosting",
    "InputError",
    "Operator",
    "Response",
    "Result",
    "Study",
    "check",
    "compare",
    "coordinate",
    "example",
    "hosting",
    "init",
    "load_case",
    "load_comparison",
    "load_result",
    "report",
    "respond",
    "solve",
    "study",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dlmc' has no attribute {name!r}")
    value = getattr(import_module(f"dlmc.{_HOMES[name]}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
