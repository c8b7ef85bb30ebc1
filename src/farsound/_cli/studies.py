"""The commands that simulate and judge."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from farsound._cli import options as shared
from farsound._core.errors import InputError


def simulate(
    scenario: Annotated[Path, Argument(metavar="SCENARIO.toml", help="What to simulate.")],
    out: shared.Out = Path("farsound-simulation"),
    seed: Annotated[int | None, Option(metavar="N", help="Replaces the scenario's seed.")] = None,
    stations: shared.Stations = None,
    config: shared.Config = None,
    as_json: shared.Json = False,
    debug: shared.Debug = False,
) -> None:
    """Simulate a network's arrivals, and write the truth beside them."""
    from farsound._api.simulate import run_scenario
    from farsound._cli import show
    from farsound._pipeline.job import make_job

    with show.progress_bars(make_job(out=out, stations=stations, config=config)) as job:
        made = run_scenario(scenario, seed, job)
    counts = {
        "events": len(made.events),
        "targets": sum(event.target for event in made.events),
        "stations": len(made.stations),
        "arrivals": len(made.truths),
        "clutter": sum(not truth.event for truth in made.truths),
    }
    if as_json:
        show.print_json(counts | {"out": str(out)})
        return
    print(
        "Events: {events} (targets: {targets}). Stations: {stations}."
        " Arrivals: {arrivals} (clutter: {clutter}).".format(**counts)
    )
    print(f"Table: {out / 'arrivals.csv'}\nTruth: {out / 'true-events.csv'}")


def compare(
    bulletin: Annotated[
        Path,
        Argument(metavar="BULLETIN", help="A results folder, a bulletin or a table of events."),
    ],
    reference: Annotated[
        Path | None, Argument(metavar="REFERENCE", help="The same; or the folder of a simulation.")
    ] = None,
    reviewed: Annotated[
        bool, Option("--reviewed", help="Take the folder's own reviews as the reference.")
    ] = False,
    db: Annotated[
        str | None, Option("--db", metavar="URL", help="With --reviewed: read the store here.")
    ] = None,
    rule: Annotated[
        str,
        Option(
            metavar="NAME", help="origins: near in place and time. arrivals: sharing two arrivals."
        ),
    ] = "origins",
    matches: Annotated[
        Path | None, Option(metavar="FILE", help="Write each event's outcome as CSV.")
    ] = None,
    as_json: shared.Json = False,
    debug: shared.Debug = False,
) -> None:
    """Count found, missed, false and split events against a reference."""
    from farsound._api.reviews import (
        StationScore,
        judged_bulletins,
        load_catalogue,
        station_scores,
    )
    from farsound._cli import show
    from farsound._formats.tables.views import Table
    from farsound._pipeline.stages.outputs import write_text
    from farsound._studies.comparison import check_reference, compare_sources
    from farsound._studies.matching import EventMatch, summarise

    check_reference(reference, reviewed)
    if db and not reviewed:
        raise InputError("--db goes with --reviewed")
    if matches and not matches.parent.is_dir():
        raise InputError(f"{matches.parent}: no such folder")
    catalogue = load_catalogue(bulletin, db) if reviewed else None
    ours, theirs = judged_bulletins(catalogue) if catalogue else (bulletin, reference)
    outcomes = compare_sources(ours, theirs, rule)
    scores = Table.of(StationScore, station_scores(catalogue) if catalogue else [])
    summary, table = summarise(outcomes), Table.of(EventMatch, outcomes)
    if matches:
        write_text(matches, table.to_csv())
    if as_json:
        by_station = {"stations": scores.plain_rows()} if reviewed else {}
        show.print_json({**summary, "matches": table.plain_rows(), **by_station})
        return

    def share(name: str) -> str:
        value = summary[f"{name}_share"]
        return "-" if value is None else f"{value:.1%}"

    print(f"found   {summary['found']} of {summary['targets']} targets ({share('found')})")
    print(f"missed  {summary['missed']}")
    print(f"false   {summary['false']} ({share('false')} of the bulletin)")
    print(f"split   {summary['split']} ({share('split')}; counted as false too)")
    if summary["extra"]:
        print(f"extra   {summary['extra']} match events that are no targets, and count neither way")
    errors = {
        "place km": "distance_km",
        "depth km": "depth_difference_km",
        "time s": "time_difference_s",
    }
    kinds = ("median", "mean", "spread")
    rows = [
        [label, *(str(summary[f"{kind}_{name}"]) for kind in kinds)]
        for label, name in errors.items()
        if summary[f"mean_{name}"] is not None
    ]
    if rows:
        show.print_table(["error of", *kinds], rows)
    if scores.rows:
        show.print_table(
            ["station", "reviewed arrivals", "detected", "then identified", "then associated"],
            [
                [code, str(count), *("-" if part is None else f"{part:.0%}" for part in parts)]
                for code, count, *parts in scores.rows
            ],
        )


def misfit(
    results: Annotated[Path, Argument(metavar="DIR", help="A results folder.")],
    event: Annotated[str, Argument(metavar="EVENT", help="The event's id.")],
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Default: DIR/misfit-EVENT.png.")
    ] = None,
    radius_km: Annotated[
        float | None, Option(metavar="KM", help="Default: wide enough for the region.")
    ] = None,
    reviewed: shared.Reviewed = True,
    config: shared.Config = None,
    db: Annotated[
        str | None, Option("--db", metavar="URL", help="Read the store here, not DIR/farsound.db.")
    ] = None,
    as_json: shared.Json = False,
    debug: shared.Debug = False,
) -> None:
    """Map where an event could be. A poor geometry's uncertainty is no ellipse."""
    from farsound._api.figures.misfit import draw_misfit
    from farsound._cli import show
    from farsound._pipeline.job import make_job

    job = make_job(config=config, db=db)
    drawn, kind = draw_misfit(results, event, plot, radius_km, job, reviewed)
    if as_json:
        show.print_json({"files": [str(drawn)], "bulletin": kind})
    else:
        print(f"Bulletin: {kind}.\nMap: {drawn}")


def register(app: Typer) -> None:
    for command in (simulate, compare, misfit):
        app.command()(command)
