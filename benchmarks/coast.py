"""Labels and azimuths at T-stations, and tsunami detections, on simulated recordings."""

import logging
from collections import Counter

import numpy as np
import obspy

import farsound
from farsound._api.tsunami import tsunami
from farsound._core.geodesy import destination, wrap_degrees
from farsound._core.settings import Settings
from farsound._core.stations import Station
from farsound._core.time import to_seconds
from farsound._formats.stations.station_table import ims_network
from farsound._simulate.coast import record_island, record_tsunami
from farsound._simulate.hydrophones import OceanSource

START = to_seconds("2021-06-01T00:00:00Z")
SIGNALS, SPACING_S = 60, 400
TRIALS = 20


def as_stream(records):
    traces = []
    for channel, segment in records.items():
        header = {"station": channel.station, "channel": channel.code, "starttime": segment.start}
        traces.append(obspy.Trace(segment.samples, {**header, "sampling_rate": segment.rate_hz}))
    return obspy.Stream(traces)


def island(random):
    stations = [ims_network().find(code, START) for code in ("H06N", "H06E")]
    sources, azimuths = [], random.uniform(170, 290, SIGNALS)
    for number, azimuth_deg in enumerate(azimuths, start=1):
        km = random.uniform(500, 3000)
        latitude, longitude = destination(
            stations[0].latitude, stations[0].longitude, azimuth_deg, km
        )
        is_shot = number % 2
        sources.append(
            OceanSource(
                kind="explosion" if is_shot else "earthquake",
                time=START + number * SPACING_S - km / 1.482,
                latitude=latitude,
                longitude=longitude,
                size=10 ** random.uniform(0, 3) if is_shot else random.uniform(3.3, 5),
            )
        )
    records = record_island(stations, sources, START, (SIGNALS + 1) * SPACING_S, random, Settings())
    arrivals = farsound.detect(as_stream(records), jobs=1)
    arrivals = arrivals[arrivals.same_as.isna()]
    numbers = np.rint([(time.timestamp() - START) / SPACING_S for time in arrivals.time])
    labels, inside = Counter(), []
    for number, source in enumerate(sources, start=1):
        own = arrivals[numbers == number]
        labels[source.kind, "+".join(sorted(own.phase)) or "missed"] += 1
        for row in own[own.azimuth_deg.notna()].itertuples():
            sides = np.array([row.azimuth_deg, row.mirror_azimuth_deg]) - azimuths[number - 1]
            inside.append(np.nanmin(np.abs(wrap_degrees(sides))) <= row.azimuth_error_deg)
    for (kind, label), count in sorted(labels.items()):
        print(f"{kind:<11} {label:<8} {count}")
    print(f"{len(inside)} azimuths, {sum(inside)} with the source in a sector")


def shore(random):
    arrival = START + 12 * 3600
    for nm_per_s in (0, 100, 200, 400, 800):
        delays_s, turns_deg = [], []
        for _ in range(TRIALS):
            azimuth_deg = random.uniform(0, 180)
            records = record_tsunami(
                *(Station(code="H06N"), START, 86400, random),
                arrival_time=arrival,
                shoreline_azimuth_deg=azimuth_deg,
                nm_per_s=nm_per_s,
            )
            first = tsunami(as_stream(records)).iloc[0]
            if first.detected:
                delays_s.append(first.start_time.timestamp() - arrival)
                turns_deg.append(
                    abs(wrap_degrees(2 * (first.shoreline_azimuth_deg - azimuth_deg))) / 2
                )
        print(f"{nm_per_s} nm/s: found on {len(delays_s)} of {TRIALS} days", end="")
        if delays_s:
            print(
                f", {np.median(delays_s):.0f} s late, {np.median(turns_deg):.1f} degrees off",
                end="",
            )
        print()


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    island(np.random.default_rng(0))
    shore(np.random.default_rng(0))
