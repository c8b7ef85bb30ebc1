"""The commands for seismometers on a shore."""

import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from farsound._cli import options as shared


def tsunami(
    inputs: Annotated[
        list[str], Argument(metavar="INPUT", help="Files, folders or globs of waveforms.")
    ],
    source: Annotated[
        str | None, Option("--from", metavar="LAT,LON", help="The event's epicentre.")
    ] = None,
    time: Annotated[
        str | None, Option("--time", metavar="TIME", help="Its origin time, UTC.")
    ] = None,
    bulletin: Annotated[
        str | None,
        Option("--bulletin", metavar="PATH", help="Or take the event from these results."),
    ] = None,
    event: Annotated[
        str | None, Option("--event", metavar="ID", help="The event's id in the bulletin.")
    ] = None,
    plot: Annotated[
        Path | None,
        Option("--plot", metavar="FILE", help="Draw the motion, polarization and hodographs."),
    ] = None,
    stations: shared.Stations = None,
    config: shared.Config = None,
    start: Annotated[
        str | None, Option("--start", metavar="TIME", help="Analyse from this UTC time on.")
    ] = None,
    end: Annotated[
        str | None, Option("--end", metavar="TIME", help="Analyse up to this UTC time.")
    ] = None,
    as_json: shared.Json = False,
    debug: shared.Debug = False,
) -> None:
    """Look for a tsunami's load on three-component seismometers near a coast."""
    from farsound._api.tsunami import DIRECTION_NOTE, find_tsunami, origin_of
    from farsound._cli.show import number, print_json, print_table, progress_bars
    from farsound._core.time import to_iso
    from farsound._detect.coastal.tsunami_timing import TsunamiRow
    from farsound._formats.tables.views import Table
    from farsound._pipeline.job import make_job

    with progress_bars(make_job(stations=stations, config=config, start=start, end=end)) as job:
        rows = find_tsunami(inputs, origin_of(source, time, bulletin, event, job), plot, job)
    if as_json:
        print_json({"stations": Table.of(TsunamiRow, rows).plain_rows(), "note": DIRECTION_NOTE})
        return

    def minute(seconds: float, unknown: str = "-") -> str:
        return to_iso(seconds)[:16] if math.isfinite(seconds) else unknown

    print_table(
        ["station", "start (UTC)", "hours", "direction", "linear", "snr", "due (UTC)", "verdict"],
        [
            [
                *(row.station, minute(row.start_time, "no detection")),
                *(
                    number((row.end_time - row.start_time) / 3600),
                    number(row.shoreline_azimuth_deg, 0),
                ),
                *(
                    number(row.rectilinearity, 2),
                    number(row.snr),
                    minute(row.due_time),
                    row.verdict,
                ),
            ]
            for row in rows
        ],
    )
    print(DIRECTION_NOTE)


def island_speed(
    inputs: Annotated[
        list[str],
        Argument(metavar="BULLETIN", help="A results folder, or reviewed events and arrivals."),
    ],
    stations: shared.Stations = None,
    config: shared.Config = None,
    as_json: shared.Json = False,
    debug: shared.Debug = False,
) -> None:
    """Fit the effective speed between the T-stations of an island, from reviewed events."""
    from farsound._api.island_speed import fit_island_speeds
    from farsound._cli.show import number, print_json, print_table
    from farsound._detect.coastal.island import SpeedFit
    from farsound._formats.tables.views import Table
    from farsound._pipeline.job import make_job

    fits = fit_island_speeds(inputs, make_job(stations=stations, config=config))
    if as_json:
        print_json(Table.of(SpeedFit, fits).plain_rows())
        return
    print_table(
        ["stations", "km apart", "events", "speed km/s", "+-", "cosine error"],
        [
            [
                *(f"{fit.first_station} {fit.second_station}", number(fit.baseline_km)),
                *(str(fit.events), number(fit.effective_speed_km_per_s, 3)),
                *(number(fit.speed_error_km_per_s, 3), number(fit.cosine_error, 2)),
            ]
            for fit in fits
        ],
    )
    print("To use a fit, set effective_speed_km_per_s and cosine_error under [t_station].")


def register(app: Typer) -> None:
    app.command()(tsunami)
    app.command("island-speed")(island_speed)
