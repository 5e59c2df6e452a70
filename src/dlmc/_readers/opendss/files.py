"""Finds and reads the files that a script names, however they were saved or spelled."""

import codecs
import re
from pathlib import Path, PureWindowsPath

# A space that does not break, a byte-order mark, and the end-of-file mark of DOS.
_INVISIBLE = re.compile("[\xa0\ufeff\x1a\0]")


def locate(folder: Path, written: str) -> Path | None:
    """The file or folder that a script in `folder` means, in any letter case and with any slash.

    An absolute path from another machine is matched by its longest tail that exists in `folder`.
    """
    native = Path(written.strip().replace("\\", "/"))
    found = _follow(folder / native.anchor, native.parts[bool(native.anchor) :])
    foreign = PureWindowsPath(written.strip())
    if found is None and foreign.anchor:
        tails = (foreign.parts[start:] for start in range(1, len(foreign.parts)))
        return next(filter(None, (_follow(folder, tail) for tail in tails)), None)
    return found


def _follow(start: Path, parts: tuple[str, ...]) -> Path | None:
    path = start
    try:
        for part in parts:
            if (path / part).exists():
                path /= part
                continue
            alike = [entry for entry in path.iterdir() if entry.name.lower() == part.lower()]
            if not alike:
                return None
            path = min(alike)
    except OSError:
        return None
    return path.resolve()


def read_text(path: Path) -> str:
    """A file's text, with plain spaces and line ends."""
    text = decode(path.read_bytes()).removeprefix("\ufeff")
    return _INVISIBLE.sub(" ", text.replace("\r\n", "\n").replace("\r", "\n"))


def decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")
