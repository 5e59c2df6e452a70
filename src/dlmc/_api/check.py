"""Validates a case, and tells what was read."""

from typing import Any

from dlmc._api.solve import CaseLike, as_case
from dlmc._case.describe import describe


def check(case: CaseLike) -> dict[str, Any]:
    """What a case holds and what was assumed, as plain data. Raises InputError if it is wrong."""
    return describe(as_case(case))
