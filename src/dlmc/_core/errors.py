"""The one error that bad input raises."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class InputProblem:
    """One thing wrong with the input: where it is, what it is, and what to do about it."""

    message: str
    remedy: str = ""
    file: str | None = None
    row: int | None = None
    """The line of the file as an editor or spreadsheet numbers it, header included."""
    column: str | None = None
    subject: str | None = None
    """What the row describes, such as `EV "van-3"`."""

    def __str__(self) -> str:
        parts = (
            self.file,
            None if self.row is None else f"row {self.row}",
            None if self.column is None else f"column {self.column}",
        )
        place = ", ".join(part for part in parts if part)
        if self.subject:
            place = f"{place} ({self.subject})" if place else self.subject
        text = f"{place}: {self.message}" if place else self.message
        return f"{text}\n  {self.remedy}" if self.remedy else text


class InputError(ValueError):
    """Bad input. `problems` lists everything that was found wrong."""

    def __init__(self, problems: InputProblem | Iterable[InputProblem]) -> None:
        self.problems = (problems,) if isinstance(problems, InputProblem) else tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(str(problem) for problem in self.problems)
