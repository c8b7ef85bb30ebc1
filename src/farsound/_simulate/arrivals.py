"""Arrivals of simulated events, by probability of detection (Le Bras 2000, section 5.1).

Travel times and the fall of amplitude with distance come from the built-in tables. All else is
drawn from laws that the associator does not know: station and source biases, Student's tails,
misjudged errors, coda, wrong labels and bursts of clutter.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from farsound._core.geodesy import to_vector
from farsound._core.numeric import Array
from farsound._core.records import Arrival
from farsound._core.settings import Settings
from farsound._core.stations import HYDROACOUSTIC, INFRASOUND, SEISMIC, Station, site_numbers
from farsound._earth.paths import predict_many
from farsound._earth.propagation import month_of
from farsound._earth.sources import ATMOSPHERE, UNDERWATER, Phase, source_in
from farsound._locate.fitting.readings import SourcePaths
from farsound._simulate.events import EARTHQUAKE, TrueEvent
from farsound._simulate.scenario import Scenario
from farsound._simulate.stations import LEAST_SNR, WRONG_LABELS, Observer

# By phase: the station's usual label, and the chance that it is picked when loud enough.
PICKING = {
    "P": ("P", 1.0),
    "PKP": ("P", 0.8),
    "S": ("Sx", 0.6),
    "Pg": ("Px", 0.4),
    "Lg": ("Sx", 0.5),
    "LR": ("LR", 0.15),
    "H": ("H", 1.0),
    "T": ("T", 0.6),
    "I": ("I", 0.85),
}
_LATER_PHASE = ("tx", 0.35)
FIRST_PHASES = ("P", "PKP", "H", "I")
# Spread of an event's log10 amplitude: from station to station, and from phase to phase.
STATION_SCATTER, PHASE_SCATTER = 0.25, 0.17
# Errors that all stations share, in model errors; they change over about a thousand kilometres.
_BASELINE, _TILT, _SOURCE_CYCLES = 0.7, 0.4, 20.0


@dataclass(frozen=True, slots=True)
class Truth:
    arrival: Arrival
    event: str = ""
    phase: str = ""


def log_source_amplitude(event: TrueEvent, phase: Phase) -> float:
    """Added to a path's level, it gives log10 of nm/s in rock and of Pa in water or air."""
    if phase.technology == SEISMIC:
        return event.mb - 0.4 * (event.source != EARTHQUAKE and phase.name in ("S", "Lg", "LR"))
    if phase.name == "T":
        return event.mb - 3.2 - event.depth_km / 200 - 0.7 * (event.source != EARTHQUAKE)
    tons = math.log10(event.yield_t)
    if phase.technology == HYDROACOUSTIC:
        return 1.7 + 0.5 * tons if event.medium == UNDERWATER else -1.8 + 0.5 * tons
    return -1.2 + 0.68 * tons if event.medium == ATMOSPHERE else -3.5 + 0.68 * tons


def _shared_error(event: TrueEvent, azimuths_deg: Array) -> Array:
    """What the earth around a source adds to every ray, or to all that leave it the same way.

    It depends on the place alone, so that neighbouring events err alike, as real ones do.
    """
    x, y, z = (_SOURCE_CYCLES * axis for axis in to_vector(event.latitude, event.longitude))
    outward = np.radians(azimuths_deg)
    tilt = math.sin(y + 1) * np.cos(outward) + math.sin(z + 2) * np.sin(outward)
    return np.asarray(math.sqrt(2) * (_BASELINE * math.sin(x) + _TILT * tilt))


