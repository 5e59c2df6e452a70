"""What one day of a rolling horizon hands to the next."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Self

import pandas as pd

from dlmc._results.layout import text


@dataclass(frozen=True)
class Carried:
    """The state at a midnight, by the name of the transformer or device."""

    top_oil_c: Mapping[str, float] = field(default_factory=dict)
    stored_kwh: Mapping[str, float] = field(default_factory=dict)
    """Of batteries, and of EVs in the battery form. An EV that is away has made its trip."""
    owed_kwh: Mapping[str, float] = field(default_factory=dict)
    """What a stay with `energy_kwh` that is under way has yet to deliver."""

    def to_frame(self) -> pd.DataFrame:
        rows = [(kind, *item) for kind, values in vars(self).items() for item in values.items()]
        return pd.DataFrame(
            {
                "quantity": text(quantity for quantity, _, _ in rows),
                "name": text(name for _, name, _ in rows),
                "value": pd.Series([value for _, _, value in rows], dtype=float),
            }
        )

    @classmethod
    def from_frame(cls, table: pd.DataFrame) -> Self:
        parts = (table[table["quantity"] == quantity.name] for quantity in fields(cls))
        return cls(*(dict(zip(part["name"], part["value"], strict=True)) for part in parts))
