"""Locate arrivals that are known to belong together, with no starting point."""

import math
from collections.abc import Sequence

from farsound._core.errors import InputError
from farsound._core.settings import Settings
from farsound._earth.propagation import month_of
from farsound._earth.sources import SourceModel, source_models
from farsound._locate.describe import Located, describe
from farsound._locate.fitting.readings import LEAST_DATA, Pick, SourcePaths, count_data, to_readings
from farsound._locate.global_search import PhaseSearch, label_chance

# The picks are known to be an event, so the rarity of its kind only breaks ties between labels.
_RATE_TEMPERING = 10
# For a pick of a technology that the source does not reach.
_UNEXPLAINED_CHANCE = 1e-9


def locate_group(event_id: str, picks: Sequence[Pick], settings: Settings) -> Located:
    """Search the globe for the origin, choosing each arrival's phase from its label and its fit."""
    source = likeliest_source(picks, settings)
    picks = [p for p in picks if any(p.station.technology == s.technology for s in source.phases)]
    stations = list(dict.fromkeys(pick.station for pick in picks))
    first = min(picks, key=lambda pick: pick.arrival.time, default=None)
    routes = first and SourcePaths.build(source, stations, month_of(first.arrival.time))
    if not first or not routes or count_data(picks) < LEAST_DATA:
        raise InputError("it needs three times, or two times and an azimuth")
    readings = to_readings(picks, settings)
    numbers = [stations.index(pick.station) for pick in picks]
    best, rivals = PhaseSearch(routes, picks, readings, numbers).best()
    return describe(
        event_id, routes, picks, readings, best.members, best.fit.origin, settings, rivals=rivals
    )


def likeliest_source(picks: Sequence[Pick], settings: Settings) -> SourceModel:
    def log_probability(source: SourceModel) -> float:
        total = math.log(source.per_day) / _RATE_TEMPERING
        for pick in picks:
            phases = [p for p in source.phases if p.technology == pick.station.technology]
            chances = [label_chance(phase, pick) for phase in phases]
            total += math.log(max(chances, default=_UNEXPLAINED_CHANCE))
        heard = {pick.station.technology for pick in picks}
        return total if source.phases[0].technology in heard else -math.inf

    return max(source_models(settings), key=log_probability)
