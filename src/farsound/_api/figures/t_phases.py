"""Draw a bulletin's blockage roses and T residual maps."""

import logging
import re
from pathlib import Path
from typing import Any

from farsound._api.exchange import load_bulletin
from farsound._core.errors import InputError
from farsound._formats.stations.inventory import Metadata
from farsound._locate.t_phases.statistics import blockage_rose, t_phases_by_station
from farsound._pipeline.job import Job, network_of
from farsound._pipeline.stages.outputs import make_folder
from farsound._plots.canvas import save
from farsound._plots.t_phases import residual_figure, rose_figure


def draw_t_phases(sources: Any, out: Path, least_events: int, job: Job) -> list[Path]:
    """Two figures for each station with T phases. Returns their files."""
    bulletin = load_bulletin(sources, job)
    network = network_of([Metadata(bulletin.stations), *job.metadata])
    network = network.grouped({arrival.station for arrival in bulletin.arrivals})
    everyone = t_phases_by_station(bulletin, network)
    if not everyone:
        raise InputError("the bulletin has no T phase of an event at a station with a position")
    make_folder(out)
    paths, sparse = [], []
    for heard in everyone:
        rose, name = blockage_rose(heard, everyone), re.sub(r"[^\w-]", "_", heard.station.code)
        paths += [out / f"{name}-blockage.png", out / f"{name}-residuals.png"]
        save(rose_figure(rose, least_events), paths[-2])
        save(residual_figure(heard), paths[-1])
        sparse += [rose.station] * bool((rose.heard + rose.missed).max() < least_events)
        job.progress("Drawing", 1 / len(everyone))
    if sparse:
        logging.getLogger("farsound").warning(
            f"no sector has {least_events} events at {', '.join(sparse)}, so their roses are"
            " empty; see --least-events"
        )
    return paths
