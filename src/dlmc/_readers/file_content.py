"""Gets the bytes and the text of a user's file, whatever its encoding."""

import codecs
import unicodedata
from pathlib import Path

from dlmc._case.names import likely, quoted
from dlmc._case.sizes import MAX_FILE_MB
from dlmc._core.errors import InputError, InputProblem

# The mark of UTF-32 starts with that of UTF-16, so it is tried first.
_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_WESTERN = "cp1252"


def refusal(label: str, fault: str, remedy: str, row: int | None = None) -> InputError:
    return InputError(InputProblem(fault, remedy, label, row))


def check_file(path: Path, label: str) -> None:
    """Refuse a path that is no file, or is too large."""
    try:
        if not path.is_file():
            fault = "is not a file." if path.exists() else "does not exist."
            neighbors = [entry.name for entry in path.parent.glob("*") if entry != path]
            guess = likely(path.name, neighbors)
            remedy = (
                f"Did you mean {quoted(guess)}?" if guess else f"Check the path: {path.absolute()}"
            )
            raise refusal(label, fault, remedy)
        size_mb = path.stat().st_size / 1e6
    except OSError as error:
        raise _unreadable(label, error) from None
    if size_mb > MAX_FILE_MB:
        fault = f"has {size_mb:,.0f} MB, more than the limit of {MAX_FILE_MB} MB."
        raise refusal(label, fault, "Keep only the part that the case needs.")


def read_bytes(path: Path, label: str) -> bytes:
    check_file(path, label)
    try:
        return path.read_bytes()
    except OSError as error:
        raise _unreadable(label, error) from None


def _unreadable(label: str, error: OSError) -> InputError:
    remedy = "Check its permissions, and close it in other programs."
    return refusal(label, f"cannot be read ({error.strerror}).", remedy)


def decode(content: bytes, label: str) -> str:
    """The text, in one Unicode form, so that a name is the same in every file."""
    try:
        text = content.decode(_encoding(content))
    except UnicodeError:
        text = "\0"
    if "\0" in text.rstrip("\0") or text == "\0":
        raise refusal(label, "is not a text file.", "Save it as text in UTF-8.")
    text = text.rstrip("\0\x1a")
    return text if text.isascii() else unicodedata.normalize("NFC", text.replace("\ufeff", ""))


def _encoding(content: bytes) -> str:
    for marks, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(marks):
            return encoding
    head = content[:1000]
    if head.count(0) > len(head) / 4:  # UTF-16 without its mark
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeError:
        return _code_page(content)
    return "utf-8"


def _code_page(content: bytes) -> str:
    """Western text has accented letters here and there; other scripts have whole words of them."""
    from charset_normalizer import from_bytes

    sample = b"\n".join(line for line in content[:1_000_000].splitlines() if not line.isascii())
    is_high = bytes(byte >= 0x80 for byte in sample)
    if b"\1\1\1" not in is_high:
        try:
            content.decode(_WESTERN)
        except UnicodeError:
            return "latin-1"
        return _WESTERN
    best = from_bytes(sample).best()
    return best.encoding if best else "latin-1"
