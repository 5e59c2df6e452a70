"""Summaries hold only what JSON can carry, so a stored one loads back equal."""

import math
from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """The same data in JSON's own types. Infinity and NaN become null, and a time becomes text."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, int | float | None) else str(value)
