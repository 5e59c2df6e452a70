"""Writes an editable case."""

import shutil
from os import PathLike
from pathlib import Path

from dlmc._readers.case_file import EXAMPLE_FOLDER
from dlmc._results.staging import OutputFolder


def init(folder: str | PathLike[str]) -> None:
    """Write the bundled example into a folder, as a case to edit. No file there is replaced."""
    with OutputFolder(Path(folder).expanduser(), disposable=False).staged() as staged:
        for file in EXAMPLE_FOLDER.iterdir():
            shutil.copyfile(file, staged / file.name)
