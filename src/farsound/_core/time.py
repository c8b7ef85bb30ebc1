"""Times. Inside farsound a time is a float: UTC seconds since 1970, without leap seconds."""

import calendar
import math
import numbers
import re
from datetime import UTC, date, datetime, timedelta

from farsound._core.errors import InputError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_EARLIEST, _LATEST = -5.4e9, 7.3e9  # about the years 1800 and 2200
_TEXT = re.compile(
    r"""(?P<year>\d{4})
    (?: (?P<mark>[-/.]?)(?P<month>\d\d|(?<=[-/.])\d)(?P=mark)(?P<day>\d\d|(?<=[-/.])\d)
      | [-/.,:]?(?P<day_of_year>\d{3}) )
    (?: (?:T|[\s_,:]+)(?P<hour>\d\d?):?(?P<minute>\d\d)(?::?(?P<second>\d\d(?:[.,]\d*)?))?
        \s*(?P<half>[AP]M)? )?
    \s*(?:Z|UTC|GMT)?\s*(?:(?P<sign>[-+])(?P<zone_hour>\d\d)(?::?(?P<zone_minute>\d\d))?)?""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)


def to_seconds(value: object) -> float:
    """Convert text, a number of epoch seconds, a datetime or an ObsPy time. No zone means UTC."""
    if isinstance(value, datetime):
        seconds = (value if value.tzinfo else value.replace(tzinfo=UTC)).timestamp()
    elif isinstance(value, numbers.Real):
        seconds = float(value)
    else:
        seconds = _parse(str(value).strip())
    if not _EARLIEST < seconds < _LATEST:
        raise InputError(f"the time {value!r} is not between the years 1800 and 2200")
    return seconds


def _parse(text: str) -> float:
    if re.fullmatch(r"-?\d{9,}(\.\d*)?|-?\d+\.\d*", text):
        return float(text)
    parts = _TEXT.fullmatch(text)
    try:
        if parts is None:
            raise ValueError
        return _from_parts(parts)
    except (ValueError, OverflowError):
        raise InputError(
            f"{text!r} is not a time; write it year first, as 2021-04-07T12:30:05.2Z"
        ) from None


def _from_parts(parts: re.Match[str]) -> float:
    year = int(parts["year"])
    if parts["day_of_year"]:
        day = date(year, 1, 1) + timedelta(int(parts["day_of_year"]) - 1)
    else:
        day = date(year, int(parts["month"]), int(parts["day"]))
    hour, minute = int(parts["hour"] or 0), int(parts["minute"] or 0)
    second = float((parts["second"] or "0").replace(",", "."))
    if parts["half"] and hour <= 12:
        hour = hour % 12 + (12 if parts["half"].upper() == "PM" else 0)
    clock = hour * 3600 + minute * 60 + second
    if day.year != year or minute > 59 or second >= 61 or (hour > 23 and clock > 86400):
        raise ValueError
    zone = int(parts["zone_hour"] or 0) * 3600 + int(parts["zone_minute"] or 0) * 60
    return calendar.timegm(day.timetuple()) + clock + (zone if parts["sign"] == "-" else -zone)


def to_datetime(seconds: float, decimals: int = 6) -> datetime:
    """The time as a UTC datetime, rounded to so many decimals of a second."""
    return _EPOCH + timedelta(microseconds=round(seconds * 10**decimals) * 10 ** (6 - decimals))


def to_iso(seconds: float) -> str:
    """ISO 8601 to the millisecond; empty when the time is unknown."""
    if not math.isfinite(seconds):
        return ""
    return to_datetime(seconds, 3).isoformat(timespec="milliseconds").replace("+00:00", "Z")
