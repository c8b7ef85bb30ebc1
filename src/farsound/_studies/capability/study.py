"""The `capability` verb: answer the request, and write the answer as files."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import KDTree

from farsound._core.geodesy import to_vectors
from farsound._formats.grids.netcdf_grids import write_netcdf
from farsound._formats.inputs import as_list
from farsound._formats.tables.views import Table
from farsound._pipeline.job import Job, make_job
from farsound._pipeline.stages.outputs import make_folder, write_text
from farsound._studies.capability import end_to_end as trial
from farsound._studies.capability.maps import (
    MEANINGS,
    Maps,
    Summary,
    make_maps,
    summarise,
)
from farsound._studies.capability.plan import (
    Addition,
    CapabilityRequest,
    Earthquake,
    Plan,
    make_plan,
)

if TYPE_CHECKING:
    from pandas import DataFrame

    from farsound._api.processing import Config
    from farsound._api.simulate import ScenarioSource
    from farsound._studies.capability.region import Bounds


@dataclass(frozen=True, slots=True)
class Answer:
    title: str
    changes: str
    summary: Table
    files: list[Path]
    values: Maps | list[trial.Trial]


def study(request: CapabilityRequest, job: Job) -> Answer:
    plan = make_plan(request, job)
    if job.out:
        make_folder(job.out)
    changes = "; ".join(plan.changes)
    if request.end_to_end:
        title, trials = (
            _title(plan, len(trial.working_observers(plan))),
            trial.run_trials(plan, job),
        )
        summary = Table.of(trial.Score, trial.score(trials))
        caption = ", ".join(filter(None, [title, changes]))
        files = _write_trials(trials, plan, caption, job.out) if job.out else []
        return Answer(title, changes, summary, files, trials)
    title, maps = _title(plan, len(plan.observers) - len(plan.added)), make_maps(plan, job)
    summary = Table.of(Summary, summarise(maps))
    files = _write_maps(maps, summary, plan, title, job.out) if job.out else []
    return Answer(title, changes, summary, files, maps)


def _title(plan: Plan, stations: int) -> str:
    season = f"month {plan.month}" if plan.month else "the year's mean"
    return (
        f"Detection by {plan.least_stations} of {stations} stations"
        f" at {100 * plan.confidence:g}% confidence, {season}"
    )


def _write_maps(maps: Maps, summary: Table, plan: Plan, title: str, out: Path) -> list[Path]:
    from farsound._plots.canvas import save
    from farsound._plots.capability import Chart, change_figure, medium_figure

    files, changes = [out / "capability.nc", out / "capability.csv"], "; ".join(plan.changes)
    described = {
        f"{medium}_{name}": (grid, MEANINGS[name][0], f"{medium}: {MEANINGS[name][1]}")
        for medium, grids in maps.grids.items()
        for name, grid in grids.items()
    }
    described["sea"] = (maps.sea, "1", "1 at sea")
    terms = f"{title}. Ellipses of {plan.yield_t:g} t." + f" Change: {changes}." * bool(changes)
    write_netcdf(files[0], maps.latitudes, maps.longitudes, described, terms)
    write_text(files[1], summary.to_csv())
    chart = Chart(plan.region, plan.stations, plan.down, plan.added)
    for medium, grids in maps.grids.items():
        files.append(out / f"{medium}.png")
        save(medium_figure(medium, grids, maps.sea, chart, plan.yield_t, title), files[-1])
    if changes and maps.grids:
        files.append(out / "change.png")
        caption = f"{title}\n{changes}"
        save(change_figure(maps.grids, maps.sea, chart, plan.yield_t, caption), files[-1])
    return files


def _write_trials(trials: Sequence[trial.Trial], plan: Plan, title: str, out: Path) -> list[Path]:
    from farsound._plots.canvas import save
    from farsound._plots.capability import Chart, trials_figure

    files = [out / f"end-to-end.{ending}" for ending in ("csv", "nc", "png")]
    table = Table.of(trial.Trial, trials)
    write_text(files[0], table.to_csv())
    columns = {name: np.array([getattr(t, name) for t in trials]) for name in table.types}
    axes = plan.region.cell_centres(plan.step_deg)
    points = to_vectors(columns["latitude"], columns["longitude"])
    nearest = KDTree(points).query(to_vectors(axes[0][:, None], axes[1]))[1]
    meanings = {
        "yield_t": ("t", "yield of the nearest explosion"),
        "linked": ("1", "1 if an event was linked to it, without clutter"),
        "linked_in_clutter": ("1", "1 if an event was linked to it, with clutter"),
    }
    grids = {name: (columns[name][nearest], *meaning) for name, meaning in meanings.items()}
    write_netcdf(files[1], *axes, grids, title)
    chart = Chart(plan.region, [observer.station for observer in trial.working_observers(plan)])
    save(trials_figure(columns, chart, title), files[2])
    return files


def capability(
    out: str | os.PathLike[str] | None = None,
    *,
    stations: Any = None,
    network: str = "ims",
    scenario: ScenarioSource | None = None,
    time: Any = None,
    confidence: float | None = None,
    least_stations: int = 3,
    region: Bounds | None = None,
    step_deg: float | None = None,
    yield_t: float = 1000.0,
    down: str | Sequence[str] = (),
    add: str | Sequence[Addition] = (),
    decoupling: float = 1.0,
    coda: Earthquake | None = None,
    end_to_end: bool = False,
    config: Config = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> DataFrame:
    """A row for each medium and cell of the maps; or, `end_to_end`, for each explosion."""
    import pandas as pd

    request = CapabilityRequest(
        network=network,
        scenario=scenario,
        time=time,
        confidence=confidence,
        least_stations=least_stations,
        region=region,
        step_deg=step_deg,
        yield_t=yield_t,
        down=as_list(down),
        add=as_list(add),
        decoupling=decoupling,
        coda=coda,
        end_to_end=end_to_end,
    )
    job = make_job(out=out, stations=stations, config=config, jobs=jobs, scheduler=scheduler)
    maps = study(request, job).values
    if not isinstance(maps, Maps):
        return Table.of(trial.Trial, maps).to_frame()
    latitudes, longitudes = np.meshgrid(maps.latitudes, maps.longitudes, indexing="ij")
    parts = []
    for medium, grids in maps.grids.items():
        columns = {"latitude": latitudes, "longitude": longitudes, **grids}
        own = {name: grid[maps.cells_of(medium)].astype(float) for name, grid in columns.items()}
        parts.append(pd.DataFrame({"medium": medium, **own}))
    whole = pd.concat(parts, ignore_index=True)
    return whole[[n for n in ("medium", "latitude", "longitude", *MEANINGS) if n in whole]]
