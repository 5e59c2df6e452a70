"""How a command ends: its warnings, what it prints, and its exit code."""

from collections.abc import Callable
from typing import Any, NoReturn

import typer

from dlmc._cli import terminal

BAD_INPUT = 2
EXIT_CODES = {
    "optimal": 0,
    "evaluated": 0,
    "infeasible": 3,
    "inexact": 4,
    "not_converged": 4,
    "incomplete": 4,
}


def finish(summary: dict[str, Any], show: Callable[[], None], *, json: bool) -> NoReturn:
    """Print the summary as JSON or call `show`, and exit with the code of its status, if any."""
    terminal.show_warnings(summary.get("warnings", ()))
    code = EXIT_CODES[summary["status"]] if "status" in summary else 0
    if json:
        terminal.show_json(summary)
        if code:
            terminal.notify(f"{summary['status']}: {summary['message']}")
    else:
        show()
    raise typer.Exit(code)
