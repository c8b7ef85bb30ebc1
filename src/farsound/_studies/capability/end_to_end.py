"""Explosions of threshold size, amid earthquakes and clutter, through the real associator."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from farsound._core.errors import InputError
from farsound._core.geodesy import to_vectors
from farsound._core.records import Bulletin, Event
from farsound._core.settings import Settings
from farsound._core.stations import INFRASOUND, Network
from farsound._earth.sources import UNDERGROUND, UNDERWATER
from farsound._pipeline.execution.workers import local_workers, on_cluster
from farsound._pipeline.job import Job
from farsound._pipeline.stages.events import associate_arrivals
from farsound._simulate.arrivals import FIRST_PHASES, Generator, Truth
from farsound._simulate.events import TrueEvent, draw_events, explosion
from farsound._simulate.scenario import Scenario
from farsound._simulate.stations import Observer
from farsound._studies.capability.hearing import Hearing
from farsound._studies.capability.plan import Plan, is_sea
from farsound._studies.matching import match_events, pairs_by_arrivals

INTERVAL_S = 1200.0
_SHOTS_AT_ONCE = 72
# The paper had 71 earthquakes of mb 3 or more in eight hours.
_EARTHQUAKES_PER_DAY = 213.0
# Earthquakes and clutter begin before the first shot, and last while the last one's sound travels.
_LEAD_S, _TAIL_S = 3600.0, 4 * 3600.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Trial:
    """One explosion. The distances are those of the events linked to it."""

    latitude: float
    longitude: float
    medium: str
    yield_t: float = math.nan
    mb: float = math.nan
    stations: int = 0
    """That detected its first arrival."""
    linked: bool = False
    distance_km: float = math.nan
    linked_in_clutter: bool = False
    distance_in_clutter_km: float = math.nan


def working_observers(plan: Plan) -> list[Observer]:
    """Seismic and hydroacoustic, as in the paper."""
    return [
        observer
        for observer in plan.observers
        if observer.station.technology != INFRASOUND and observer.station.code not in plan.down
    ]


def run_trials(plan: Plan, job: Job, interval_s: float = INTERVAL_S) -> list[Trial]:
    """One for each point. Where no yield reaches the confidence, none is fired."""
    observers = working_observers(plan)
    trials = _at_threshold(observers, plan, job)
    fired = [number for number, trial in enumerate(trials) if trial.yield_t > 0]
    if not fired:
        raise InputError(
            f"nowhere do {plan.least_stations} seismic or hydroacoustic stations detect an"
            " explosion at that confidence"
        )
    # Shuffled, so that the associator cannot learn one shot's place from the one before.
    order = np.random.default_rng(plan.scenario.seed).permutation(fired)
    batches = np.array_split(order, math.ceil(len(order) / _SHOTS_AT_ONCE))
    work = partial(_try_batch, observers, plan.scenario, job.settings, interval_s)
    items = [(number, [trials[n] for n in batch]) for number, batch in enumerate(batches)]
    with on_cluster(job) as job, local_workers(job.jobs, fork=not job.scheduler) as here:
        for (number, _), outcomes in (job.spread or here)(work, items):
            for position, outcome in zip(batches[number], outcomes, strict=True):
                trials[position] = outcome
            job.progress("Associating", 1 / len(batches))
    return trials


def _at_threshold(observers: Sequence[Observer], plan: Plan, job: Job) -> list[Trial]:
    latitudes, longitudes = plan.region.even_points(plan.step_deg)
    media = np.where(is_sea(latitudes, longitudes, job), UNDERWATER, UNDERGROUND)
    yields_t = np.full(len(media), np.nan)
    for medium in (UNDERGROUND, UNDERWATER):
        if hearing := Hearing.build(medium, observers, plan.month, job.settings):
            own = np.flatnonzero(media == medium)
            for part in np.array_split(own, len(own) // 5000 + 1):
                seen = hearing.seen_from(to_vectors(latitudes[part], longitudes[part]))
                excess, every = hearing.excess(seen, hearing.noise), hearing.ceiling > 0
                found = hearing.log_thresholds(excess, every, plan.least_stations, plan.confidence)
                yields_t[part] = 10**found
    rows = zip(*(a.tolist() for a in (latitudes, longitudes, media, yields_t)), strict=True)
    return [Trial(latitude=y, longitude=x, medium=m, yield_t=t) for y, x, m, t in rows]


def _try_batch(
    observers: Sequence[Observer],
    scenario: Scenario,
    settings: Settings,
    interval_s: float,
    batch: tuple[int, list[Trial]],
) -> list[Trial]:
    """Fire the shots one after another, in seismicity and clutter of the batch's own."""
    number, trials = batch
    for_quakes, for_picks, for_clutter = np.random.default_rng([scenario.seed, number]).spawn(3)
    times = scenario.start + _LEAD_S + interval_s * np.arange(len(trials))
    shots = [
        replace(explosion(t.medium, t.yield_t, time, t.latitude, t.longitude), id=f"shot-{n}")
        for n, (t, time) in enumerate(zip(trials, times.tolist(), strict=True))
    ]
    scenario = _background(scenario, float(times[-1]) + _TAIL_S)
    generator = Generator(observers, scenario, settings)
    events = [*shots, *draw_events(scenario, for_quakes)]
    truths = [truth for event in events for truth in generator.arrivals(event, for_picks)]
    clutter = [Truth(a) for o in observers for a in o.clutter(scenario, scenario.end, for_clutter)]
    quiet, cluttered = (
        _linked_km(shots, own, observers, settings) for own in (truths, truths + clutter)
    )
    heard = {(t.event, t.arrival.station) for t in truths if t.phase in FIRST_PHASES}
    return [
        replace(
            trial,
            mb=shot.mb,
            stations=sum(event == shot.id for event, _ in heard),
            linked=shot.id in quiet,
            distance_km=quiet.get(shot.id, math.nan),
            linked_in_clutter=shot.id in cluttered,
            distance_in_clutter_km=cluttered.get(shot.id, math.nan),
        )
        for trial, shot in zip(trials, shots, strict=True)
    ]


