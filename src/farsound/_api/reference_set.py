"""Reviewed arrivals with their waveforms and a purpose: Gerstoft (1999), recommendation 15."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pymseed

from farsound._api.train import Example
from farsound._core.errors import InputError, one_line
from farsound._core.records import Arrival, BandFeatures, Bulletin
from farsound._core.stations import Station
from farsound._core.time import to_datetime
from farsound._core.waveforms import Channel, Segment
from farsound._formats.tables.views import Table
from farsound._pipeline.job import Job
from farsound._pipeline.opening.opened import open_input
from farsound._pipeline.opening.sensors import Sensors
from farsound._pipeline.stages.outputs import write_text

# Enough noise before the onset for the detector to find the arrival again.
_BEFORE_S, _AFTER_S = 300.0, 60.0
_LOG = logging.getLogger("farsound")


def export_reference_set(
    bulletin: Bulletin,
    examples: Sequence[Example],
    waveforms: Any,
    folder: Path,
    purpose: str,
    job: Job,
) -> int:
    """Write the set, and return how many of its arrivals have waveforms.

    `purpose` tags the arrivals whose review gives none.
    """
    opened = open_input(waveforms, job, bulletin.stations)
    inputs, sensors = opened.contents, opened.sensors
    if not inputs.pieces:
        raise InputError(
            inputs.failures[0] if inputs.failures else "a reference set needs --waveforms"
        )
    for failure in inputs.failures:
        _LOG.warning(failure)
    # The results know how the sensors were grouped, even if their table is not given again.
    sensors = replace(sensors, network=sensors.network.overridden_by(bulletin.stations))
    try:
        if folder.exists() and any(folder.iterdir()):
            raise InputError(f"{folder}: it is not empty; choose another folder for the set")
        (folder / "waveforms").mkdir(parents=True)
        names = [
            _write_waveforms(e.arrival, number, sensors, folder)
            for number, e in enumerate(examples, 1)
        ]
    except OSError as error:
        raise InputError(f"{folder}: {one_line(error)}") from None
    reviewed = Table.of(Arrival, [replace(e.arrival, phase=e.review.phase) for e in examples])
    extra = dict.fromkeys(("automatic_phase", "purpose", "waveform_file"), str)
    rows = [
        [*row, example.arrival.phase, example.review.purpose or purpose, name]
        for row, example, name in zip(reviewed.rows, examples, names, strict=True)
    ]
    tables = {
        "reference.csv": Table(reviewed.types | extra, rows),
        "features.csv": Table.of(BandFeatures, [band for e in examples for band in e.bands]),
        "stations.csv": Table.of(Station, bulletin.stations),
    }
    for name, table in tables.items():
        write_text(folder / name, table.to_csv())
    if lacking := names.count(""):
        _LOG.warning(f"the waveforms hold no data for {lacking} of the reviewed arrivals")
    return len(names) - lacking


def _write_waveforms(arrival: Arrival, number: int, sensors: Sensors, folder: Path) -> str:
    """Every sensor's raw samples in one miniSEED file. Its name, or nothing if there are none."""
    start, end = arrival.onset_time - _BEFORE_S, arrival.onset_time + arrival.duration_s + _AFTER_S
    parts = [
        (channel, segment)
        for channel in sensors.channels_of(arrival.station, arrival.time, arrival.time + 1)
        for segment in sensors.archive.read(channel, start, end)[0]
    ]
    if not parts:
        return ""
    station = re.sub(r"[^A-Za-z0-9]", "_", arrival.station)[:40]
    name = f"waveforms/{number:05d}-{station}-{to_datetime(arrival.time, 0):%Y%m%dT%H%M%S}.mseed"
    _write_floats(folder / name, parts)
    return name


def _write_floats(path: Path, parts: Sequence[tuple[Channel, Segment]]) -> None:
    """Floats, since SAC and audio samples are not whole; miniSEED 3 only for codes that need it."""
    traces, short = pymseed.MS3TraceList(), True
    for channel, segment in parts:
        station = channel.station.removeprefix(f"{channel.network}.")
        names = channel.network, station, channel.location, channel.code or "EDH"
        codes = [re.sub(r"[^A-Za-z0-9-]", "", name)[:40] for name in names]
        short &= all(len(code) <= most for code, most in zip(codes, (2, 5, 2, 3), strict=True))
        samples = np.ascontiguousarray(segment.samples, np.float32)
        source = pymseed.nslc2sourceid(*codes)
        traces.add_data(source, samples, "f", segment.rate_hz, starttime_seconds=segment.start)
    encoding = pymseed.DataEncoding.FLOAT32
    traces.to_file(path, overwrite=True, encoding=encoding, format_version=2 if short else 3)
