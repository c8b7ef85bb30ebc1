"""Set up Johnson's method for one group of picks: its phase, and its speeds."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

from farsound._core.errors import InputError
from farsound._core.geodesy import distance_azimuth
from farsound._core.settings import Settings
from farsound._core.stations import HYDROACOUSTIC, Network, Station
from farsound._earth.propagation import month_of
from farsound._earth.sources import SourceModel, source_models
from farsound._locate.describe import Located
from farsound._locate.fitting.readings import Pick
from farsound._locate.t_phases.johnson import locate_source
from farsound._locate.t_phases.speeds import FittedSpeeds, ModelSpeeds, SpeedPolynomials, Speeds

# A shot that was heard this close to a station calibrates it.
_SAME_RECEIVER_KM = 25.0


def locate_by_johnson(
    event_id: str, picks: Sequence[Pick], network: Network, settings: Settings
) -> Located:
    """Locate a group's hydroacoustic picks, given one for each hydrophone."""
    picks = [pick for pick in picks if pick.station.technology == HYDROACOUSTIC]
    if not picks:
        raise InputError("Johnson's method needs hydrophones, and it has none")
    labels = Counter(pick.arrival.phase for pick in picks)
    source = source_of("H" if labels["H"] > labels["T"] else "T", settings)
    propagation, month = source.phases[0].propagation, month_of(picks[0].arrival.time)
    sites = _sites(picks, network)
    model = ModelSpeeds.build(propagation, sites, month)
    speeds: Speeds = model
    if settings.johnson.speeds == "polynomial":
        speeds = FittedSpeeds([_polynomials(source, s, month, settings) for s in sites])
    return locate_source(event_id, source, picks, model, speeds, settings)


def source_of(phase: str, settings: Settings) -> SourceModel:
    """The kind of source that this phase marks."""
    return next(source for source in source_models(settings) if source.phases[0].name == phase)


def _sites(picks: Sequence[Pick], network: Network) -> list[Station]:
    """The hydrophones of a group share its paths' speeds."""
    return [network.group_of(pick.station, pick.arrival.time) for pick in picks]


@lru_cache(maxsize=256)
def _polynomials(
    source: SourceModel, station: Station, month: int, settings: Settings
) -> SpeedPolynomials:
    shots = []
    for shot in settings.ocean.calibration_shots:
        place, receiver = shot[:2], shot[2:4]
        here = station.latitude, station.longitude
        if distance_azimuth(*receiver, *here)[0] < _SAME_RECEIVER_KM:
            stretch = distance_azimuth(*place, *here)[0] / distance_azimuth(*place, *receiver)[0]
            shots.append((*place, shot.travel_time_s * stretch))
    model = ModelSpeeds.build(source.phases[0].propagation, [station], month)
    return SpeedPolynomials.fit(model, 0, shots)
