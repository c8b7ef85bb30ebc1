"""The sheets of an xlsx workbook, as CSV text."""

import csv
import io
import warnings
import zipfile
from datetime import datetime, time
from itertools import islice
from pathlib import Path

from farsound._core.errors import InputError, one_line
from farsound._formats.files import refuse_bomb

_MOST_ROWS = 2**20  # as in Excel
_MOST_COLUMNS = 256


def recognises(head: bytes) -> bool:
    return head.startswith(b"PK\x03\x04")


def read_sheets(path: Path, most_rows: int = _MOST_ROWS) -> dict[str, str]:
    """Text by sheet name. A formula counts as the value that it had when saved."""
    import openpyxl

    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            members = zipfile.ZipFile(file).infolist()
            refuse_bomb(path, sum(member.file_size for member in members))
            if not any(member.filename.startswith("xl/") for member in members):
                raise InputError(f"{path}: a zip archive, but no xlsx workbook; unpack it first")
            sheets = {}
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # Some programs state a wrong size.
                text = io.StringIO()
                csv.writer(text, lineterminator="\n").writerows(
                    map(_cell, row[:_MOST_COLUMNS]) for row in islice(sheet.values, most_rows)
                )
                sheets[sheet.title] = text.getvalue()
            return sheets
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many kinds for a damaged file.
        raise InputError(f"{path}: damaged xlsx workbook: {one_line(error)}") from None


def _cell(value: object) -> str:
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return "" if value is None else " ".join(str(value).splitlines())
