"""A planner's request, checked, with the stations that it is about."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from farsound._api.path import place_named
from farsound._api.simulate import ScenarioSource, chosen_stations, load_scenario
from farsound._core.errors import InputError
from farsound._core.numeric import Array
from farsound._core.stations import HYDROACOUSTIC, TECHNOLOGIES, Station
from farsound._core.time import to_seconds
from farsound._earth.grids import height_m
from farsound._earth.ocean.maps import ocean_of
from farsound._earth.propagation import month_of
from farsound._pipeline.job import Job, listed_codes, network_of
from farsound._simulate.events import TrueEvent
from farsound._simulate.scenario import Scenario, StationChoice
from farsound._simulate.stations import Observer, draw_observers, usual_noise
from farsound._studies.capability.region import Bounds, Region

Addition = str | tuple[float, float, str]
Earthquake = str | tuple[float, float, float, float]

_MOST_STEPS = 1440
_NETWORKS = ("ims", "full", "own")
# In the middle of a month, so that a day's simulation needs one month's tables.
_USUAL_START = to_seconds("2021-01-15")


@dataclass(frozen=True, slots=True, kw_only=True)
class CapabilityRequest:
    """The options of `farsound capability`, as given."""

    network: str = "ims"
    scenario: ScenarioSource | None = None
    time: object = None
    confidence: float | None = None
    least_stations: int = 3
    region: Bounds | None = None
    step_deg: float | None = None
    yield_t: float = 1000.0
    down: Sequence[str] = ()
    add: Sequence[Addition] = ()
    decoupling: float = 1.0
    coda: Earthquake | None = None
    end_to_end: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Plan:
    scenario: Scenario
    month: int
    confidence: float
    least_stations: int
    region: Region
    step_deg: float
    yield_t: float
    observers: list[Observer]
    """The network, and then the stations added to it."""
    down: frozenset[str]
    added: frozenset[str]
    decoupling: float
    earthquake: TrueEvent | None
    """Its time counts from the explosion's."""

    @property
    def stations(self) -> list[Station]:
        return [observer.station for observer in self.observers]

    @property
    def changes(self) -> list[str]:
        """How the case asked about differs from the network as it is."""
        said = [f"without {', '.join(sorted(self.down))}"] if self.down else []
        said += [f"with {', '.join(sorted(self.added))}"] if self.added else []
        said += [f"decoupled {self.decoupling:g} times"] if self.decoupling > 1 else []
        if quake := self.earthquake:
            place = f"{quake.latitude:g},{quake.longitude:g}"
            said.append(f"{-quake.time:g} s after an earthquake of mb {quake.mb:g} at {place}")
        return said


def is_sea(latitudes: Array | float, longitudes: Array | float, job: Job) -> Array:
    return height_m(latitudes, longitudes, ocean_of(job.settings.ocean, 0).relief_m) < 0


def make_plan(request: CapabilityRequest, job: Job) -> Plan:
    region = Region() if request.region is None else Region.parse(request.region)
    confidence, steps = (0.99, 120) if request.end_to_end else (0.9, 360)
    confidence = confidence if request.confidence is None else request.confidence
    step_deg = region.span_deg / steps if request.step_deg is None else request.step_deg
    _check(request, confidence, step_deg, region.span_deg / _MOST_STEPS)
    scenario = load_scenario({} if request.scenario is None else request.scenario, None)[0]
    dated = request.time is not None or "start" in scenario.model_fields_set
    start = scenario.start if dated else _USUAL_START
    start = start if request.time is None else to_seconds(request.time)
    scenario = scenario.model_copy(update={"start": start})
    network = _network(request.network, scenario, job)
    added = [_addition(item, n, start, job) for n, item in enumerate(request.add, start=1)]
    added_codes = {station.code for station in added}
    stations = list({station.code: station for station in [*network, *added]}.values())
    known = {station.code for station in stations}
    if unknown := {code.upper() for code in scenario.station} - known:
        raise InputError(
            f"the scenario describes station {min(unknown)}, which is not in the network"
        )
    down = frozenset(
        code for text in request.down for code in _down(text, known - added_codes, start, job)
    )
    if len(down) == len(stations):
        raise InputError("no station is left working")
    return Plan(
        scenario=scenario,
        month=month_of(start) if dated or request.end_to_end else 0,
        confidence=confidence,
        least_stations=request.least_stations,
        region=region,
        step_deg=step_deg,
        yield_t=request.yield_t,
        observers=_observers(stations, scenario),
        down=down,
        added=frozenset(added_codes),
        decoupling=request.decoupling,
        earthquake=None if request.coda is None else _earthquake(request.coda, job),
    )


