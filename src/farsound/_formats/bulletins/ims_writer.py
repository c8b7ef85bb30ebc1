"""Write a bulletin in IMS1.0 short format. A value too wide for its columns is left blank."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from farsound._core.geodesy import KM_PER_DEGREE
from farsound._core.records import Arrival, Association, Bulletin, Event
from farsound._core.time import to_datetime
from farsound._formats.bulletins.ims_reader import parse_bulletin
from farsound._formats.bulletins.remarks import Names, find_remarks, label, pieces
from farsound._formats.bulletins.verdict_comments import verdict_comments
from farsound._formats.waveforms.pieces import plain_code

_AUTHOR = "farsound"
_COMMENT_WIDTH = 1000  # A line may have 1024 characters.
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
    names = Names.fitting(bulletin, r"[A-Za-z0-9]{1,8}")
    draft = parse_bulletin(_message(bulletin, names, {}), "the draft")
    return _message(bulletin, names, find_remarks(bulletin, names, draft))


def _message(bulletin: Bulletin, names: Names, remarks: Mapping[str, str]) -> str:
    def comments(kind: str, name: str) -> list[str]:
        remark = remarks.get(label(kind, name))
        cut = pieces(remark, _COMMENT_WIDTH) if remark else []
        return [f" ({'+' * (number > 0)}{piece})" for number, piece in enumerate(cut)]

    members = bulletin.members()
    lines = ["BEGIN IMS1.0", "MSG_TYPE DATA", f"MSG_ID 1 {_AUTHOR}"]
    lines += ["DATA_TYPE BULLETIN IMS1.0:short", "Bulletin of farsound"]
    for event in bulletin.events:
        name, own = names.events[event.id], members[event.id]
        lines += [f"EVENT {name:>8} {_text(event.region, 65)}".rstrip(), _ORIGIN_HEADER]
        lines.append(_origin_line(event, name, own, event.is_reviewed))
        lines += [f" ({_text(text, _COMMENT_WIDTH).rstrip()})" for text in verdict_comments(event)]
        lines += comments("event", name)
        magnitudes = [
            f"{kind:<5} {_number(value, 4, 1)}{'':10}{_AUTHOR:<9} {name:>8}"
            for kind, value in (("mb", event.mb), ("Ms", event.ms))
            if math.isfinite(value)
        ]
        lines += ["", _MAGNITUDE_HEADER, *magnitudes] if magnitudes else []
        lines += ["", _PHASE_HEADER] if own else []
        lines += [_phase_line(a, link, names.arrivals[a.id], a.manual) for a, link in own]
        # After the table, so that it stays easy to read.
        lines += [line for a, _ in own for line in comments("arrival", names.arrivals[a.id])]
        lines.append("")
    return "\n".join([*lines, "STOP", ""])


def _text(text: str, width: int) -> str:
    return re.sub(r"[^ -~]", "?", " ".join(text.split()))[:width].ljust(width)


def _number(value: float, width: int, decimals: int) -> str:
    if math.isfinite(value):
        for places in range(decimals, -1, -1):
            if len(text := f"{value:{width}.{places}f}") <= width:
                return text
    return " " * width


def azimuthal_gap_deg(links: Sequence[Association]) -> float:
    azimuths = np.sort([link.event_azimuth_deg for link in links if link.defining])
    azimuths = azimuths[np.isfinite(azimuths)]
    return float(np.diff(azimuths, append=azimuths[0] + 360).max()) if len(azimuths) else math.nan


def _origin_line(
    event: Event, name: str, members: list[tuple[Arrival, Association]], manual: bool
) -> str:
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
            *(_number(len(defining) or math.nan, 4, 0), _number(len(stations) or math.nan, 4, 0)),
            _number(azimuthal_gap_deg(defining), 3, 0),
            *(_number(min(distances), 6, 2), _number(max(distances), 6, 2)),
            f"{'m' if manual else 'a'} i uk {_AUTHOR:<9} {name:>8}",
        ]
    )


def _phase_line(arrival: Arrival, link: Association, name: str, manual: bool) -> str:
    residuals = link.time_residual_s, link.azimuth_residual_deg, link.slowness_residual_s_per_deg
    used = (
        letter if defines else "_"
        for letter, defines in zip("TAS", link.defining_readings, strict=True)
    )
    return " ".join(
        [
            # Readers take a line that starts with one of these words for another kind of line.
            _text(re.sub(r"(?i)^(?=STOP|EVENT)", "_", plain_code(arrival.station)), 5),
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
            _number(
                arrival.amplitude,
                9,
                1 if arrival.amplitude >= 1e4 else 4 if arrival.amplitude >= 0.1 else 7,
            ),
            _number(arrival.period_s, 5, 2),
            f"{'m' if manual else 'a'}__{'':12}{name:>8}",
        ]
    )
