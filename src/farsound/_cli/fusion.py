"""The commands that link radionuclide samples to events, and that plot a bulletin's T phases."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer
from typer.core import TyperCommand

from farsound._cli import options as shared
from farsound._core.errors import InputError

if TYPE_CHECKING:
    from farsound._api.radionuclides.fuse import Fused
    from farsound._core.records import Bulletin

_LISTS = ("--samples", "--sensitivities", "--winds")


class _WithFileLists(TyperCommand):
    """Lets one option take the many files that a shell makes of a pattern."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spread: list[str] = []
        option, last_added = "", None
        for before, word in zip(["", *args], args, strict=False):
            if word.startswith("-"):
                option = word.partition("=")[0]
            elif option in _LISTS and before != option:
                last_added = len(spread)
                spread.append(option)
            spread.append(word)
        if last_added is not None and not self._names_folder(spread):
            del spread[last_added]
        return list(super().parse_args(ctx, spread))

    def _names_folder(self, words: list[str]) -> bool:
        """Whether any word is left for DIR. If not, it is the last word of the last list."""
        flags = ("--json", "--debug", "--help")
        return any(
            not word.startswith("-")
            and (not before.startswith("-") or before in flags or "=" in before)
            for before, word in zip(["", *words], words, strict=False)
        )


def register(app: Typer) -> None:
    """Add this module's commands."""
    app.command(cls=_WithFileLists)(fuse)
    app.command("t-plots")(t_plots)


def fuse(
    results: Annotated[
        Path, Argument(metavar="DIR", help="A results folder; or any bulletin, with --out.")
    ],
    samples: Annotated[list[str], Option(metavar="FILE...", help="Tables of samples.")],
    sensitivities: Annotated[
        list[str] | None, Option(metavar="FILE...", help="SRS files, or backward FLEXPART NetCDF.")
    ] = None,
    winds: Annotated[
        list[str] | None, Option(metavar="FILE...", help="NetCDF winds to compute fields from.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Folder for the results. Default: DIR itself.")
    ] = None,
    save_fields: Annotated[
        Path | None, Option(metavar="DIR", help="Keep the computed fields here, as SRS files.")
    ] = None,
    reviewed: shared.Reviewed = True,
    stations: shared.Stations = None,
    config: shared.Config = None,
    db: shared.Db = None,
    as_json: shared.Json = False,
    debug: shared.Debug = False,
) -> None:
    """Link radionuclide samples to the events from which a release could have reached them."""
    from farsound._api.radionuclides.fuse import fuse_results
    from farsound._cli import show
    from farsound._pipeline.job import make_job

    if out is None and not results.is_dir():
        cause = "not a results folder, so give --out" if results.exists() else "no such folder"
        raise InputError(f"{results}: {cause}")
    job = make_job(out=out, stations=stations, config=config, db=db)
    with show.progress_bars(job) as watched:
        fused = fuse_results(results, samples, sensitivities, winds, watched, save_fields, reviewed)
    _print_fused(fused, (out or results) / "report.html", as_json)


def _print_fused(fused: "Fused", report: Path, as_json: bool) -> None:
    from farsound._cli import show
    from farsound._formats.tables.fusion_tables import link_table, sample_table
    from farsound._radionuclide.links import CAUTION
    from farsound._radionuclide.samples import ALERT_LEVEL

    bulletin = fused.bulletin
    if as_json:
        show.print_json(
            {
                "links": link_table(bulletin).plain_rows(),
                "samples": sample_table(bulletin).plain_rows(),
                "bulletin": bulletin.kind,
                "caution": CAUTION,
                "warnings": fused.notes,
                "why_no_links": fused.why_no_links or None,
                "report": str(report),
            }
        )
        return
    levels = {measurement.sample: measurement.level for measurement in bulletin.measurements}
    alerts = sum(level >= ALERT_LEVEL for level in levels.values())
    print(
        f"Samples: {len(levels)} ({alerts} of level 4 or 5). Links: {len(bulletin.sample_links)}."
        f" Bulletin: {bulletin.kind}."
    )
    print_links(bulletin)
    if fused.why_no_links:
        print(f"No links: {fused.why_no_links}.\n{CAUTION}")
    print(f"Report: {report}")


def print_links(bulletin: "Bulletin") -> None:
    from farsound._cli import show

    if not bulletin.sample_links:
        return
    show.print_table(
        ["event", "sample", "nuclide", "field h", "per m3", "release Bq", "contradicted"],
        [
            [
                *(link.event, link.sample, link.nuclide, f"{link.field_hours:.0f}"),
                *(f"{link.sensitivity_per_m3:.1e}", f"{link.release_bq:.1e}".replace("nan", "-")),
                "yes" if link.contradicted else "no",
            ]
            for link in bulletin.sample_links
        ],
    )
    print(bulletin.sample_links[0].caution)


def t_plots(
    bulletins: Annotated[
        list[str], Argument(metavar="BULLETIN", help="A results folder, or any bulletins.")
    ],
    out: Annotated[Path, Option(metavar="DIR", help="Folder for the figures.")],
    least_events: Annotated[
        int, Option(metavar="N", min=1, help="Events that a sector of a rose needs.")
    ] = 15,
    stations: shared.Stations = None,
    as_json: shared.Json = False,
    debug: shared.Debug = False,
) -> None:
    """Draw each station's rose of T-phase blockage and map of T residuals."""
    from farsound._api.figures.t_phases import draw_t_phases
    from farsound._cli import show
    from farsound._pipeline.job import make_job

    with show.progress_bars(make_job(stations=stations)) as job:
        names = [str(path) for path in draw_t_phases(bulletins, out, least_events, job)]
    if as_json:
        show.print_json({"files": names})
    else:
        print(*names, sep="\n")
