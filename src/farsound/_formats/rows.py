"""A row of text cells, read as numbers, times and positions, with errors that say where."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Any

from farsound._core.errors import InputError
from farsound._core.geodesy import wrap_degrees
from farsound._core.records import is_time_column
from farsound._core.time import is_plausible, parse_time, to_seconds

_NULLS = {"", "-", "--", "na", "n/a", "#n/a", "nan", "nat", "<na>", "none", "null", "\\n"}
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_DEGREES_MINUTES = re.compile(
    r"(-?)(\d{1,3})[°: ] *([0-5]?\d(?:\.\d+)?)(?:['\N{PRIME}: ] *([0-5]?\d(?:\.\d+)?))?"
    r"['\"\N{PRIME}\N{DOUBLE PRIME}]*",
    re.ASCII,
)
_TRUTH = dict.fromkeys(("true", "yes", "y", "t", "1", "1.0", "d"), True)
_TRUTH |= dict.fromkeys(("false", "no", "n", "f", "0", "0.0"), False)
# A spreadsheet runs a cell that starts with one of these, or the reader takes it for a comment.
# So the writer puts a quote before it.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'", "#")


def escaped(text: str) -> str:
    return f"'{text}" if text.startswith(FORMULA_STARTS) else text


def unescaped(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and cell[1:].startswith(FORMULA_STARTS) else cell


@lru_cache
def _types(kind: type) -> dict[str, Any]:
    return {field.name: field.type for field in fields(kind)}


@dataclass(frozen=True, slots=True)
class Row:
    """One row's cells by column. Its errors name the file, the line and the column."""

    where: str
    cells: Mapping[str, str]
    decimal_commas: bool = False

    def error(self, column: str, cause: str) -> InputError:
        return InputError(f"{self.where}, column {column}: {cause}")

    def text(self, column: str, *, required: bool = False) -> str:
        if not (cell := self.cells.get(column, "")) and not required:
            return ""
        cell = cell.strip().strip("\N{ZERO WIDTH SPACE}\ufeff\0")
        if cell.lower() in _NULLS and not (required and cell.isalpha()):
            if required:
                raise self.error(column, "it is empty")
            return ""
        return unescaped(cell)

    def number(
        self,
        column: str,
        low: float = -math.inf,
        high: float = math.inf,
        nulls: Sequence[float] = (),
    ) -> float:
        return self._checked(column, self.text(column), low, high, nulls)

    def coordinate(self, column: str, hemispheres: str, limit: float) -> float:
        """Degrees, signed or with a hemisphere letter; `hemispheres` is "NS" or "EW"."""
        text = self.text(column).upper()
        lettered = text != text.strip(hemispheres)
        bare = text.strip(hemispheres).strip("° ")
        if lettered and (not bare or bare[0] in "+-\N{MINUS SIGN}"):
            raise self.error(column, f"{text!r} needs a number with a sign or a letter, not both")
        if parts := _DEGREES_MINUTES.fullmatch(bare.replace(",", ".")):
            degrees = int(parts[2]) + float(parts[3]) / 60 + float(parts[4] or 0) / 3600
            bare = f"{parts[1]}{degrees:.8f}"
        value = self._checked(column, bare, -limit, limit, (-999,))
        return -value if lettered and hemispheres[1] in (text[0], text[-1]) else value

    def position(self) -> dict[str, Any]:
        """The latitude and longitude columns, the longitude within 180 degrees of zero."""
        longitude = self.coordinate("longitude", "EW", 360)
        return {
            "latitude": self.coordinate("latitude", "NS", 90),
            "longitude": round(wrap_degrees(longitude), 9) if abs(longitude) > 180 else longitude,
        }

    def identifier(self, column: str) -> str:
        # A column of whole numbers with gaps comes out of pandas as floats.
        text = self.text(column)
        if text.endswith(".0") and text[:-2].lstrip("-").isdecimal():
            text = text[:-2]
        return "" if text == "-1" else text

    def time(self, column: str, default: float | None = None) -> float:
        """With a `default`, the cell may be empty, a CSS null or a date that means "for ever"."""
        text = self.text(column, required=default is None)
        if default is not None and text in ("", "-1", "-1.0"):
            return default
        if re.match(r"\d\d?:\d\d", text) and self.text("date"):
            text = f"{self.text('date')} {text}"
        elif re.fullmatch(r"\d{9,},\d+", text):
            text = text.replace(",", ".")
        elif re.fullmatch(r"[2-6]\d{4}([.,]\d*)?", text):
            raise self.error(column, f"{text} may be a spreadsheet's days; format it as a date")
        try:
            if is_plausible(seconds := parse_time(text)):
                return seconds
            if default is not None and (math.isinf(default) or 9.9e9 < abs(seconds) < 1.1e10):
                return default
            return to_seconds(text)
        except InputError as error:
            raise self.error(column, str(error)) from None

    def values(self, kind: type, but: Sequence[str] = ()) -> dict[str, Any]:
        """The cells that are fields of a record, each read as its field's type."""
        found: dict[str, Any] = {}
        types = _types(kind)
        for name in self.cells:
            if name not in types or name in but or not (text := self.text(name)):
                continue
            if is_time_column(name):
                found[name] = self.time(name, math.nan)
            elif types[name] is bool:
                if text.lower() not in _TRUTH:
                    raise self.error(name, f"{text!r} is neither true nor false")
                found[name] = _TRUTH[text.lower()]
            elif types[name] is int:
                found[name] = max(round(self.number(name, -1, 2**31 - 1)), 0)
            else:
                found[name] = text if types[name] is str else self.number(name, nulls=(-999,))
        return found

    def with_cells(self, **cells: str) -> "Row":
        return replace(self, cells={**self.cells, **cells})

    def _checked(
        self, column: str, text: str, low: float, high: float, nulls: Sequence[float]
    ) -> float:
        if not text:
            return math.nan
        plain = text.replace("\N{MINUS SIGN}", "-")
        plain = plain.replace(",", ".") if self.decimal_commas else plain
        if not _NUMBER.fullmatch(plain) or not math.isfinite(value := float(plain)):
            raise self.error(column, f"{text!r} is not a number")
        if value in nulls:
            return math.nan
        if not low <= value <= high:
            bounds = (
                f"lie between {low:g} and {high:g}" if high < math.inf else f"be {low:g} or more"
            )
            raise self.error(column, f"{text} must {bounds}")
        return value
