"""Link radionuclide samples to a bulletin's events, and write the fused bulletin."""

from __future__ import annotations

import logging
import os
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from farsound._api.exchange import load_results
from farsound._api.radionuclides.fields import FieldFinder, files_of
from farsound._api.report import write_views
from farsound._core.bulletins import with_ids
from farsound._core.errors import InputError
from farsound._core.records import Bulletin, Measurement
from farsound._formats.folders import store_of
from farsound._formats.grids.srs import to_srs
from farsound._formats.inputs import RESULT_FILES, as_list
from farsound._formats.rows import Row
from farsound._formats.tables import fusion_tables
from farsound._formats.tables.sample_table import LAYOUT, parse_samples
from farsound._formats.tables.text_table import frame_rows, read_rows
from farsound._formats.text import read_text
from farsound._pipeline.job import Job, make_job, network_of
from farsound._pipeline.stages import outputs
from farsound._pipeline.stages.notes import effects, renumbered
from farsound._plots.report import Report, template
from farsound._radionuclide.links import link_events
from farsound._radionuclide.nuclides import HALF_LIVES_DAYS
from farsound._radionuclide.region import SourceRegion, source_regions
from farsound._radionuclide.samples import ALERT_LEVEL, Sample, with_levels
from farsound._store.saving import Terms
from farsound._store.store import Store
from farsound._store.tables.runs import FUSE, RunRequest

if TYPE_CHECKING:
    from pandas import DataFrame

    from farsound._api.processing import Config

_SECTION = re.compile(r"<!-- radionuclides -->.*<!-- /radionuclides -->|(?=</body>)", re.DOTALL)
_MOST_FIELD_FIGURES, _MOST_REGION_FIGURES = 8, 4


@dataclass(frozen=True, slots=True)
class Fused:
    bulletin: Bulletin
    samples: Sequence[Sample]
    """Those that have a field."""
    notes: Sequence[str]

    @property
    def why_no_links(self) -> str:
        """Empty if there are links."""
        if self.bulletin.sample_links:
            return ""
        if not any(m.level >= ALERT_LEVEL for m in self.bulletin.measurements):
            return "no sample is of level 4 or 5"
        if not any(sample.head.level >= ALERT_LEVEL for sample in self.samples):
            return "no sample of level 4 or 5 has a field of regard"
        if not self.bulletin.events:
            return "the bulletin has no events"
        if all(event.screening for event in self.bulletin.events):
            return "screening has set every event aside"
        return (
            "no event that screening has kept meets a field at its origin time"
            " (fusion.release_delay_days allows a later release)"
        )


def fuse_results(
    results: Any,
    samples: Any,
    sensitivities: Any,
    winds: Any,
    job: Job,
    fields_folder: Path | None = None,
    reviewed: bool = True,
) -> Fused:
    """Without `job.out`, the fused bulletin goes into `results` if that is a folder."""
    if not as_list(sensitivities) and not as_list(winds):
        raise InputError(
            "give the fields of regard with --sensitivities, or --winds to compute them"
        )
    is_path = isinstance(results, str | os.PathLike)
    if job.out is None and is_path and Path(results).is_dir():
        job = replace(job, out=Path(results))
    tables = [source for source in as_list(samples) if hasattr(source, "columns")]
    sample_files = files_of([s for s in as_list(samples) if not hasattr(s, "columns")])
    field_files, wind_files = files_of(sensitivities), files_of(winds)
    measurements = with_levels(_read_samples(sample_files, tables), job.settings.fusion)
    bulletin, events_notes = _load_events(results, job, reviewed)
    in_place = False
    if job.out and is_path:
        given = Path(results).resolve()
        in_place = job.out.resolve() == (given if given.is_dir() else given.parent)
    if not in_place:
        inputs = [*sample_files, *job.files]
        outputs.refuse_to_overwrite(job, inputs, RESULT_FILES)
    if job.out and not fusion_tables.are_ours(job.out):
        for path in (job.out / name for name in fusion_tables.FUSION_FILES):
            if path.exists():
                raise InputError(f"{path}: the fused bulletin would overwrite it; move it")
    finder = FieldFinder.of(measurements, network_of(job.metadata), job)
    finder.read(field_files)
    if wind_files:
        finder.compute(wind_files)
    measurements, with_fields = finder.results()
    unknown = {m.nuclide for m in measurements if m.anomalous} - HALF_LIVES_DAYS.keys()
    notes = [*events_notes, *finder.notes]
    notes += [
        f"the half-life of {name} is not known, so no decay is counted" for name in sorted(unknown)
    ]
    for note in notes:
        logging.getLogger("farsound").warning(note)
    links = link_events(bulletin.events, with_fields, job.settings.fusion)
    fused = Fused(
        replace(bulletin, measurements=measurements, sample_links=links), with_fields, notes
    )
    names = [str(results) if is_path else type(results).__name__]
    names += [str(path) for path in (*sample_files, *field_files, *wind_files)]
    with outputs.held_store(job) as store:
        if store:
            is_source = bool(job.db) or (in_place and store.latest_run() is not None)
            fused = _saved(fused, store, RunRequest(FUSE, names, job.settings), is_source)
        if job.out:
            _write_views(fused, job, job.out, names, in_place, store)
    if fields_folder:
        _save_fields([s for s in with_fields if s.head.sample in finder.computed], fields_folder)
    return fused


