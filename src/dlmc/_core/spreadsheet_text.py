"""Keeps users' names from being run as formulas when a spreadsheet opens our CSV files."""

_GUARD = "'"
_GUARDED_STARTS = ("=", "+", "-", "@", "\t", "\r", _GUARD)


def guard(text: str) -> str:
    """Put an apostrophe before text that starts like a formula, or like a guard."""
    return _GUARD + text if text.startswith(_GUARDED_STARTS) else text


def unguard(text: str) -> str:
    """Undo `guard`. Other text that starts with an apostrophe, such as `'t Hoekje`, is kept."""
    is_guarded = text.startswith(_GUARD) and text.startswith(_GUARDED_STARTS, 1)
    return text[1:] if is_guarded else text