def _check(
    request: CapabilityRequest, confidence: float, step_deg: float, finest_deg: float
) -> None:
    evades = request.decoupling != 1 or request.coda is not None
    for fine, problem in (
        (request.network in _NETWORKS, f"the network must be one of {', '.join(_NETWORKS)}"),
        (0.01 <= confidence <= 0.9999, "the confidence must lie between 0.01 and 0.9999"),
        (request.least_stations in range(1, 21), "the least number of stations must be 1 to 20"),
        (finest_deg <= step_deg <= 60, f"the step must lie between {finest_deg:g} and 60 degrees"),
        (1e-6 <= request.yield_t <= 1e8, "the yield must lie between 1e-6 and 1e8 tonnes"),
        (1 <= request.decoupling <= 1e4, "the factor of decoupling must lie between 1 and 10000"),
        (not (evades and request.end_to_end), "the end-to-end test takes no decoupling or coda"),
    ):
        if not fine:
            raise InputError(problem)


def _network(name: str, scenario: Scenario, job: Job) -> list[Station]:
    choice = scenario.network
    if name == "full":
        choice = choice.model_copy(update={"auxiliary": True})
    stations = chosen_stations(choice, scenario.start, job)
    if name != "own":
        return stations
    own = listed_codes(job.metadata)
    own |= {s.group for s in network_of(job.metadata).grouped(own) if s.code in own}
    if stations := [station for station in stations if station.code in own]:
        return stations
    raise InputError("--network own needs --stations, with positions and technologies")


def _addition(item: Addition, number: int, time: float, job: Job) -> Station:
    """A known station by its code, or a new array at a place."""
    parts = [part.strip() for part in item.split(",")] if isinstance(item, str) else list(item)
    if len(parts) == 1:
        station = network_of(job.metadata).group_of(place_named(str(parts[0]), time, job), time)
        if not station.technology:
            raise InputError(f"station {station.code} has no technology; add it to its table")
        return station
    if len(parts) != 3 or parts[2] not in TECHNOLOGIES:
        raise InputError(
            f"{item!r} is neither a code nor LAT,LON,TECHNOLOGY, with {', '.join(TECHNOLOGIES)}"
        )
    place = place_named(f"{parts[0]},{parts[1]}", time, job)
    if parts[2] == HYDROACOUSTIC and not is_sea(place.latitude, place.longitude, job):
        raise InputError(f"{item!r} lies on land; give a T-station with --stations")
    return replace(place, code=f"NEW{number}", technology=str(parts[2]), kind="array")


def _down(text: str, codes: set[str], time: float, job: Job) -> set[str]:
    """An island's name, such as H08, stands for each of its stations."""
    found = set()
    for name in (part.strip().upper() for part in text.split(",")):
        own = {name} & codes or {code for code in codes if code[:-1] == name and code[-1] in "NESW"}
        if not own:
            known = network_of(job.metadata).find(name, time)
            hint = "; --network full has the auxiliary stations too" if known else ""
            hint = f"; it is a sensor of {known.group}" if known and known.group in codes else hint
            raise InputError(f"station {name!r} cannot be down, since the network lacks it{hint}")
        found |= own
    return found


def _earthquake(coda: Earthquake, job: Job) -> TrueEvent:
    try:
        north, east, mb, delay_s = map(float, coda.split(",") if isinstance(coda, str) else coda)
    except (TypeError, ValueError):
        raise InputError(f"{coda!r} is not LAT,LON,MB,DELAY_S, such as 38,142,7,60") from None
    if not (0 <= mb <= 8 and 0 <= delay_s <= 86400):
        raise InputError("the earthquake needs an mb of 0 to 8, and a delay of 0 to 86400 s")
    place = place_named((north, east), math.nan, job)
    return TrueEvent(
        time=-delay_s, latitude=place.latitude, longitude=place.longitude, depth_km=15.0, mb=mb
    )


def _observers(stations: Sequence[Station], scenario: Scenario) -> list[Observer]:
    """Each has the usual noise of its kind and always works, unless the scenario differs."""

    def nominal(observer: Observer) -> Observer:
        choice: StationChoice = observer.choice
        if "detection_probability" not in choice.model_fields_set:
            choice = choice.model_copy(update={"detection_probability": 1.0})
        noise = usual_noise(observer.station) * choice.noise
        return replace(observer, choice=choice, noise=noise, site_gain=0.0, outages=())

    random = np.random.default_rng(scenario.seed)
    return [nominal(observer) for observer in draw_observers(stations, scenario, random)]
