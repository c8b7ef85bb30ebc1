"""The true events of a scenario."""

import math
from dataclasses import dataclass, replace

import numpy as np

from farsound._core.geodesy import destination, wrap_degrees
from farsound._earth.grids import height_m
from farsound._earth.seismic.seismicity import CELL_DEG, catalogue_cells
from farsound._earth.sources import ATMOSPHERE, UNDERGROUND, UNDERWATER
from farsound._simulate.scenario import Aftershocks, Explosions, Scenario

EARTHQUAKE = "earthquake"
_EXPLOSION_NAMES = {
    UNDERGROUND: "underground explosion",
    UNDERWATER: "underwater explosion",
    ATMOSPHERE: "atmospheric explosion",
}
# mb of one kiloton: water couples best, and air worst.
MB_OF_A_KILOTON = {UNDERGROUND: 4.0, UNDERWATER: 4.9, ATMOSPHERE: 2.4}
MB_PER_DECADE_OF_YIELD = 0.8
_LARGEST_MB = 6.8


@dataclass(frozen=True, slots=True, kw_only=True)
class TrueEvent:
    id: str = ""
    time: float
    latitude: float
    longitude: float
    depth_km: float = 0.0
    mb: float
    yield_t: float = math.nan
    medium: str = UNDERGROUND
    source: str = EARTHQUAKE
    stations: int = 0
    target: bool = False
    """Whether enough stations detected it to make an event by the default definitions."""


def draw_events(scenario: Scenario, random: np.random.Generator) -> list[TrueEvent]:
    events = _earthquakes(scenario, random)
    for sequence in scenario.aftershocks:
        events += _sequence(sequence, scenario, random)
    for series in scenario.explosions:
        events += [_shot(series, number, scenario, random) for number in range(series.count)]
    events.sort(key=lambda event: event.time)
    return [replace(event, id=str(number)) for number, event in enumerate(events, start=1)]


def explosion(
    medium: str, yield_t: float, time: float, latitude: float, longitude: float
) -> TrueEvent:
    return TrueEvent(
        time=time,
        latitude=latitude,
        longitude=wrap_degrees(longitude),
        mb=MB_OF_A_KILOTON[medium] + MB_PER_DECADE_OF_YIELD * math.log10(yield_t / 1000),
        yield_t=yield_t,
        medium=medium,
        source=_EXPLOSION_NAMES[medium],
    )


def _magnitude(scenario: Scenario, largest: float, random: np.random.Generator) -> float:
    """Gutenberg and Richter's law."""
    seismicity = scenario.seismicity
    excess = random.exponential(1 / (seismicity.b_value * math.log(10)))
    return min(seismicity.smallest_mb + excess, largest)


def _earthquakes(scenario: Scenario, random: np.random.Generator) -> list[TrueEvent]:
    cells, count = catalogue_cells(), random.poisson(scenario.seismicity.per_day * scenario.days)
    events = []
    for latitude, longitude, _, least, mean, greatest in random.choice(
        cells, count, p=cells[:, 2] / cells[:, 2].sum()
    ):
        position = np.clip((mean - least) / max(greatest - least, 1e-6), 0.02, 0.98)
        depth_km = least + (greatest - least) * random.beta(2.5 * position, 2.5 * (1 - position))
        events.append(
            TrueEvent(
                time=random.uniform(scenario.start, scenario.end),
                latitude=latitude + CELL_DEG * random.uniform(-0.5, 0.5),
                longitude=wrap_degrees(longitude + CELL_DEG * random.uniform(-0.5, 0.5)),
                depth_km=float(np.clip(depth_km, 0, 690)),
                mb=_magnitude(scenario, _LARGEST_MB, random),
            )
        )
    return events


def _sequence(
    main: Aftershocks, scenario: Scenario, random: np.random.Generator
) -> list[TrueEvent]:
    first = TrueEvent(
        time=main.time, latitude=main.latitude, longitude=main.longitude, depth_km=25.0, mb=main.mb
    )
    events, early_s = [first], 1200.0
    for _ in range(main.count):
        delay_s = early_s * (
            (1 + max(scenario.end - main.time, 0) / early_s) ** random.random() - 1
        )
        km = main.radius_km * math.sqrt(random.random())
        latitude, longitude = destination(main.latitude, main.longitude, random.uniform(0, 360), km)
        events.append(
            TrueEvent(
                time=main.time + delay_s,
                latitude=latitude,
                longitude=longitude,
                depth_km=random.uniform(5, 45),
                mb=min(0.5 + _magnitude(scenario, _LARGEST_MB, random), main.mb - 0.7),
            )
        )
    return events


def _shot(
    series: Explosions, number: int, scenario: Scenario, random: np.random.Generator
) -> TrueEvent:
    latitude, longitude = series.latitude, series.longitude
    while latitude is None or longitude is None:
        north, east = math.degrees(math.asin(random.uniform(-1, 1))), random.uniform(-180, 180)
        height = int(height_m(north, east))
        if {UNDERGROUND: height >= 0, UNDERWATER: height < -1000}.get(series.medium, True):
            latitude, longitude = north, east
    if series.time is None:
        time = random.uniform(scenario.start, scenario.end)
    else:
        time = series.time + number * series.interval_s
    return explosion(series.medium, series.yield_t, time, latitude, longitude)
