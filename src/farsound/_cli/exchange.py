"""The commands that read and write other formats."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from farsound._cli import options as shared
from farsound._core.errors import InputError

_Start = Annotated[
    str | None, Option("--start", metavar="TIME", help="Leave out events before this UTC time.")
]
_End = Annotated[
    str | None, Option("--end", metavar="TIME", help="Leave out events from this UTC time on.")
]


def register(app: Typer) -> None:
    """Add this module's commands."""
    app.command("import")(import_bulletins)
    app.command()(export)
    app.command()(report)


def import_bulletins(
    bulletins: Annotated[
        list[str],
        Argument(
            metavar="BULLETIN", help="IMS1.0, ISF, GSE2, QuakeML, CSS tables or event tables."
        ),
    ],
    out: shared.Out,
    stations: shared.Stations = None,
    config: shared.Config = None,
    start: _Start = None,
    end: _End = None,
    db: shared.Db = None,
    as_json: shared.Json = False,
    debug: shared.Debug = False,
) -> None:
    """Load bulletins or tables of events as results, without relocating anything."""
    from farsound._api.exchange import import_results
    from farsound._cli import show
    from farsound._pipeline.job import make_job

    job = make_job(out=out, stations=stations, config=config, start=start, end=end, db=db)
    with show.progress_bars(job) as watched:
        outcome = import_results(bulletins, watched)
    why = "" if outcome.bulletin.events else "the input lists none"
    show.print_bulletin(outcome.bulletin, out, as_json, why, outcome.changed_since_review)


def export(
    results: Annotated[str, Argument(metavar="DIR", help="A results folder, or any bulletin.")],
    format: Annotated[
        str,
        Option("--format", metavar="F", help="css, csv, geojson, ims, kml, listing or quakeml."),
    ],
    out: Annotated[
        Path | None,
        Option(
            "--out", metavar="PATH", help="A folder, a file, or - to print. Default: DIR/export."
        ),
    ] = None,
    reviewed: shared.Reviewed = False,
    stations: shared.Stations = None,
    start: _Start = None,
    end: _End = None,
    db: Annotated[
        str | None, Option("--db", metavar="URL", help="Read the store here, not DIR/farsound.db.")
    ] = None,
    as_json: shared.Json = False,
    debug: shared.Debug = False,
) -> None:
    """Write results in a format that other programs read, and print the files' names."""
    from farsound._api.exchange import export_texts, write_export
    from farsound._cli import show
    from farsound._pipeline.job import make_job

    job = make_job(stations=stations, start=start, end=end, db=db)
    texts = export_texts(results, format, job, reviewed)
    if str(out) == "-":
        if len(texts) > 1:
            raise InputError(f"{format} is several files, so --out must be a folder")
        print(*texts.values(), end="")
        return
    names = [str(path) for path in write_export(texts, results, out)]
    if as_json:
        show.print_json({"files": names})
    else:
        print(*names, sep="\n")


def report(
    results: Annotated[Path, Argument(metavar="DIR", help="A results folder.")],
    reviewed: shared.Reviewed = True,
    db: Annotated[
        str | None, Option("--db", metavar="URL", help="Read the store here, not DIR/farsound.db.")
    ] = None,
    as_json: shared.Json = False,
    debug: shared.Debug = False,
) -> None:
    """Write a results folder's report and tables again, with the reviews made since."""
    from farsound._api.report import renew_views
    from farsound._cli import show
    from farsound._pipeline.job import make_job

    with show.progress_bars(make_job(out=results, db=db)) as job:
        bulletin = renew_views(results, job, reviewed)
    if as_json:
        show.print_json({"bulletin": bulletin.kind, "report": str(results / "report.html")})
    else:
        print(f"Bulletin: {bulletin.kind}.\nReport: {results / 'report.html'}")
