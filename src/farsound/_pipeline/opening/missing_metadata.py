"""Notes on the sensors that lack a position or a calibration."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from farsound._core.waveforms import Channel, Recording

_NO_POSITION = "no position, so no azimuth or location; give it with --stations"
_NO_CALIBRATION = (
    "no calibration, so no amplitude or magnitude;"
    " give StationXML, or a table with pa_per_count, with --stations"
)
_NOTE = re.compile(f"sensors? (.*) (?:has|have) ({_NO_POSITION}|{_NO_CALIBRATION})")


def what_sensors_lack(recordings: Sequence[Recording], times: Mapping[Channel, float]) -> list[str]:
    """`times` says when each channel's response is wanted."""
    codes = {
        _NO_POSITION: {r.station.code for r in recordings if not r.station.has_position},
        _NO_CALIBRATION: {
            r.station.code for r in recordings if not r.response_at(times[r.channel])
        },
    }
    return _notes(codes)


def merged(notes: Iterable[str]) -> list[str]:
    """Each note once, and those on missing metadata as one for the whole network."""
    others, codes = [], defaultdict[str, set[str]](set)
    for note in dict.fromkeys(notes):
        if found := _NOTE.fullmatch(note):
            codes[found[2]].update(found[1].split(", "))
        else:
            others.append(note)
    return others + _notes(codes)


def _notes(codes: Mapping[str, set[str]]) -> list[str]:
    return [
        ("sensors {} have " if len(own) > 1 else "sensor {} has ").format(", ".join(sorted(own)))
        + lack
        for lack, own in codes.items()
        if own
    ]
