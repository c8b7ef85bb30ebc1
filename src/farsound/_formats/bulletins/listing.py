"""The monthly list of T-phase sources in the layout of Johnson (1965), figure 8."""

import math
from itertools import groupby

from farsound._core.records import Bulletin, Event
from farsound._core.time import to_datetime
from farsound._locate.t_phases.johnson import UNSETTLED

# Not from the locale, so that the file is the same everywhere.
_MONTHS = (
    *("JANUARY", "FEBRUARY", "MARCH", "APRIL", "MAY", "JUNE", "JULY", "AUGUST", "SEPTEMBER"),
    *("OCTOBER", "NOVEMBER", "DECEMBER"),
)
_ROW = "{:<3} {:>2} {:>2} {:>2} {:>2}  {:>6}  {:>7}  {:<32} {:>5} {:>6} {:>3} {:>3}"
_HEADER = _ROW.format(*"MDHMS", "LAT", "LONG", "AREA", "SD", "CONV", "NO", "DB")


def to_listing(bulletin: Bulletin) -> str:
    """One line for each event with T phases, at its T source where that is known."""
    members = bulletin.members()
    counts = {
        name: sum((link.associated_phase or arrival.phase) == "T" for arrival, link in own)
        for name, own in members.items()
    }
    events = [
        event
        for event in sorted(bulletin.events, key=lambda event: event.time)
        if counts[event.id] or math.isfinite(event.convergence) or math.isfinite(event.strength_db)
    ]
    kind = f"{'REVIEWED' if bulletin.reviewed else 'AUTOMATIC'} BULLETIN"
    pages = [
        "\n".join(
            [title, kind, _HEADER, *(_line(e, counts[e.id] or e.arrivals) for e in month), ""]
        )
        for title, month in groupby(events, key=_title)
    ]
    return "\n".join(pages) or f"NO T-PHASE SOURCES\n{kind}\n{_HEADER}\n"


def _title(event: Event) -> str:
    time = to_datetime(event.time, 0)
    return f"T-PHASE SOURCES FOR {_MONTHS[time.month - 1]} {time.year}"


def _line(event: Event, hydrophones: int) -> str:
    time = to_datetime(event.time, 0)
    latitude, longitude = event.latitude, event.longitude
    if math.isfinite(event.t_source_latitude + event.t_source_longitude):
        latitude, longitude = event.t_source_latitude, event.t_source_longitude
    # One figure fewer marks a solution that kept oscillating.
    pattern = "{:.0f}   {}" if UNSETTLED in event.reason else "{:.1f} {}"
    return _ROW.format(
        *(_MONTHS[time.month - 1][:3], time.day, time.hour, time.minute, time.second),
        pattern.format(abs(latitude), "S" if latitude < 0 else "N"),
        pattern.format(abs(longitude), "W" if longitude < 0 else "E"),
        " ".join(event.region.upper().split())[:32],
        *(_figure(event.sd_s, 1), _figure(event.convergence, 1)),
        *(hydrophones, _figure(event.strength_db, 0)),
    )


def _figure(value: float, decimals: int) -> str:
    return f"{value:.{decimals}f}" if math.isfinite(value) else "-"
