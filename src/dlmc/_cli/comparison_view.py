"""One screen about a comparison."""

from pathlib import Path
from typing import Any

from dlmc._cli.result_view import money, show_files, show_status
from dlmc._cli.terminal import say, show_table

_CHANGES = {
    "real_power_change": "real",
    "reactive_power_change": "reactive",
    "degradation_change": "aging",
    "wear_change": "wear",
    "total_change": "total",
}


def show_comparison(summary: dict[str, Any], folder: Path) -> None:
    modes = summary["modes"]
    changes = [key for key in _CHANGES if key != "wear_change" or any(row[key] for row in modes)]
    header = ["mode", "status", *(_CHANGES[key] for key in changes), "life, h", "broken"]

    def figures(row: dict[str, Any]) -> list[str]:
        if row["total_cost"] is None:
            return []
        costs = [money(row[key], sign="+") for key in changes]
        return [*costs, f"{row['loss_of_life_h']:,.1f}", f"{row['violations']:,}"]

    show_status(summary, summary["method"])
    base = f"{money(modes[0]['total_cost'])} {summary['currency']}"
    say(f"\nChange in cost against {base} with no devices; life lost; broken limits", "bold")
    rows = ([row["mode"], row["status"], *figures(row)] for row in modes)
    show_table(header, rows, "<<".ljust(len(header), ">"))
    show_files(folder)
