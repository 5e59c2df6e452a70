"""What messages say about the names of a balanced feeder's buses."""

from collections.abc import Sequence
from difflib import get_close_matches

from dlmc._core.errors import InputProblem
from dlmc._core.names import listed, quoted


def likely_buses(name: str, names: Sequence[str]) -> list[str]:
    """The buses that a mistyped name may mean, the likeliest first."""
    same_letters = [other for other in names if other.casefold() == name.casefold()]
    return same_letters or get_close_matches(name, names)


def unknown_bus(name: str, names: Sequence[str], likely: Sequence[str]) -> InputProblem:
    """The problem with a name that is no bus, without a place."""
    if likely:
        remedy = f"Did you mean {quoted(likely[0])}?"
    else:
        remedy = f"Use one of {listed([quoted(other) for other in names])}."
    return InputProblem(f'there is no bus "{name}".', remedy)
