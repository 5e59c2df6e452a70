"""Writes an editable case."""

from importlib.resources import files
from os import PathLike
from pathlib import Path

from dlmc._results.staging import OutputFolder


def init(folder: str | PathLike[str]) -> None:
    """Write the bundled example into a folder, as a case to edit. No file there is replaced."""
    with OutputFolder(Path(folder), disposable=False).staged() as staged:
        for file in (files("dlmc") / "_example").iterdir():
            if file.is_file():
                (staged / file.name).write_bytes(file.read_bytes())
