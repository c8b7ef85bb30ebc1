"""The one call that opens a command's input."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from farsound._core.station_names import StationNames
from farsound._core.stations import Station
from farsound._formats.inputs import Inputs, gather
from farsound._formats.stations.shared_codes import name_stations, renamed_layer, renamed_pieces
from farsound._formats.waveforms.archive import Archive
from farsound._pipeline.job import Job
from farsound._pipeline.opening.sensors import Sensors


@dataclass(frozen=True, slots=True)
class OpenedInput:
    contents: Inputs
    """What the files hold, and which of them could not be read."""
    sensors: Sensors


def open_input(sources: Any, job: Job, known: Sequence[Station] = ()) -> OpenedInput:
    """`sources` are paths and objects, or the `Inputs` of files that are indexed already.

    `known` are the catalogue's stations, whose codes are taken. They give no positions.
    Where two stations share a code, all that is returned names them NET.STA.
    """
    contents = (
        sources
        if isinstance(sources, Inputs)
        else gather(sources, job.overrides, lambda share: job.progress("Reading", share))
    )
    picked = (row.arrival.station for row in contents.arrivals)
    names = name_stations([*contents.metadata, *job.metadata], contents.pieces, picked, known)
    contents = _renamed(contents, names)
    job = replace(job, metadata=[renamed_layer(layer, names) for layer in job.metadata])
    sensors = Sensors.build(Archive(contents.pieces), contents.metadata, job, names.ims)
    return OpenedInput(contents, sensors)


def _renamed(contents: Inputs, names: StationNames) -> Inputs:
    """A copy, since `watch` keeps what it has indexed from round to round."""
    pieces, rows = renamed_pieces(contents.pieces, names), []
    for row in contents.arrivals:
        name = names.name(row.arrival.station, time=row.arrival.time)
        is_same = name == row.arrival.station
        rows.append(row if is_same else replace(row, arrival=replace(row.arrival, station=name)))
    given = {piece.channel.station for piece in pieces} | {row.arrival.station for row in rows}
    return replace(
        contents,
        pieces=pieces,
        arrivals=rows,
        metadata=[renamed_layer(layer, names) for layer in contents.metadata],
        notes=[*contents.notes, *(n for n in names.notes(given) if n not in contents.notes)],
    )
