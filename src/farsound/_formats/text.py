"""Text files in any usual encoding, with any line ends."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path

from farsound._formats.files import read_bytes, read_whole


def read_text(path: Path, limit: int | None = None) -> str:
    """A file's text, unzipped and decoded; or as much of it as `limit` bytes hold."""
    return decoded(read_bytes(path, 0, limit) if limit else read_whole(path), limit is None)[0]


def decoded(data: bytes, is_whole: bool) -> tuple[str, bool]:
    """The text, and whether its code page is a guess."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace"), False
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace"), False
    if len(data) > 3 and (data[0] == data[2] == 0 or data[1] == data[3] == 0):
        return data.decode("utf-16-le" if data[0] else "utf-16-be", "replace"), False
    try:
        return codecs.getincrementaldecoder("utf-8-sig")().decode(data, final=is_whole), False
    except UnicodeDecodeError:
        text = data.decode("utf-8-sig", "replace")
    # A stray byte does not make the rest any less UTF-8.
    is_utf8 = 4 * text.count("\ufffd") <= len(re.findall(r"[^\0-\x7f]", text))
    return text if is_utf8 else data.decode("cp1252", "replace"), True


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, with its number, whatever ends it."""
    for number, line in enumerate(io.StringIO(text, newline=None), start=1):
        if line := line.rstrip(" \t\n\x1a"):
            yield number, line
