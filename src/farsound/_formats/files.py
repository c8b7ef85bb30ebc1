"""Open a user's file, gzipped or not, within limits that no real file reaches."""

import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from farsound._core.errors import InputError, one_line

LARGEST_TEXT_BYTES = 2**30
# Tables and recordings shrink up to twentyfold, and a bomb a thousandfold.
_LARGEST_EXPANSION = 200
_ALWAYS_UNPACKED_BYTES = 2**26
_GZIP_MARK = b"\x1f\x8b\x08"


def refuse_bomb(path: Path, unpacked_bytes: int) -> None:
    if unpacked_bytes > max(_ALWAYS_UNPACKED_BYTES, _LARGEST_EXPANSION * path.stat().st_size):
        raise InputError(
            f"{path}: it unpacks to over {_LARGEST_EXPANSION} times its size, as no real data do"
        )


class _Unpacking(io.RawIOBase):
    """A gzip stream that stops a bomb as it unfolds."""

    def __init__(self, path: Path, packed: io.BufferedReader) -> None:
        self._path, self._stream = path, gzip.GzipFile(fileobj=packed)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._stream.tell()

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END:
            while self.read(2**22):
                pass
            return self.tell()
        refuse_bomb(self._path, offset)
        return self._stream.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        data = self._stream.read(min(len(buffer), 2**22))
        refuse_bomb(self._path, self.tell())
        buffer[: len(data)] = data
        return len(data)


@contextmanager
def open_binary(path: Path) -> Iterator[io.BufferedReader]:
    """The file's bytes, unzipped. Whatever goes wrong in reading them is an InputError."""
    try:
        with path.open("rb") as file:
            packed = file.peek(3).startswith(_GZIP_MARK)
            yield io.BufferedReader(_Unpacking(path, file), 2**16) if packed else file
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: {one_line(error)}") from None


def unpacked_size(path: Path) -> int:
    with open_binary(path) as file:
        return file.seek(0, io.SEEK_END)


def read_bytes(path: Path, offset: int, count: int) -> bytes:
    """Up to `count` bytes."""
    with open_binary(path) as file:
        if offset:
            file.seek(offset)
        return file.read(count)


def read_whole(path: Path) -> bytes:
    """All of a file that has to be in memory at once."""
    if unpacked_size(path) > LARGEST_TEXT_BYTES:
        raise InputError(f"{path}: more than 1 GiB of text; split the file")
    with open_binary(path) as file:
        return file.read()


def read_xml(path: Path, *, root_only: bool = False) -> Element:
    """An XML tree. Entities are refused: they can fill the memory, or pull in other files."""
    from defusedxml import DefusedXmlException, ElementTree

    try:
        steps = ElementTree.iterparse(io.BytesIO(read_whole(path).lstrip()), ("start",))
        root: Element = next(steps)[1]
        for _ in () if root_only else steps:
            pass
    except DefusedXmlException:
        raise InputError(f"{path}: it declares XML entities, which are not read") from None
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"{path}: not valid XML: {one_line(error)}") from None
    return root
