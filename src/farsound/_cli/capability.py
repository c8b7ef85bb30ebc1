"""The command that maps what a network can detect and locate."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option, Typer

from farsound._cli import options as shared

_LABELS = {
    "yield_t": "smallest yield, t",
    "mb": "smallest mb",
    "hydroacoustic_yield_t": "hydroacoustic alone, t",
    "seismic_yield_t": "seismic alone, t",
    "infrasound_yield_t": "infrasound alone, t",
    "gain_mb": "gain from combining, mb",
    "major_km": "semi-major axis, km",
    "area_km2": "ellipse, km2",
    "changed_yield_t": "changed: smallest yield, t",
    "change_mb": "changed: rise, mb",
    "changed_major_km": "changed: semi-major axis, km",
    "changed_area_km2": "changed: ellipse, km2",
}


def _what_if(name: str, metavar: str, text: str) -> Any:
    return Option(name, metavar=metavar, help=text)


def capability(
    out: shared.Out = Path("farsound-capability"),
    stations: shared.Stations = None,
    network: Annotated[
        str,
        Option(
            metavar="NAME",
            help="ims: its primary stations. full: auxiliary ones too. own: only --stations.",
        ),
    ] = "ims",
    scenario: Annotated[
        Path | None,
        Option(metavar="FILE", help="As for simulate: stations' noise, errors and clutter."),
    ] = None,
    time: Annotated[
        str | None, Option("--time", metavar="TIME", help="Sets the season. Default: the mean.")
    ] = None,
    confidence: Annotated[
        float | None, Option(metavar="P", help="Of detection. Default: 0.9; end to end, 0.99.")
    ] = None,
    least_stations: Annotated[
        int, Option(metavar="N", help="Stations that must detect. An island counts once.")
    ] = 3,
    region: Annotated[
        str | None, Option(metavar="S,N,W,E", help="Bounds in degrees. Default: the globe.")
    ] = None,
    step_deg: Annotated[
        float | None, Option(metavar="DEG", help="Of the grid. For the globe, 1; end to end, 3.")
    ] = None,
    yield_t: Annotated[
        float, Option(metavar="TONNES", help="The explosion whose ellipse is mapped.")
    ] = 1000.0,
    down: Annotated[
        list[str] | None, _what_if("--down", "CODE,...", "These stations are down. Repeatable.")
    ] = None,
    add: Annotated[
        list[str] | None,
        _what_if("--add", "CODE|LAT,LON,TECHNOLOGY", "This station is added. Repeatable."),
    ] = None,
    decoupling: Annotated[
        float, _what_if("--decoupling", "FACTOR", "A cavity divides seismic amplitudes by this.")
    ] = 1.0,
    coda: Annotated[
        str | None,
        _what_if("--coda", "LAT,LON,MB,DELAY_S", "The explosion follows this earthquake."),
    ] = None,
    end_to_end: Annotated[
        bool,
        Option(
            "--end-to-end",
            help="Instead of maps: fire at each point's threshold, and run the associator. Slow.",
        ),
    ] = False,
    config: shared.Config = None,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    as_json: shared.Json = False,
    debug: shared.Debug = False,
) -> None:
    """Map the smallest explosion that a network detects, and how well it is located."""
    from farsound._cli import show
    from farsound._pipeline.job import make_job
    from farsound._studies.capability.plan import CapabilityRequest
    from farsound._studies.capability.study import study

    question = CapabilityRequest(
        network=network,
        scenario=scenario,
        time=time,
        confidence=confidence,
        least_stations=least_stations,
        region=region,
        step_deg=step_deg,
        yield_t=yield_t,
        down=down or (),
        add=add or (),
        decoupling=decoupling,
        coda=coda,
        end_to_end=end_to_end,
    )
    job = make_job(out=out, stations=stations, config=config, jobs=jobs, scheduler=scheduler)
    with show.progress_bars(job) as watched:
        answer = study(question, watched)
    rows, files = answer.summary.plain_rows(), [str(file) for file in answer.files]
    if as_json:
        terms = {"title": answer.title, "changes": answer.changes or None}
        show.print_json({**terms, "summary": rows, "files": files})
        return
    print(f"{answer.title}." + f" Changed: {answer.changes}." * bool(answer.changes))
    if end_to_end:
        _print_scores(rows)
    else:
        print(f"Percentiles by area. Ellipses are those of {yield_t:g} t.")
        _print_maps(rows)
    print("These figures come from a model with nominal noise, not from the stations' records.")
    print(*(f"wrote {file}" for file in files), sep="\n")


def _figure(value: float | None) -> str:
    return "-" if value is None else f"{float(f'{value:.3g}'):.10g}"


def _share(value: float | None) -> str:
    return "-" if value is None else f"{value:.1%}"


def _print_maps(rows: list[dict[str, Any]]) -> None:
    from farsound._cli.show import print_table

    for medium in dict.fromkeys(row["medium"] for row in rows):
        lines = []
        for row in (row for row in rows if row["medium"] == medium):
            values = [row[n] for n in ("percentile_10", "median", "percentile_90", "greatest")]
            if row["quantity"].endswith("mb"):
                values = [value and round(value, 2) + 0.0 for value in values]
            label = _LABELS[row["quantity"]]
            lines.append([label, _share(row["covered_share"]), *map(_figure, values)])
        print()
        print_table([medium.upper(), "covered", "10%", "median", "90%", "greatest"], lines)
    print()


def _print_scores(rows: list[dict[str, Any]]) -> None:
    from farsound._cli.show import print_table

    print_table(
        ["medium", "explosions", "not fired", "linked", "median km", "in clutter", "median km"],
        [
            [
                *(row["medium"], str(row["explosions"]), str(row["beyond_reach"])),
                *(_share(row["linked_share"]), _figure(row["median_distance_km"])),
                _share(row["linked_in_clutter_share"]),
                _figure(row["median_distance_in_clutter_km"]),
            ]
            for row in rows
        ],
    )


def register(app: Typer) -> None:
    app.command()(capability)
