"""Maps of the detection threshold and of the expected ellipse, for each medium."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from farsound._core.geodesy import to_vectors
from farsound._core.numeric import Array
from farsound._core.stations import SEISMIC, TECHNOLOGIES
from farsound._earth.sources import ATMOSPHERE, UNDERGROUND, UNDERWATER
from farsound._pipeline.execution.workers import local_workers
from farsound._pipeline.job import Job
from farsound._simulate.events import MB_OF_A_KILOTON, MB_PER_DECADE_OF_YIELD
from farsound._studies.capability.coda import Coda
from farsound._studies.capability.ellipses import expected_ellipse
from farsound._studies.capability.hearing import Hearing
from farsound._studies.capability.plan import Plan, is_sea

MEDIA = (UNDERGROUND, UNDERWATER, ATMOSPHERE)
MEANINGS = {
    "yield_t": ("t", "smallest yield that enough stations detect, by all technologies"),
    "mb": ("1", "the same as body-wave magnitude"),
    **{f"{name}_yield_t": ("t", f"smallest yield by {name} stations") for name in TECHNOLOGIES},
    "gain_mb": ("1", "how far the combined threshold lies below the best technology's"),
    "major_km": ("km", "expected semi-major axis of the 90% ellipse"),
    "area_km2": ("km2", "expected area of that ellipse"),
    "changed_yield_t": ("t", "smallest yield after the change"),
    "change_mb": ("1", "rise of the threshold by the change"),
    "changed_major_km": ("km", "expected semi-major axis after the change"),
    "changed_area_km2": ("km2", "expected area after the change"),
}
# Few enough points at once that arrays by point and path stay in the processor's cache.
_POINTS_AT_ONCE = 400


@dataclass(frozen=True, slots=True, eq=False)
class Maps:
    latitudes: Array
    longitudes: Array
    sea: Array
    grids: dict[str, dict[str, Array]]
    """By medium and by a name of MEANINGS. NaN where no yield will do, or outside the medium."""

    def cells_of(self, medium: str) -> Array:
        return self.sea if medium == UNDERWATER else np.ones_like(self.sea)


def magnitude(medium: str, log_yield: Array) -> Array:
    return np.asarray(MB_OF_A_KILOTON[medium] + MB_PER_DECADE_OF_YIELD * (log_yield - 3))


def make_maps(plan: Plan, job: Job) -> Maps:
    latitudes, longitudes = plan.region.cell_centres(plan.step_deg)
    points = to_vectors(latitudes[:, None], longitudes)
    maps = Maps(latitudes, longitudes, is_sea(latitudes[:, None], longitudes, job), {})
    quake = plan.earthquake
    coda = Coda.build(quake, plan.stations, plan.month, job.settings) if quake else None
    for medium in MEDIA:
        hearing = Hearing.build(medium, plan.observers, plan.month, job.settings)
        cells = maps.cells_of(medium)
        if hearing and cells.any():
            parts = list(_in_parts(hearing, points[cells], coda, plan, job))
            maps.grids[medium] = {}
            for name in (name for name in MEANINGS if name in parts[0]):
                grid = maps.grids[medium][name] = np.full(cells.shape, np.nan, np.float32)
                grid[cells] = np.concatenate([part[name] for part in parts])
    return maps


def _in_parts(
    hearing: Hearing, points: Array, coda: Coda | None, plan: Plan, job: Job
) -> Iterator[dict[str, Array]]:
    parts = np.array_split(points, math.ceil(len(points) / _POINTS_AT_ONCE))
    with local_workers(job.jobs, fork=False) as spread:
        for _, values in spread(lambda part: _values(hearing, part, coda, plan, job), parts):
            job.progress("Mapping", 1 / len(parts) / len(MEDIA))
            yield values


def _values(
    hearing: Hearing, points: Array, coda: Coda | None, plan: Plan, job: Job
) -> dict[str, Array]:
    medium, seen = hearing.routes.source.medium, hearing.seen_from(points)

    def threshold(excess: Array, used: Array) -> Array:
        return hearing.log_thresholds(excess, used, plan.least_stations, plan.confidence)

    def ellipse(excess: Array, used: Array) -> tuple[Array, Array]:
        """Only where that yield is more likely detected than not."""
        log_yield = math.log10(plan.yield_t)
        detected = hearing.log_thresholds(excess, used, plan.least_stations, 0.5) <= log_yield
        at_yield = np.where(used, excess + hearing.slope * log_yield, -np.inf)
        sizes = expected_ellipse(hearing, seen, at_yield, plan.scenario, job.settings.locator)
        major_km, area_km2 = np.where(detected, sizes, np.nan)
        return major_km, area_km2

    excess, present = hearing.excess(seen, hearing.noise), ~hearing.among(plan.added)
    combined, technology = threshold(excess, present), hearing.technology
    alone = {
        name: threshold(excess, present & (technology == name))
        for name in TECHNOLOGIES
        if name in technology[present]
    }
    values = {"yield_t": 10**combined, "mb": magnitude(medium, combined)}
    values |= {f"{name}_yield_t": 10**found for name, found in alone.items()}
    if len(alone) > 1:
        best = np.fmin.reduce(list(alone.values()))
        values["gain_mb"] = MB_PER_DECADE_OF_YIELD * (best - combined)
    values["major_km"], values["area_km2"] = ellipse(excess, present)
    if not plan.changes:
        return values
    if coda:
        masking = coda.amplitude(hearing.routes.station_numbers, seen["time_s"])
        excess = hearing.excess(seen, np.hypot(hearing.noise, masking))
    if medium == UNDERGROUND:
        excess = excess - math.log10(plan.decoupling) * (technology == SEISMIC)
    working = ~hearing.among(plan.down)
    changed = threshold(excess, working)
    values["changed_yield_t"] = 10**changed
    values["change_mb"] = MB_PER_DECADE_OF_YIELD * (changed - combined)
    values["changed_major_km"], values["changed_area_km2"] = ellipse(excess, working)
    return values


@dataclass(frozen=True, slots=True, kw_only=True)
class Summary:
    """One map in a few numbers, each by area. A quantile is unknown if no yield will do there."""

    medium: str
    quantity: str
    covered_share: float
    """Of the medium's area: where the map has a value."""
    percentile_10: float
    median: float
    percentile_90: float
    greatest: float
    """Of the places that have a value."""


def summarise(maps: Maps) -> list[Summary]:
    area, rows = np.cos(np.radians(maps.latitudes))[:, None] * np.ones(maps.sea.shape), []
    for medium, grids in maps.grids.items():
        cells = maps.cells_of(medium)
        for name, grid in grids.items():
            values, weights = grid[cells].astype(float), area[cells]
            known = np.isfinite(values)
            # A place without a threshold is worse than any other, but says nothing of a difference.
            counted = known if name.endswith("_mb") and known.any() else np.ones_like(known)
            low, middle, high = np.quantile(
                np.where(known, values, np.inf)[counted],
                [0.1, 0.5, 0.9],
                weights=weights[counted],
                method="inverted_cdf",
            ).tolist()
            rows.append(
                Summary(
                    medium=medium,
                    quantity=name,
                    covered_share=float(weights[known].sum() / weights.sum()),
                    percentile_10=low,
                    median=middle,
                    percentile_90=high,
                    greatest=float(np.fmax.reduce(values)),
                )
            )
    return rows