def _saved(fused: Fused, store: Store, request: RunRequest, is_source: bool) -> Fused:
    """If the events came from elsewhere, the catalogue first takes them in, under its ids."""
    bulletin = fused.bulletin
    if not is_source:
        saved = store.save(bulletin, request, Terms(named=True, imported=True))
        for note in (*renumbered(saved.events), *effects(saved)):
            logging.getLogger("farsound").warning(note)
        bulletin = with_ids(bulletin, events=saved.events, arrivals=saved.arrivals)
    store.save_links(bulletin, request)
    return replace(fused, bulletin=bulletin)


def _read_samples(files: Sequence[Path], tables: Sequence[Any]) -> list[Measurement]:
    rows: list[Row] = [row for path in files for row in read_rows(path, LAYOUT)]
    for table in tables:
        rows += frame_rows(table.columns, table.itertuples(index=False, name=None), LAYOUT)
    if not rows:
        raise InputError(f"{', '.join(map(str, files)) or 'the table'}: no samples in it")
    return parse_samples(rows)


def _load_events(results: Any, job: Job, reviewed: bool) -> tuple[Bulletin, list[str]]:
    """The bulletin, and what reading it skipped. A store's notes are old news."""
    bulletin = load_results(results, job, reviewed=reviewed)
    return bulletin, [] if job.db or store_of(results) else bulletin.notes


def _write_views(
    fused: Fused, job: Job, out: Path, names: list[str], in_place: bool, store: Store | None
) -> None:
    """A report that is there keeps all but its section on radionuclides, waveforms included.

    If analysts have reviewed the bulletin, the rest may be outdated, and is written again. The
    automatic bulletin never takes the reviewed one's place there.
    """
    bulletin, page = fused.bulletin, out / "report.html"
    report = Report(settings=job.settings, inputs=names)
    if store and not in_place:
        outputs.write_catalogue(store, job, report, changed=False)
    elif store and bulletin.reviewed and store.entries():
        write_views(bulletin, out, job)
    regions = source_regions(fused.samples, job.settings.fusion)
    tables = {
        fusion_tables.LINKS_FILE: fusion_tables.link_table(bulletin),
        fusion_tables.SAMPLES_FILE: fusion_tables.sample_table(bulletin),
        fusion_tables.REGION_FILE: fusion_tables.region_table(regions),
    }
    for name, table in tables.items():
        outputs.write_text(out / name, table.to_csv())
    section = template("fusion.html").render(
        bulletin=bulletin,
        most_rows=2000,
        fusion_figures=_figures(fused, regions, job),
        fusion_notes=[
            *([f"No links: {why}."] if (why := fused.why_no_links) else []),
            *fused.notes,
        ],
    )
    html = read_text(page) if page.is_file() else ""
    if not _SECTION.search(html):
        html = report.render(bulletin, lambda share: None)
    outputs.write_text(page, _SECTION.sub(lambda _: section, html, count=1))


def _figures(fused: Fused, regions: Sequence[SourceRegion], job: Job) -> list[tuple[str, str, str]]:
    """The title, caption and image of each. Samples with links come first."""
    from farsound._plots.canvas import data_url
    from farsound._plots.fields import field_figure, region_figure

    events, linked = {event.id: event for event in fused.bulletin.events}, defaultdict(list)
    for link in fused.bulletin.sample_links:
        linked[link.sample].append((events[link.event], link.field_hours))
    alerts = [s for s in fused.samples if s.head.level >= ALERT_LEVEL and len(s.field.keys)]
    alerts.sort(key=lambda sample: not linked[sample.head.sample])
    limit, figures = job.settings.report.figures, []
    for sample in alerts[: min(limit, _MOST_FIELD_FIGURES)]:
        own = linked[sample.head.sample]
        nuclides = ", ".join(m.nuclide for m in sample.measurements if m.anomalous)
        text = f"Level {sample.head.level}. {nuclides}. Linked events: {len(own)}."
        image = data_url(field_figure(sample, own))
        figures.append((f"Fields of regard of sample {sample.head.sample}", text, image))
        job.progress("Drawing the report", 1 / min(len(alerts), _MOST_FIELD_FIGURES))
    for region in regions[: min(limit, _MOST_REGION_FIGURES)]:
        near = {e.id: e for s in region.samples for e, _ in linked[s.head.sample]}
        text = (
            "How many samples one short release in each cell would explain, at its best time."
            f" Detections: {region.detections}."
            f" Samples that saw nothing: {len(region.samples) - region.detections}."
        )
        image = data_url(region_figure(region, list(near.values())))
        figures.append((f"Possible source region of {region.nuclide}", text, image))
    return figures


def _save_fields(samples: Sequence[Sample], folder: Path) -> None:
    outputs.make_folder(folder)
    for sample in samples:
        name = re.sub(r"[^\w-]", "_", sample.head.sample)
        outputs.write_text(folder / f"{name}.srs", to_srs(sample.field))


def fuse(
    results: Any,
    samples: Any,
    *,
    sensitivities: Any = None,
    winds: Any = None,
    out: str | os.PathLike[str] | None = None,
    stations: Any = None,
    config: Config = None,
    db: str | None = None,
    reviewed: bool = True,
) -> DataFrame:
    """The rows of `fusion.csv`. `results` is a results folder, a bulletin or a table of events.

    A link means that a release there and then could have reached the sampler, not that one did.
    Unless `reviewed` is false, events are taken as analysts have left them.
    """
    job = make_job(out=out, stations=stations, config=config, db=db)
    fused = fuse_results(results, samples, sensitivities, winds, job, reviewed=reviewed)
    return fusion_tables.link_table(fused.bulletin).to_frame()
