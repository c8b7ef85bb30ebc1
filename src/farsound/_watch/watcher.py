"""A bulletin that is kept up with an archive.

Revisions are written first, then the bulletin, and last the marks of the files behind it. After a
crash the files therefore count as changed again, and their events find their ids in the revisions.
"""

import logging
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from farsound._core.records import Bulletin, Event
from farsound._formats.folders import STORE_FILE
from farsound._formats.waveforms.archive import Archive
from farsound._pipeline.draft import Automatic, Draft
from farsound._pipeline.execution.blocks import BLOCK_S
from farsound._pipeline.execution.workers import on_cluster
from farsound._pipeline.flow import find_arrivals, interpret, report_on
from farsound._pipeline.job import Job
from farsound._pipeline.opening.recorded import request_of
from farsound._pipeline.opening.sensors import Sensors
from farsound._pipeline.stages import outputs
from farsound._store import revisions
from farsound._store.reviews import AUTOMATIC, Entry, read_entries
from farsound._store.revisions import Revision
from farsound._store.store import Store
from farsound._watch import issuing, months, splice
from farsound._watch.folder import Folder, merged
from farsound._watch.log import report
from farsound._watch.months import Month

_VERB = "watch"
_DAY_S = 86400.0


class Watcher:
    def __init__(
        self, top: Path, out: Path, job: Job, store: Store, alerts: Callable[[Event], bool]
    ) -> None:
        self._out, self._job, self._store, self._alerts = out, job, store, alerts
        self.folder = Folder(top, job, store)
        self._context_s = job.settings.watch.context_days * _DAY_S
        self.bulletin = store.load(run) if (run := store.latest_run(_VERB)) else Bulletin()
        """The automatic events of the open months, and of those in `_reopened`."""
        self._reopened: dict[Month, list[Entry]] = {}
        self._open_from = max((m.end for m in months.closed_months(out)), default=-math.inf)
        self._entries: list[Entry] = []
        self._notes: set[str] = set()
        self.unsaved = True
        self.undrawn: Callable[[], None] | None = None
        if not run and store.latest_run() and not revisions.last_event_id(store):
            self._adopt(store.load())

    def _adopt(self, bulletin: Bulletin) -> None:
        """The events of an earlier `run` in this store keep their ids."""
        numbered = [e for e in bulletin.events if _number(e.id)]
        first = issuing.due_revisions(
            numbered, issuing.readings_of(bulletin), (), (), lambda event: False
        )
        revisions.add_revisions(self._store, first)

    def look(self) -> None:
        self.folder.scan(self._open_from)
        self._read_reviews()

    def revise(self, *, newest: bool) -> list[Revision]:
        """Take in one stretch of changed data, and return the revisions that it brings."""
        (first, last), rest = self.folder.next_stretch(self._context_s, newest=newest)
        start = max((first - self._context_s) // BLOCK_S * BLOCK_S, self._job.start)
        end = min(-((-last - self._context_s) // BLOCK_S) * BLOCK_S, self._job.end)
        issued = []
        if first < end and last > start:
            for month in months.closed_months(self._out):
                if month.start < end + _DAY_S and month.end > start - _DAY_S:
                    self._reopen(month)
            # Connected afresh each time, so that a scheduler may come and go.
            with on_cluster(replace(self._job, start=start, end=end, skips_failures=True)) as job:
                new = self._interpret(job)
            # The outer half of the context only informs, unless the archive ends within it.
            spans = merged([*self.folder.spans(), *self.folder.spans(removed=True)], math.inf)
            earliest, latest = spans[0] if spans else (start, end)
            first = start if start == self._job.start else first - self._context_s / 2
            last = end if end == self._job.end else last + self._context_s / 2
            issued = self._take(
                new, first if earliest < start else -math.inf, last if latest > end else math.inf
            )
        self.folder.changed, self.unsaved = rest, True
        return issued

    def _interpret(self, job: Job) -> Bulletin:
        start, end = job.start, job.end
        inputs = self.folder.inputs(start - BLOCK_S, end + BLOCK_S)
        sensors = Sensors.build(Archive(inputs.pieces), inputs.metadata, job)
        found = find_arrivals(inputs, sensors, job, self._store)
        removed = [(max(a, start), min(b, end)) for a, b in self.folder.spans(removed=True)]
        if removed := [(a, b) for a, b in removed if a < b]:
            found = splice.with_removed_data(found, self.bulletin, removed)
        found = interpret("run", found, inputs, sensors, job)
        for note in found.notes:
            if note not in self._notes:
                report("note", note, logging.WARNING)
        self._notes = set(found.notes)
        return found

    def _take(self, new: Bulletin, start: float, end: float) -> list[Revision]:
        staying, coming = splice.split_for(self.bulletin, new, start, end)
        history = revisions.read_revisions(self._store, start - 2 * _DAY_S, end + _DAY_S)
        # An analyst may have been at work while this was computed.
        self._read_reviews()
        entries = [*self._entries, *(entry for own in self._reopened.values() for entry in own)]
        used = [_number(review.key) for entry in entries for review in entry.later.events]
        last_id = max([revisions.last_event_id(self._store), *used])
        kept = {event.id for event in staying.events}
        coming = splice.with_event_ids(coming, issuing.stable_ids(coming, history, kept, last_id))
        whole = math.isinf(start) and math.isinf(end)
        bulletin = coming if whole else splice.joined([staying, coming])
        draft = Draft(Automatic(bulletin), entries)
        gone = {event.id for event in self.bulletin.events}
        gone |= {r.event.id for r in history if any(start <= at < end for _, at, _ in r.arrivals)}
        gone -= draft.automatic.events.keys()
        due = issuing.due_revisions(
            [e for e in coming.events if draft.status(e.id) == AUTOMATIC and draft.event(e.id)],
            issuing.readings_of(coming),
            {name for name in gone if draft.status(name) == AUTOMATIC},
            history,
            self._alerts,
        )
        revisions.add_revisions(self._store, due)
        self.bulletin = bulletin
        return due

    def save(self) -> None:
        """Write the store and the tables, and move old months to their own folders."""
        began = time.monotonic()
        # Within this margin, each round would have to open a closed month again.
        most, margin_s = self._job.settings.watch.most_arrivals, self._context_s + 2 * _DAY_S
        self._open_from = max(self._open_from, months.open_from(self.bulletin, most, margin_s))
        closing = {*months.months_of(self.bulletin), *self._reopened}
        if closing := {month for month in closing if month.end <= self._open_from}:
            for month in sorted(closing):
                self._close(month)
            self._reopened.clear()
            self.bulletin = splice.part_between(self.bulletin, self._open_from, math.inf)
        self.undrawn = self._write(self.bulletin, self._store, self._out, self._open_from, math.inf)
        if not self.folder.changed:
            self.folder.commit()
        self.unsaved = False
        report(
            "bulletin",
            f"{self._out} holds {len(self.bulletin.events)} events"
            f" and {len(self.bulletin.arrivals)} arrivals",
            events=len(self.bulletin.events),
            arrivals=len(self.bulletin.arrivals),
            seconds=round(time.monotonic() - began, 2),
        )

    def draw(self) -> None:
        """Bring the report up to the last save."""
        if self.undrawn:
            self.undrawn()
            self.undrawn = None

    def _reopen(self, month: Month) -> None:
        if month not in self._reopened and (path := self._out / month.name / STORE_FILE).exists():
            store = Store(path)
            if run := store.latest_run(_VERB):
                closed = splice.with_ids_of(self.bulletin, store.load(run))
                self.bulletin = splice.joined([closed, self.bulletin])
            self._reopened[month] = read_entries(store)

    def _close(self, month: Month) -> None:
        self._reopen(month)
        out = self._out / month.name
        with outputs.held_store(Job(out=out)) as store:
            assert store
            self._reopened.setdefault(month, [])
            months.hand_over_reviews(self._entries, month, store)
            part = splice.part_between(self.bulletin, month.start, month.end)
            self._write(part, store, out, month.start, month.end)()
        report("month", f"{out} holds {len(part.events)} events", month=month.name)

    def _write(
        self, bulletin: Bulletin, store: Store, out: Path, start: float, end: float
    ) -> Callable[[], None]:
        """The store gets the automatic bulletin, and the views show the reviews laid over it.

        Returns what draws the report.
        """
        newest = min(months.data_time(bulletin), end)
        inputs = self.folder.inputs(max(newest - self._context_s, start), end)
        first, last = max(self._job.start, start - _DAY_S), min(self._job.end, end + _DAY_S)
        job = replace(
            self._job, out=out, overrides=replace(self._job.overrides, start=first, end=last)
        )
        request = request_of(self.folder.top, inputs, job)
        run = store.save(
            bulletin, _VERB, inputs.names, job.settings, request=request, supersedes=True
        )
        bulletin = store.load(run)
        if entries := read_entries(store):
            bulletin = _reviewed(bulletin, entries, start, end)
        history = revisions.read_revisions(self._store, start, end)
        outputs.write_text(out / "revisions.csv", issuing.revision_table(history).to_csv())
        sensors = Sensors.build(Archive(inputs.pieces), inputs.metadata, job)
        outputs.write_tables(bulletin, job)
        page = report_on("run", bulletin, inputs, sensors, job)
        return partial(outputs.write_report, bulletin, job, page)

    def _read_reviews(self) -> None:
        if added := read_entries(self._store, self._entries[-1].id if self._entries else 0):
            self._entries, self.unsaved = [*self._entries, *added], True


def _reviewed(bulletin: Bulletin, entries: Sequence[Entry], start: float, end: float) -> Bulletin:
    """Without the reviewed events of other months, which the history still holds."""
    shown = Draft(Automatic(bulletin), entries).bulletin()
    return splice.part_between(shown, start, end, also=bulletin)


def _number(name: str) -> int:
    """0 for an id that `watch` would never give."""
    return (
        int(name) if name.isascii() and name.isdigit() and len(name) < 10 and name[0] != "0" else 0
    )
