"""JSON that every parser and console takes."""

import json
from typing import Any


def as_json(data: dict[str, Any]) -> str:
    """Plain ASCII, without NaN or infinity."""
    return json.dumps(data, indent=2, allow_nan=False) + "\n"
