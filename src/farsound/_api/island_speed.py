"""What reviewed events teach: the effective speed between the T-stations of an island."""

import logging
from typing import Any

from farsound._api.exchange import load_bulletin
from farsound._core.errors import InputError
from farsound._core.t_stations import with_t_stations
from farsound._detect.coastal.island import SpeedFit
from farsound._detect.coastal.island_speed import FEWEST_EVENTS, fit_pairs
from farsound._formats.stations.inventory import Metadata
from farsound._pipeline.job import Job, network_of

_LOG = logging.getLogger("farsound")


def fit_island_speeds(sources: Any, job: Job) -> list[SpeedFit]:
    bulletin = load_bulletin(sources, job)
    network = network_of([Metadata(bulletin.stations), *job.metadata])
    network = with_t_stations(network, {arrival.station for arrival in bulletin.arrivals})
    fits = fit_pairs(bulletin, network, job.settings.t_station)
    for note in bulletin.notes:
        _LOG.warning(note)
    if not fits:
        raise InputError(
            f"the fit needs {FEWEST_EVENTS} events or more, each with"
            " an H or T arrival at the same two T-stations of one island"
        )
    return fits
