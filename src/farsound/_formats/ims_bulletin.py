"""Write a bulletin in IMS1.0 short format. A value too wide for its columns is left blank."""

import math
from collections.abc import Sequence

import numpy as np

from farsound._core.geodesy import KM_PER_DEGREE
from farsound._core.records import Arrival, Association, Bulletin, Event
from farsound._core.time import to_datetime

_AUTHOR = "farsound"
_ORIGIN_HEADER = (
    "   Date       Time        Err   RMS Latitude Longitude  Smaj  Smin  Az Depth   Err Ndef Nsta"
    " Gap  mdist  Mdist Qual   Author      OrigID"
)
_MAGNITUDE_HEADER = "Magnitude  Err Nsta Author      OrigID"
_PHASE_HEADER = (
    "Sta     Dist  EvAz Phase        Time      TRes  Azim AzRes   Slow   SRes Def   SNR       Amp"
    "   Per Qual Magnitude    ArrID"
)


def to_ims(bulletin: Bulletin) -> str:
    event_ids = _short_ids([event.id for event in bulletin.events])
    arrival_ids = _short_ids([arrival.id for arrival in bulletin.arrivals])
    members = bulletin.members()
    lines = ["BEGIN IMS1.0", "MSG_TYPE DATA", f"MSG_ID 1 {_AUTHOR}"]
    lines += ["DATA_TYPE BULLETIN IMS1.0:short", "Automatic bulletin of farsound"]
    for event in bulletin.events:
        name, links = event_ids[event.id], [link for _, link in members[event.id]]
        lines += [f"EVENT {name:>8} {_text(event.region, 65)}".rstrip(), _ORIGIN_HEADER]
        lines.append(_origin_line(event, name, members[event.id]))
        if name != event.id:
            lines.append(f" (event {_text(event.id, 100).rstrip()})")
        if math.isfinite(event.probability):
            lines.append(f" (probability {event.probability:.3f}, {event.medium})")
        magnitudes = [
            f"{kind:<5} {_number(value, 4, 1)}{'':10}{_AUTHOR:<9} {name:>8}"
            for kind, value in (("mb", event.mb), ("Ms", event.ms))
            if math.isfinite(value)
        ]
        lines += ["", _MAGNITUDE_HEADER, *magnitudes] if magnitudes else []
        lines += ["", _PHASE_HEADER] if links else []
        for arrival, link in members[event.id]:
            lines.append(_phase_line(arrival, link, arrival_ids[arrival.id]))
            if len(arrival.station) > 5:
                lines.append(f" (station {_text(arrival.station, 100).rstrip()})")
        lines.append("")
    return "\n".join([*lines, "STOP", ""])


def _short_ids(ids: Sequence[str]) -> dict[str, str]:
    """The ids themselves if all fit eight columns; otherwise each one's row number."""
    fit = all(len(name) <= 8 and name.isascii() and name.isalnum() for name in ids)
    return {name: name if fit else str(row) for row, name in enumerate(ids, start=1)}


def _text(text: str, width: int) -> str:
    return " ".join(text.split()).encode("ascii", "replace").decode()[:width].ljust(width)


def _number(value: float, width: int, decimals: int) -> str:
    if math.isfinite(value):
        for places in range(decimals, -1, -1):
            if len(text := f"{value:{width}.{places}f}") <= width:
                return text
    return " " * width


def azimuthal_gap_deg(links: Sequence[Association]) -> float:
    azimuths = np.sort([link.event_azimuth_deg for link in links if link.defining])
    return float(np.diff(azimuths, append=azimuths[0] + 360).max()) if len(azimuths) else math.nan


def _origin_line(event: Event, name: str, members: list[tuple[Arrival, Association]]) -> str:
    defining = [link for _, link in members if link.defining]
    stations = {arrival.station for arrival, link in members if link.defining}
    distances = [link.distance_km / KM_PER_DEGREE for link in defining] or [math.nan]
    rms_s = math.sqrt(np.mean([link.time_residual_s**2 for link in defining] or [math.nan]))
    return " ".join(
        [
            f"{to_datetime(event.time, 2):%Y/%m/%d %H:%M:%S.%f}"[:22] + " ",
            *(_number(event.time_error_s, 5, 2), _number(rms_s, 5, 2)),
            *(_number(event.latitude, 8, 4), _number(event.longitude, 9, 4)),
            *(_number(event.major_km, 5, 1), _number(event.minor_km, 5, 1)),
            _number(event.strike_deg, 3, 0),
            _number(event.depth_km, 5, 1) + ("f" if event.depth_fixed else " "),
            _number(event.depth_error_km, 4, 1),
            *(_number(len(defining), 4, 0), _number(len(stations), 4, 0)),
            _number(azimuthal_gap_deg(defining), 3, 0),
            *(_number(min(distances), 6, 2), _number(max(distances), 6, 2)),
            f"a i uk {_AUTHOR:<9} {name:>8}",
        ]
    )


def _phase_line(arrival: Arrival, link: Association, name: str) -> str:
    residuals = link.time_residual_s, link.azimuth_residual_deg, link.slowness_residual_s_per_deg
    used = (
        letter if link.defining and math.isfinite(residual) else "_"
        for letter, residual in zip("TAS", residuals, strict=True)
    )
    return " ".join(
        [
            _text(arrival.station, 5),
            *(
                _number(link.distance_km / KM_PER_DEGREE, 6, 2),
                _number(link.event_azimuth_deg, 5, 1),
            ),
            _text(link.associated_phase or arrival.phase, 8),
            f"{to_datetime(arrival.time, 3):%H:%M:%S.%f}"[:12],
            *(_number(residuals[0], 5, 1), _number(arrival.azimuth_deg, 5, 1)),
            *(_number(residuals[1], 5, 1), _number(arrival.slowness_s_per_deg, 6, 1)),
            _number(residuals[2], 5, 1) + " ",
            "".join(used),
            _number(arrival.snr, 5, 1),
            _number(arrival.amplitude, 9, 1 if arrival.amplitude >= 100 else 4),
            _number(arrival.period_s, 5, 2),
            f"a__{'':12}{name:>8}",
        ]
    )
