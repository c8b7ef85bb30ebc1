"""The commands that answer a question without making a bulletin."""

import math
from pathlib import Path
from typing import Annotated

from typer import Option

from farsound._cli import options as shared


def path(
    source: Annotated[str, Option("--from", metavar="LAT,LON", help="The source.")],
    receiver: Annotated[str, Option("--to", metavar="STATION|LAT,LON", help="The receiver.")],
    phase: Annotated[
        str, Option("--phase", metavar="NAME", help="The phase, such as H or T.")
    ] = "H",
    time: Annotated[str | None, Option("--time", metavar="TIME", help="Origin time, UTC.")] = None,
    source_depth_m: Annotated[
        float, Option("--source-depth-m", metavar="M", help="Depth of the source.")
    ] = 0.0,
    plot: Annotated[Path | None, Option("--plot", metavar="FILE", help="Draw the path.")] = None,
    stations: shared.Stations = None,
    config: shared.Config = None,
    as_json: shared.Json = False,
    debug: shared.Debug = False,
) -> None:
    """Travel time, azimuth and blockage of one path."""
    from farsound._cli.show import print_json
    from farsound._core.time import to_iso, to_seconds
    from farsound._formats.tables import Table
    from farsound._pipeline.job import make_job
    from farsound._pipeline.one_path import PathResult, trace_path

    when = math.nan if time is None else to_seconds(time)
    job = make_job(stations=stations, config=config)
    result = trace_path(source, receiver, phase, when, source_depth_m, job)
    timing = f"{result.travel_time_s:.1f} +- {result.time_error_s:.1f} s"
    state = "blocked" if result.blocked else "clear"
    if plot:
        from farsound._plots.canvas import save
        from farsound._plots.maps import path_figure

        start = result.source_latitude, result.source_longitude
        end = result.receiver_latitude, result.receiver_longitude
        title = f"{phase} to {receiver}: {timing}, {state}"
        if phase == "I":
            from farsound._earth.air import air_path
            from farsound._earth.propagation import month_of
            from farsound._plots.air_rays import ray_figure

            air = air_path(start, end, month_of(when), job.settings.atmosphere)
            save(ray_figure(air, title), plot)
        else:
            save(path_figure(start, end, title), plot)
    if as_json:
        print_json(Table.of(PathResult, [result]).plain_rows()[0])
        return
    print(f"distance     {result.distance_km:.1f} km")
    print(f"azimuth      {result.azimuth_deg:.2f} degrees, at the receiver toward the source")
    print(f"travel time  {timing}")
    if time:
        print(f"arrival      {to_iso(when + result.travel_time_s)}")
    print(f"path         {state}")


def config(
    config: shared.Config = None, as_json: shared.Json = False, debug: shared.Debug = False
) -> None:
    """Print every setting with its meaning, as a file for --config."""
    from farsound._formats.settings_file import load_settings, to_toml

    settings = load_settings(config)
    print(settings.model_dump_json(indent=1) if as_json else to_toml(settings))
