"""From a file to its text, however it was packed and encoded."""

import codecs
import gzip
import zlib
from pathlib import Path

from sparsemesh.common import limits, units
from sparsemesh.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．－＋", "0123456789.-+")


def read_bytes(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    too_large = InputError(f"{path}: larger than the limit of {units.show_bytes(limit)}. Use a part of it.")
    try:
        if path.stat().st_size > limit:
            raise too_large
        with path.open("rb") as file:
            data = (gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file).read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Paths in a scenario are relative to the scenario file.") from None
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}.") from None
    if len(data) > limit:
        raise too_large
    return data


def read_text(path: Path, encoding: str | None = None, limit: int = limits.FILE_BYTES) -> tuple[str, list[str]]:
    """The text with plain newlines, and a note if its encoding had to be assumed."""
    data, notes = read_bytes(path, limit), []
    if data[:4] in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is a workbook or an archive. Save the sheet as CSV.")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    head = data[:4000]
    if not encoding and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise InputError(f"{path}: cannot be read as {encoding} ({error}). Set `encoding`.") from None
        text = data.decode("cp1252", errors="replace")
        notes.append(f"{path.name}: not UTF-8, so read as Windows-1252. Set `encoding` if names look wrong.")
    text = text.rstrip("\0\x1a")  # padding that loggers and DOS leave
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file.")
    if not text.isascii():
        text = text.translate(_FULL_WIDTH)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", ""), notes
