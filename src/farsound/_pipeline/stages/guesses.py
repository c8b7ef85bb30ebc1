"""Mark the arrivals at sensors whose technology was guessed, since they may clear no event."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from farsound._characterize.witnesses import is_guessed
from farsound._core.records import Arrival, Bulletin
from farsound._core.stations import GUESSED_FLAG, HYDROACOUSTIC, SEISMIC
from farsound._core.t_stations import with_t_stations
from farsound._pipeline.job import Job
from farsound._pipeline.opening.sensors import Sensors

_MOST_NAMED = 8


def as_guessed(arrival: Arrival) -> Arrival:
    flags = f"{arrival.flags} {GUESSED_FLAG}".strip()
    return arrival if is_guessed(arrival) else replace(arrival, flags=flags)


def with_guesses_marked(
    found: Bulletin, listed: Sequence[Arrival], sensors: Sensors, job: Job
) -> tuple[Bulletin, list[Arrival]]:
    """The detected arrivals with one note on all guesses, and the tables' arrivals."""
    groups = {
        sensors.group(channel, piece.start).code
        for channel in sensors.guessed
        for piece in sensors.archive.pieces[channel]
    }
    # A seismometer's odd channel, such as a slow thermometer, does not put the station in doubt.
    groups &= {station.code for station in found.stations if station.technology == HYDROACOUSTIC}
    measured = {band.arrival for band in found.features}
    detected = [
        as_guessed(a) if a.station in groups and a.id in measured else a for a in found.arrivals
    ]
    unstated = set() if job.overrides.technology else _unstated(listed, sensors, job)
    listed = [as_guessed(a) if a.station in unstated else a for a in listed]
    notes = [*found.notes, _note(groups | unstated)] if groups or unstated else found.notes
    return replace(found, arrivals=detected, notes=notes), listed


def _unstated(listed: Sequence[Arrival], sensors: Sensors, job: Job) -> set[str]:
    """The known stations of a table for which only labels, or a guessed channel, speak.

    Picks that are taken as seismic are left alone: a P is the same wave on any sensor.
    """
    codes = {arrival.station for arrival in listed}
    network = with_t_stations(sensors.network, codes)
    stated = {channel.station for channel in sensors.technology.keys() - sensors.guessed}
    guessed = {channel.station for channel in sensors.guessed} - stated
    unstated = {c for c in codes if any(not epoch.technology for epoch in network.epochs(c)[:1])}
    taken = sensors.network_for(listed, job) if unstated else network
    return (codes & guessed) | {c for c in unstated if taken.epochs(c)[0].technology != SEISMIC}


def _note(codes: Collection[str]) -> str:
    named = ", ".join(sorted(codes)[:_MOST_NAMED])
    more = f" and {len(codes) - _MOST_NAMED} more" if len(codes) > _MOST_NAMED else ""
    return (
        f"the technology of {named}{more} is a guess, so no event is called natural on such data;"
        " state it with --technology, or in the column 'technology' of --stations"
    )
