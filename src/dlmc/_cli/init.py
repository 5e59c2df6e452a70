"""dlmc init"""

from pathlib import Path
from typing import Annotated

import typer

import dlmc
from dlmc._cli.progress import working
from dlmc._cli.terminal import say

_PATHS = "A feeder file (.dss, .m or pandapower .json), if any, and the folder to write to."


def init(
    paths: Annotated[
        list[Path], typer.Argument(metavar="[FEEDER] DIR", help=_PATHS, show_default=False)
    ],
    evs: Annotated[
        int, typer.Option(metavar="N", help="Scatter this many residential EVs over the loads.")
    ] = 0,
    pvs: Annotated[
        int, typer.Option(metavar="N", help="Scatter this many PV units of 10 kVA over the loads.")
    ] = 0,
    seed: Annotated[
        int, typer.Option(metavar="S", help="The same seed gives the same places.")
    ] = 0,
) -> None:
    """Write a case to edit: the bundled example, or one around your feeder file."""
    *feeders, folder = paths
    if len(feeders) > 1:
        raise typer.BadParameter("give one feeder file and one folder. Quote paths with spaces.")
    if feeders:
        with working(f"Reading {feeders[0]}"):
            notes = dlmc.init(feeders[0], folder, evs=evs, pvs=pvs, seed=seed)
        say(f"Wrote a case around {feeders[0]} to {folder}.")
    else:
        notes = dlmc.init(folder, evs=evs, pvs=pvs, seed=seed)
        say(f"Wrote the example case to {folder}.")
    for note in notes:
        say(f"  - {note}")
    say(f'Edit case.toml and the tables beside it, then run: dlmc solve "{folder}"')