class Generator:
    """Draws the arrivals of any event at a fixed set of stations."""

    def __init__(
        self, observers: Sequence[Observer], scenario: Scenario, settings: Settings
    ) -> None:
        self._observers, self._scenario = observers, scenario
        stations = [observer.station for observer in observers]
        self._routes = lru_cache(maxsize=6)(
            lambda medium, month: SourcePaths.build(source_in(medium, settings), stations, month)
        )
        self._noise = np.log10([observer.noise for observer in observers])
        self._gain = np.array([observer.site_gain for observer in observers])

    def arrivals(self, event: TrueEvent, random: np.random.Generator) -> Iterator[Truth]:
        routes = self._routes(event.medium, month_of(event.time))
        if not routes:
            return
        point, numbers = to_vector(event.latitude, event.longitude), routes.station_numbers
        rows = predict_many(
            routes.paths, np.arange(len(numbers)), np.array([point]), event.depth_km
        )
        seen = {name: values[0] for name, values in rows.items()}
        source = np.array([log_source_amplitude(event, phase) for phase in routes.source.phases])
        shared = self._gain + random.normal(0, STATION_SCATTER, len(self._gain)) - self._noise
        log_snr = (
            source[routes.phase_numbers]
            + seen["level"]
            + shared[numbers]
            + random.normal(0, PHASE_SCATTER, len(numbers))
        )
        heard = (
            (log_snr > math.log10(LEAST_SNR))
            & np.isfinite(seen["time_s"])
            & (seen["beyond_reach_deg"] <= 0)
        )
        common = _shared_error(event, seen["station_azimuth_deg"])
        last_pick: dict[int, list[float]] = {}
        for path in sorted(np.flatnonzero(heard).tolist(), key=lambda path: seen["time_s"][path]):
            observer, phase = self._observers[numbers[path]], routes.phase(path)
            label, chance = PICKING.get(phase.name, _LATER_PHASE)
            bias = (
                0.6 * observer.bias(point) + 0.4 * random.standard_t(5)
            ) * self._scenario.errors.scale
            if phase.technology == SEISMIC:
                bias += common[path] * self._scenario.errors.scale
            time = event.time + seen["time_s"][path] + bias * seen["time_error_s"][path]
            earlier = last_pick.setdefault(numbers[path], [-math.inf])
            picked = random.random() < chance * observer.choice.detection_probability
            if picked and observer.is_working(time) and time > earlier[-1] + 2.5:
                earlier.append(time)
                turn = {SEISMIC: 3.0, INFRASOUND: 2.5}.get(
                    phase.technology, 0.4 + (phase.name == "T")
                )
                turn *= observer.bias((point[1], point[2], point[0])) * self._scenario.errors.scale
                direction = (
                    seen["azimuth_deg"][path] + turn,
                    seen["slowness_s_per_deg"][path] * (1 + 0.015 * turn),
                )
                for name, arrival in self._picks(
                    observer, phase, time, label, direction, 10 ** log_snr[path], random
                ):
                    yield Truth(arrival, event.id, name)

    def _picks(
        self,
        observer: Observer,
        phase: Phase,
        time: float,
        label: str,
        direction: tuple[float, float],
        snr: float,
        random: np.random.Generator,
    ) -> Iterator[tuple[str, Arrival]]:
        scenario = self._scenario
        if random.random() < scenario.errors.wrong_labels:
            label = str(random.choice(WRONG_LABELS[phase.technology]))
        first = observer.pick(time, label, direction, snr, scenario, random)
        yield phase.name, first
        if random.random() < scenario.errors.repeated_picks:
            yield "repeat", replace(first, time=round(first.time + random.normal(0, 0.2), 3))
        if phase.name in ("P", "I"):
            is_p = phase.name == "P"
            for _ in range(random.poisson(0.7 * math.log10(snr / LEAST_SNR))):
                delay_s = 3 + random.exponential(30 if is_p else 200)
                label = str(random.choice(("tx", "tx", "P", "N"))) if is_p else "I"
                weaker = max(snr * random.uniform(0.1, 0.6), LEAST_SNR)
                yield (
                    "coda",
                    observer.pick(time + delay_s, label, direction, weaker, scenario, random),
                )


def with_targets(
    events: Sequence[TrueEvent],
    truths: Sequence[Truth],
    stations: Sequence[Station],
    settings: Settings,
) -> list[TrueEvent]:
    """Count each event's stations, and mark those that meet the definition of an event."""
    by_code = {s.code: (s, site) for s, site in zip(stations, site_numbers(stations), strict=True)}
    shares: dict[str, dict[int, float]] = {event.id: {} for event in events}
    heard: dict[str, set[str]] = {event.id: set() for event in events}
    for truth in truths:
        if (
            truth.event in shares
            and truth.phase in FIRST_PHASES
            and truth.arrival.station in by_code
        ):
            station, site = by_code[truth.arrival.station]
            share = settings.associator.share(
                station.technology, math.isfinite(truth.arrival.azimuth_deg)
            )
            shares[truth.event][site] = max(shares[truth.event].get(site, 0), share)
            heard[truth.event].add(station.code)
    return [
        replace(event, stations=len(heard[event.id]), target=sum(shares[event.id].values()) > 0.999)
        for event in events
    ]
