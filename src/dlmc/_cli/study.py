"""dlmc study"""

from pathlib import Path
from typing import Annotated

import typer

import dlmc
from dlmc._cli import options
from dlmc._cli.outcome import finish


def study(
    file: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")],
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="A Dask scheduler, in place of a local cluster."),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", help="The local cluster's processes. Default: one a processor."),
    ] = None,
    serial: Annotated[
        bool, typer.Option("--serial", help="Run in this process, without Dask.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The output folder. Default: dlmc-STUDY."),
    ] = None,
    restart: Annotated[
        bool, typer.Option("--restart", help="Discard the days that the folder holds.")
    ] = False,
    no_report: options.NoReportOption = False,
    json: options.JsonOption = False,
) -> None:
    """Run many days, scenarios and feeders. The same command resumes where it stopped."""
    from dlmc._cli.study_view import counting_days, show_study

    with counting_days(f"Reading {file}") as progress:
        found = dlmc.study(
            file,
            out,
            scheduler=scheduler,
            workers=workers,
            serial=serial,
            restart=restart,
            report=not no_report,
            progress=progress,
        )
    finish(found.summary, lambda: show_study(found), json=json)