def _background(scenario: Scenario, end: float) -> Scenario:
    seismicity = scenario.seismicity
    if "per_day" not in seismicity.model_fields_set:
        seismicity = seismicity.model_copy(update={"per_day": _EARTHQUAKES_PER_DAY})
    days = (end - scenario.start) / 86400
    return scenario.model_copy(update={"days": days, "seismicity": seismicity, "explosions": ()})


def _linked_km(
    shots: Sequence[TrueEvent],
    truths: Sequence[Truth],
    observers: Sequence[Observer],
    settings: Settings,
) -> dict[str, float]:
    """For each shot that the paper's rule links to an event, how far off that event lies."""
    arrivals = [replace(truth.arrival, id=str(number)) for number, truth in enumerate(truths)]
    network = Network(observer.station for observer in observers)
    found = associate_arrivals(Bulletin(arrivals=arrivals), network, Job(settings=settings))
    origins = [
        Event(id=s.id, time=s.time, latitude=s.latitude, longitude=s.longitude) for s in shots
    ]
    sources = {str(number): truth.event for number, truth in enumerate(truths)}
    pairs = pairs_by_arrivals(found.events, found.associations, origins, sources)
    matches = match_events(found.events, origins, {shot.id for shot in shots}, pairs)
    return {match.reference: match.distance_km for match in matches if match.outcome == "found"}


@dataclass(frozen=True, slots=True, kw_only=True)
class Score:
    medium: str
    explosions: int
    beyond_reach: int
    """Points at which no yield reaches the confidence, so that none was fired."""
    linked_share: float
    linked_in_clutter_share: float
    median_distance_km: float
    median_distance_in_clutter_km: float


def score(trials: Sequence[Trial]) -> list[Score]:
    """For each medium, and then for all."""

    def median(values: list[float]) -> float:
        known = [value for value in values if math.isfinite(value)]
        return float(np.median(known)) if known else math.nan

    rows = []
    for medium in (UNDERGROUND, UNDERWATER, "all"):
        own = [trial for trial in trials if medium in (trial.medium, "all")]
        fired = [trial for trial in own if trial.yield_t > 0]
        count = len(fired) or math.nan
        rows.append(
            Score(
                medium=medium,
                explosions=len(fired),
                beyond_reach=len(own) - len(fired),
                linked_share=sum(trial.linked for trial in fired) / count,
                linked_in_clutter_share=sum(trial.linked_in_clutter for trial in fired) / count,
                median_distance_km=median([trial.distance_km for trial in fired]),
                median_distance_in_clutter_km=median([t.distance_in_clutter_km for t in fired]),
            )
        )
    return rows
