"""What an event's T phases say of it, whichever method located it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from farsound._core.geodesy import distance_azimuth
from farsound._core.records import Arrival, Association, Bulletin, Event
from farsound._core.settings import Settings
from farsound._core.stations import T_STATION, Network
from farsound._earth.ocean.path import transmission_loss_db
from farsound._earth.propagation import month_of
from farsound._locate.fitting.readings import Pick
from farsound._locate.t_phases.johnson import MEAN_KM_PER_S, Geometry
from farsound._locate.t_phases.source import find_t_source, standard_levels_db, third_quarter_mean
from farsound._locate.t_phases.speeds import ModelSpeeds, positions
from farsound._pipeline.job import Job
from farsound._pipeline.stages.johnson import source_of

_MICROPASCAL = 1e-6


def describe_t_phases(bulletin: Bulletin, job: Job) -> Bulletin:
    """Give each event with T phases its strength, source level, SD, CONV and T source."""
    network, members = Network(bulletin.stations), bulletin.members()
    events = [_described(e, members[e.id], network, job.settings) for e in bulletin.events]
    return replace(bulletin, events=events)


def _described(
    event: Event,
    members: Sequence[tuple[Arrival, Association]],
    network: Network,
    settings: Settings,
) -> Event:
    heard = [
        (Pick(arrival, station), link)
        for arrival, link in members
        if link.associated_phase == "T"
        and (station := network.find(arrival.station, arrival.time))
        and station.has_position
    ]
    if not heard:
        return event
    picks, month = [pick for pick, _ in heard], month_of(event.time)
    place = event.latitude, event.longitude
    residuals = np.array([link.time_residual_s for _, link in heard])
    if any(link.defining and link.associated_phase != "T" for _, link in members):
        # Other waves fixed the epicentre, and the T phases may have begun far from it.
        propagation = source_of("T", settings).phases[0].propagation
        model = ModelSpeeds.build(propagation, [pick.station for pick in picks], month)
        if found := find_t_source(event, picks, model):
            place = found
            event = replace(event, t_source_latitude=found[0], t_source_longitude=found[1])
        travel_s = model.predictions(*place)["time_s"]
        residuals = [pick.arrival.time - event.time for pick in picks] - travel_s
    km, azimuths = distance_azimuth(*place, *positions([pick.station for pick in picks]))
    if len(picks) >= 3 and math.isnan(event.convergence):
        geometry = Geometry.of(km, azimuths, np.full(len(km), MEAN_KM_PER_S), settings.johnson)
        event = replace(
            event, sd_s=geometry.deviation_s(residuals), convergence=geometry.convergence
        )
    # A T-station's amplitude is ground motion, which has no level in the water.
    levelled = [
        index
        for index, pick in enumerate(picks)
        if pick.arrival.amplitude > 0 and pick.station.kind != T_STATION
    ]
    if not levelled:
        return event
    amplitudes = np.array([picks[index].arrival.amplitude for index in levelled])
    losses = [
        transmission_loss_db(
            place,
            (station.latitude, station.longitude),
            month,
            settings.ocean,
            earthquake=True,
            receiver_depth_m=station.depth_m,
        )
        for station in (picks[index].station for index in levelled)
    ]
    return replace(
        event,
        strength_db=third_quarter_mean(standard_levels_db(amplitudes, km[levelled])),
        source_level_db=third_quarter_mean(20 * np.log10(amplitudes / _MICROPASCAL) + losses),
    )
