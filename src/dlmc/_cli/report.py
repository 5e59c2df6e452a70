"""dlmc report"""

from pathlib import Path
from typing import Annotated

import typer

import dlmc
from dlmc._cli.progress import working
from dlmc._cli.terminal import say


def report(
    result: Annotated[
        Path, typer.Argument(metavar="RESULT", help="A folder that solve or compare wrote.")
    ],
) -> None:
    """Rebuild report.html from a stored result."""
    with working(f"Writing the report of {result}"):
        page = dlmc.report(result)
    say(f"Wrote {page}")
