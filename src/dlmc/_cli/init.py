"""dlmc init"""

from pathlib import Path
from typing import Annotated

import typer

import dlmc
from dlmc._cli.terminal import say


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write the case to.")],
) -> None:
    """Write the bundled example as a case to edit."""
    dlmc.init(folder)
    say(f"Wrote the example case to {folder}.")
    say(f'Edit case.toml and the tables beside it, then run: dlmc solve "{folder}"')
