"""Times. Inside farsound a time is a float: UTC seconds since 1970, without leap seconds."""

import calendar
import math
import numbers
import re
from datetime import UTC, date, datetime, timedelta

from farsound._core.errors import InputError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
PLAUSIBLE_TIMES = -5.4e9, 7.3e9  # about the years 1800 and 2200
_TEXT = re.compile(
    r"""(?P<year>\d{4})
    (?: (?P<mark>[-/.]?)(?P<month>\d\d|(?<=[-/.])\d)(?P=mark)(?P<day>\d\d|(?<=[-/.])\d)
      | [-/.,:]?(?P<day_of_year>\d{3}) )
    (?: (?:T|[\s_,:]+)(?P<hour>\d\d?):?(?P<minute>\d\d)(?::?(?P<second>\d\d(?:[.,]\d*)?))?
        \s*(?P<half>[AP]M)? )?
    \s*(?:Z|UTC|GMT)?\s*(?:(?P<sign>[-+])(?P<zone_hour>\d\d)(?::?(?P<zone_minute>\d\d))?)?""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR_LAST = re.compile(r"(\w{1,9})([-/. ]) ?(\w{1,9})[-/., ]{1,2}(\d{4})\b(.*)", re.ASCII)
_NAMED_MONTH = re.compile(r"(\d{4})[-/. ]([A-Za-z]{3,9})[-/. ](\d.*)", re.ASCII)


def is_plausible(seconds: float) -> bool:
    return PLAUSIBLE_TIMES[0] < seconds < PLAUSIBLE_TIMES[1]


def to_seconds(value: object) -> float:
    """Convert text, a number of epoch seconds, a datetime or an ObsPy time. No zone means UTC."""
    if isinstance(value, datetime) and value == value:  # pandas' NaT equals nothing.
        seconds = (value if value.tzinfo else value.replace(tzinfo=UTC)).timestamp()
    elif isinstance(value, numbers.Real):
        seconds = float(value)
    else:
        seconds = parse_time(str(value))
    if not is_plausible(seconds):
        raise InputError(f"the time {value!r} is not between the years 1800 and 2200")
    return seconds


def parse_time(text: str) -> float:
    """The time that a text states, however far off."""
    text = " ".join(text.split())
    if compact := re.fullmatch(r"((?:19|20)\d{6})(\d{6}(\.\d*)?Z?)", text, re.ASCII):
        text = f"{compact[1]}T{compact[2]}"
    if re.fullmatch(r"(19|20)\d\d\.[0-3]\d\d", text, re.ASCII):
        raise InputError(f"{text} may be a day of the year; if so, write {text.replace('.', '-')}")
    if re.fullmatch(r"0|-?\d{9,}|-?\d+\.\d*|-?\d\.\d{9,}[eE]\+?\d\d?", text, re.ASCII):
        return float(text)
    try:
        if parts := _TEXT.fullmatch(text) or _TEXT.fullmatch(_year_first(text)):
            return _from_parts(parts)
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{text[:60]!r} is not a time; write it year first, as 2021-04-07T12:30:05.2Z")


def _month(name: str) -> int:
    return _MONTHS.index(name[:3].lower()) + 1


def _year_first(text: str) -> str:
    """Reorder a date whose day and month cannot be mistaken. With dots, the day is first."""
    if named := _NAMED_MONTH.fullmatch(text):
        return f"{named[1]}-{_month(named[2]):02}-{named[3]}"
    if not (parts := _YEAR_LAST.fullmatch(text)):
        return text
    first, mark, second, year, clock = parts.groups()
    if second.isalpha():
        day, month = int(first), _month(second)
    elif first.isalpha():
        day, month = int(second), _month(first)
    elif mark == "." or int(first) > 12 or int(first) == int(second):
        day, month = int(first), int(second)
    elif int(second) > 12:
        day, month = int(second), int(first)
    else:
        raise InputError(
            f"in {text!r} the day or the month may be first; write it as 2021-04-07T12:30:05.2Z"
        )
    return f"{year}-{month:02}-{day:02}{clock}"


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
    if zone > 14 * 3600:
        raise ValueError
    return calendar.timegm(day.timetuple()) + clock + (zone if parts["sign"] == "-" else -zone)


def to_datetime(seconds: float, decimals: int = 6) -> datetime:
    """The time as a UTC datetime, rounded to so many decimals of a second."""
    return _EPOCH + timedelta(microseconds=round(seconds * 10**decimals) * 10 ** (6 - decimals))


def to_iso(seconds: float) -> str:
    """ISO 8601 to the millisecond; empty when the time is unknown."""
    if not math.isfinite(seconds):
        return ""
    return to_datetime(seconds, 3).isoformat(timespec="milliseconds").replace("+00:00", "Z")
