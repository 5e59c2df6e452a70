"""What messages say about the names of a balanced feeder's buses."""

from collections.abc import Sequence
from difflib import get_close_matches

from dlmc._core.errors import InputProblem

_MOST_LISTED = 8


def likely_buses(name: str, names: Sequence[str]) -> list[str]:
    """The buses that a mistyped name may mean, the likeliest first."""
    same_letters = [other for other in names if other.casefold() == name.casefold()]
    return same_letters or get_close_matches(name, names)


def unknown_bus(name: str, names: Sequence[str], likely: Sequence[str]) -> InputProblem:
    """The problem with a name that is no bus, without a place."""
    remedy = f'Did you mean "{likely[0]}"?' if likely else f"Use one of {listed(names)}."
    return InputProblem(f'there is no bus "{name}".', remedy)


def listed(names: Sequence[str]) -> str:
    """The first few names in quotes, and how many more there are."""
    shown = ", ".join(f'"{name}"' for name in names[:_MOST_LISTED])
    more = len(names) - _MOST_LISTED
    return f"{shown} and {more:,} more" if more > 0 else shown
