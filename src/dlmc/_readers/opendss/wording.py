"""How notes and errors name the elements that they concern."""

from collections.abc import Collection, Iterator
from itertools import islice

_MOST_NAMES = 5


def listed(names: Collection[str]) -> str:
    """The first few names, and how many more there are."""
    shown, more = ", ".join(islice(names, _MOST_NAMES)), len(names) - _MOST_NAMES
    return f"{shown} and {more} more" if more > 0 else shown


def note_on(names: Collection[str], text: str) -> Iterator[str]:
    """One note about these elements, or none if there are none."""
    if names:
        yield f"{text}: {listed(names)}."
