"""Matching, suggesting and listing users' names."""

import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

_LONGEST_QUOTE = 60


def folded(name: str) -> str:
    """A header without case, spacing or punctuation: `Energy (kWh)` is `energy_kwh`."""
    return re.sub(r"[\W_]+", "", name.casefold())


def positions(wanted: Iterable[str], names: Sequence[str]) -> list[int | None]:
    """Where each wanted name is: its exact match, or else the only match of its folded form."""
    exact = {name: position for position, name in enumerate(names)}
    loose: dict[str, int | None] = {}
    for position, key in enumerate(map(folded, names)):
        loose[key] = None if key in loose else position
    return [exact[name] if name in exact else loose.get(folded(name)) for name in wanted]


def likely(name: str, known: Iterable[str]) -> str | None:
    """The known name that a mistyped one probably means."""
    by_key = {folded(candidate): candidate for candidate in known}
    key = folded(name)
    close = get_close_matches(key, by_key, n=1, cutoff=0.7)
    extended = (other for other in by_key if len(key) > 2 and key in other)
    best = close[0] if close else next(extended, None)
    return None if best is None else by_key[best]


def choose_from(name: str, known: Sequence[str]) -> str:
    """A remedy for an unknown name."""
    guess = likely(name, known)
    return f"Did you mean {quoted(guess)}?" if guess else f"Use one of: {listed(known, 12)}."


def quoted(value: object) -> str:
    text = str(value)
    return f'"{text}"' if len(text) <= _LONGEST_QUOTE else f'"{text[:_LONGEST_QUOTE]}…"'


def listed(names: Sequence[str], most: int = 5) -> str:
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
