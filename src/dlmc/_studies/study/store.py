"""The days that are done, as Parquet datasets partitioned by feeder, scenario and seed.

A day has one file in each dataset, so writing it again replaces it. Every file appears whole or
not at all, and that of `days` appears last: a day is done exactly when that file exists.
"""

import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import quote
from uuid import uuid4

from numpy.typing import NDArray

from dlmc._core.errors import InputError, InputProblem
from dlmc._core.names import listed
from dlmc._core.strict_json import as_json
from dlmc._studies.study.day_tables import DAYS
from dlmc._studies.study.variant import Key

# Plain arrays, since pandas would take longer over a day's table than reading it does.
Rows: TypeAlias = dict[str, NDArray[Any]]

DATASETS = "parquet"
_IDENTITY_FILE = "inputs.json"
_RESTART = "Add --restart to discard them, or choose another output folder."


@dataclass(frozen=True)
class Store:
    folder: Path
    """The study's output folder."""
    identity: Mapping[str, str]
    """All that the results depend on, by what messages call it."""

    def open(self, *, restart: bool) -> None:
        """Raises InputError rather than mix these results with those of other inputs."""
        root = self.folder / DATASETS
        with self._writing():
            if (root / _IDENTITY_FILE).exists() and not restart:
                self._check_identity()
                return
            if (root / _IDENTITY_FILE).exists():
                # In one move, so that an interruption cannot leave a part of the old days.
                shutil.rmtree(root.rename(self.folder / f".dlmc-discarded-{uuid4().hex[:8]}"))
            if any(root.glob("[!.]*")):
                fault = f"already holds {DATASETS}, which dlmc will not overwrite."
                raise self._refusal(fault, "Move that away, or choose another output folder.")
            _write(root / _IDENTITY_FILE, as_json(dict(self.identity)).encode())

    def record(self, key: Key, day: date, files: Mapping[str, bytes]) -> None:
        with self._writing():
            self._check_identity()  # another run may have restarted the folder meanwhile
            for name in sorted(files, key=DAYS.__eq__):
                _write(self._path(name, key, day), files[name])

    def discard(self, key: Key, day: date) -> None:
        names = [entry.name for entry in (self.folder / DATASETS).iterdir() if entry.is_dir()]
        with self._writing():
            for name in sorted(names, key=DAYS.__ne__):
                self._path(name, key, day).unlink(missing_ok=True)

    def holds(self, name: str, key: Key, day: date) -> bool:
        return self._path(name, key, day).exists()

    def read(self, name: str, key: Key, day: date) -> Rows:
        from pyarrow import ArrowException, parquet

        path = self._path(name, key, day)
        try:
            with parquet.ParquetFile(path) as file:
                table = file.read(use_threads=False)
        except (OSError, ArrowException) as error:
            remedy = f"Delete {self._path(DAYS, key, day)}, and the day is run again."
            problem = InputProblem("is missing or damaged.", remedy, str(path))
            raise InputError(problem) from error
        return {column: table[column].to_numpy() for column in table.column_names}

    def _path(self, name: str, key: Key, day: date) -> Path:
        partitions = (f"{field}={_escaped(str(value))}" for field, value in key._asdict().items())
        return Path(self.folder, DATASETS, name, *partitions, f"{day}.parquet")

    def _check_identity(self) -> None:
        try:
            stored = dict(json.loads((self.folder / DATASETS / _IDENTITY_FILE).read_bytes()))
        except (ValueError, TypeError):
            raise self._refusal("holds results of unknown inputs.", _RESTART) from None
        names = {**self.identity, **stored}
        if changed := [name for name in names if stored.get(name) != self.identity.get(name)]:
            fault = f"holds the results of other inputs. What differs: {listed(changed)}."
            raise self._refusal(fault, _RESTART)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._refusal(
                f"cannot be written ({error.strerror or error}). The finished days are kept.",
                "Check the permissions and the free space, and run the study again.",
            ) from error

    def _refusal(self, fault: str, remedy: str) -> InputError:
        return InputError(InputProblem(fault, remedy, subject=f"Output folder {self.folder}"))


def _escaped(name: str) -> str:
    """As Parquet readers expect of a partition. Windows would drop a final dot."""
    return quote(name, safe="").replace(".", "%2E")


def _write(path: Path, content: bytes) -> None:
    """Readers of a dataset pass over a file whose name starts with a dot."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid4().hex}")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
