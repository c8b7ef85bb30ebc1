"""Write a run's results: the store first, and then the views, from what the store holds."""

import errno
import logging
import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from farsound._core.errors import FarsoundError, InputError, one_line
from farsound._core.records import Arrival, Bulletin
from farsound._core.stations import Station
from farsound._core.waveforms import Segment, window
from farsound._detect.quality import clean
from farsound._formats.bulletins.ims_writer import to_ims
from farsound._formats.bulletins.quakeml_writer import to_quakeml
from farsound._formats.folders import STORE_FILE, store_of
from farsound._formats.tables.fusion_tables import LINKS_FILE, are_ours, link_table
from farsound._formats.tables.views import all_tables
from farsound._pipeline.execution.workers import can_fork, local_workers
from farsound._pipeline.job import Job
from farsound._pipeline.opening.opened import OpenedInput
from farsound._pipeline.opening.sensors import Sensors
from farsound._pipeline.stages import notes
from farsound._plots.report import Report
from farsound._store.catalogue import Catalogue
from farsound._store.database import Database, disk_full, file_lock
from farsound._store.store import Store


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be a folder: {one_line(error)}") from None


def open_store(job: Job) -> Store | None:
    """Opened before the work begins, so that a bad --out or --db costs no time."""
    if job.out:
        make_folder(job.out)
    location = job.db or (job.out and (store_of(job.out) or job.out / STORE_FILE))
    return Store(location) if location else None


def stored_stations(job: Job) -> list[Station]:
    """Those of the catalogue that the job adds to. If there is none yet, none is made."""
    location = job.db or store_of(job.out)
    if not location or ((file := Database(location).file) and not os.path.isfile(file)):  # noqa: PTH113
        return []
    return Store(location).stations()


@contextmanager
def held_store(job: Job) -> Iterator[Store | None]:
    """The store, with it and the results folder closed to any other run."""
    store = open_store(job)
    with ExitStack() as locks:
        if store:
            locks.enter_context(store.exclusive())
        if store and job.out:
            usual = job.out / STORE_FILE
            if not store.file or store.file.resolve() != usual.resolve():
                locks.enter_context(file_lock(usual))
        yield store


def refuse_to_overwrite(job: Job, files: Sequence[Path], names: Collection[str]) -> None:
    """An input in --out that has a view's name would be lost, unless farsound itself wrote it."""
    if job.out and not store_of(job.out):
        for path in files:
            if path.name in names and path.resolve().parent == job.out.resolve():
                raise InputError(f"{path}: the results would overwrite it; choose another --out")


def report_on(
    opened: OpenedInput, job: Job, caption: str, why_no_events: str, *, draws: bool = True
) -> Report:
    return Report(
        settings=job.settings,
        inputs=opened.contents.names,
        caption=caption,
        why_no_events=why_no_events,
        draws=draws,
        record=partial(record_around, opened.sensors, job) if opened.contents.pieces else None,
    )


def with_notes(catalogue: Catalogue, *, reviewed: bool = True) -> Bulletin:
    """Its reviewed or automatic bulletin, with all that a reader must be told of the events."""
    bulletin = catalogue.bulletin() if reviewed else catalogue.automatic.bulletin
    more = [*notes.changed_since_review(catalogue).values(), *notes.cautions(bulletin.events)]
    return replace(bulletin, notes=[*bulletin.notes, *more])


def write_catalogue(store: Store, job: Job, report: Report, *, changed: bool) -> None:
    """The views show all of it, with each event at its preferred origin."""
    if job.out:
        bulletin = with_notes(store.read())
        write_tables(bulletin, job, changed=changed)
        write_report(bulletin, job, report)


def write_tables(bulletin: Bulletin, job: Job, *, changed: bool = False) -> None:
    """Every view but the report, which takes far longer. `changed` is since `fuse` last ran."""
    if not job.out:
        return
    if are_ours(job.out):
        write_text(job.out / LINKS_FILE, link_table(bulletin).to_csv())
        if changed:
            logging.getLogger("farsound").warning(
                f"{job.out}: new and changed events have no radionuclide links; run fuse again"
            )
    for name, table in all_tables(bulletin).items():
        write_text(job.out / f"{name}.csv", table.to_csv())
    write_text(job.out / "bulletin.txt", to_ims(bulletin))
    write_text(job.out / "bulletin.xml", to_quakeml(bulletin))


def write_report(bulletin: Bulletin, job: Job, report: Report) -> None:
    if not job.out:
        return
    # Matplotlib cannot share a process between threads. A map alone is not worth a fork.
    forks = job.jobs > 1 and report.record is not None and can_fork()
    with local_workers(job.jobs, fork=True) if forks else nullcontext(report.spread) as spread:
        report = replace(report, spread=spread)
        html = report.render(bulletin, lambda share: job.progress("Drawing the report", share))
    write_text(job.out / "report.html", html)


def write_text(path: Path, text: str) -> None:
    """Replace a file in one step, so that a reader never sees half of it."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_text(text, encoding="utf-8", errors="replace", newline="\n")
        partial.replace(path)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise disk_full(path, error) from error
        raise FarsoundError(f"{path}: {one_line(error)}") from error


def record_around(
    sensors: Sensors, job: Job, arrival: Arrival, start: float, end: float
) -> Segment | None:
    """One cleaned sensor's samples around an arrival, to draw."""
    for channel in sensors.channels_of(arrival.station, arrival.time, arrival.time + 1):
        recording, _ = sensors.read(channel, start - 60, end + 60, arrival.time)
        if record := window(clean(recording, job.settings.quality)[0].segments, start, end):
            return record
    return None
