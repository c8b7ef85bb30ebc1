"""A catalogue that is kept up with an archive.

The catalogue is written first, then the views, and last the marks of the files behind them. After a
crash the files therefore count as changed again, and their events are found in the catalogue.
"""

import logging
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from farsound._core.bulletins import share_of
from farsound._core.records import Bulletin
from farsound._core.spans import Span, merged, without
from farsound._formats.folders import REVISIONS_FILE
from farsound._pipeline.execution.blocks import BLOCK_S
from farsound._pipeline.execution.workers import on_cluster
from farsound._pipeline.flow import interpret
from farsound._pipeline.job import Job
from farsound._pipeline.opening.opened import open_input
from farsound._pipeline.opening.recorded import request_of
from farsound._pipeline.stages import earlier, notes, outputs
from farsound._pipeline.stages.arrivals import find_arrivals, listed_rows
from farsound._store.issuing import Alerts
from farsound._store.saving import Terms
from farsound._store.store import Store
from farsound._store.tables.reviews import Entry
from farsound._store.tables.revisions import Revision, read_revisions
from farsound._store.tables.runs import RunRequest
from farsound._watch import months
from farsound._watch.folder import Folder
from farsound._watch.log import report, revision_table
from farsound._watch.month_stores import absorb
from farsound._watch.months import Month

_VERB = "watch"
_DAY_S = 86400.0


class Watcher:
    def __init__(self, top: Path, out: Path, job: Job, store: Store, alerts: Alerts) -> None:
        self._out, self._job, self._store, self._alerts = out, job, store, alerts
        self.folder = Folder(top, job, store)
        self._context_s = job.settings.watch.context_days * _DAY_S
        self._request = RunRequest(_VERB, [str(top)], job.settings, request_of(top, (), job))
        self._closed = set(months.closed_months(out))
        for month in sorted(self._closed):
            absorb(out / month.name, store, self._request)
        self._outdated: set[Month] = set()
        """The closed months whose views lag behind the catalogue."""
        for run in (run for run in store.runs() if run.command != _VERB):
            self._outdate(run.period, run.created_time)
        self._last_entry = 0
        self._notes: set[str] = set()
        self._newest = -math.inf
        self.unsaved, self._changed = True, False
        self.undrawn: Callable[[], None] | None = None

    @property
    def _open_from(self) -> float:
        return max((month.end for month in self._closed), default=-math.inf)

    def look(self) -> None:
        self.folder.scan(self._open_from)
        for entry in self._store.entries(self._last_entry):
            for when in _times_of(entry):
                self._outdate((when, when), entry.created_time)
            self._last_entry, self.unsaved = entry.id, True

    def revise(self, *, newest: bool) -> Sequence[Revision]:
        """Take in one stretch of changed data, and return the revisions that it brings."""
        (first, last), rest = self.folder.next_stretch(self._context_s, newest=newest)
        start = max((first - self._context_s) // BLOCK_S * BLOCK_S, self._job.start)
        end = min(-((-last - self._context_s) // BLOCK_S) * BLOCK_S, self._job.end)
        issued: Sequence[Revision] = ()
        if first < end and last > start:
            # The outer half of the context only informs, unless the archive ends within it.
            spans = merged([*self.folder.spans(), *self.folder.spans(removed=True)], math.inf)
            earliest, latest = spans[0] if spans else (start, end)
            more_before = max(earliest, self._job.start) < start
            more_after = min(latest, self._job.end) > end
            inner = (
                first - self._context_s / 2 if more_before else start,
                last + self._context_s / 2 if more_after else end,
            )
            # Connected afresh each time, so that a scheduler may come and go.
            with on_cluster(replace(self._job, start=start, end=end, skips_failures=True)) as job:
                issued = self._take(job, inner)
        self.folder.changed, self.unsaved = rest, True
        return issued

    def _take(self, job: Job, inner: Span) -> Sequence[Revision]:
        store = self._store
        contents = self.folder.inputs(job.start - BLOCK_S, job.end + BLOCK_S)
        opened = open_input(contents, job, store.stations())
        found = find_arrivals(opened, job, store)
        listed = [row.arrival for row in listed_rows(opened, job)]
        # A file that was emptied takes its results back. One that the archive dropped does not.
        scope = replace(
            earlier.scope_of(opened, listed, replace(job, start=-math.inf, end=math.inf)),
            retracted=without([(job.start, job.end)], self.folder.spans(removed=True)),
            earlier_runs={
                run.id
                for run in store.runs()
                if (run.command, run.inputs) == (_VERB, self._request.inputs)
            },
            start=job.start,
            end=job.end,
        )
        # A table's period may span files that the archive has dropped.
        dropped = without(self.folder.spans(removed=True), self.folder.spans())
        scope = replace(scope, listed={c: without(s, dropped) for c, s in scope.listed.items()})
        found = interpret("run", earlier.with_earlier_arrivals(found, scope, store), opened, job)
        scope = replace(scope, start=inner[0], end=inner[1])
        saved = store.save(found, self._request, Terms(scope=scope, alerts=self._alerts))
        said = [*found.notes, *notes.cautions([revision.event for revision in saved.revisions])]
        said += notes.effects(saved)
        for note in (note for note in said if note not in self._notes):
            report("note", note, logging.WARNING)
        self._notes = set(said)
        self._changed |= saved.changed
        self._outdate(inner, math.inf)
        return saved.revisions

    def save(self) -> None:
        """Write the tables, with those of old months in folders of their own."""
        began = time.monotonic()
        bulletin = self._read(self._open_from, math.inf)
        self._newest = months.data_time(bulletin)
        # Within this margin, each round would have to write a closed month again.
        most, margin_s = self._job.settings.watch.most_arrivals, self._context_s + 2 * _DAY_S
        open_from = months.open_from(bulletin, most, margin_s)
        self._outdated |= {m for m in months.months_of(bulletin) if m.end <= open_from}
        for month in sorted(self._outdated):
            self._close(month)
        bulletin = share_of(bulletin, self._open_from, math.inf)
        self.undrawn = self._write(bulletin, self._out, self._open_from, math.inf)
        if not self.folder.changed:
            self.folder.commit()
        self.unsaved = self._changed = False
        events, arrivals = len(bulletin.events), len(bulletin.arrivals)
        report(
            "bulletin",
            f"{self._out} holds {events} events and {arrivals} arrivals",
            events=events,
            arrivals=arrivals,
            seconds=round(time.monotonic() - began, 2),
        )

    def recent(self) -> Bulletin:
        """From one context before the newest data, for the stations' health."""
        return self._read(self._newest - max(self._context_s, _DAY_S), math.inf)

    def draw(self) -> None:
        """Bring the report up to the last save."""
        if self.undrawn:
            self.undrawn()
            self.undrawn = None

    def _outdate(self, period: Span, when: float) -> None:
        """Something changed in a period at a time, perhaps after its month's views were written."""
        # An event is listed in the month of its origin, which may be a day before its arrivals.
        first, last = period[0] - _DAY_S, period[1] + _DAY_S
        while -math.inf < first < min(last, self._open_from):
            month = Month.at(first)
            path, first = self._out / month.name / REVISIONS_FILE, month.end
            if when > (path.stat().st_mtime if path.exists() else 0.0):
                self._outdated.add(month)

    def _close(self, month: Month) -> None:
        part, out = self._read(month.start, month.end), self._out / month.name
        if part.events or part.arrivals or part.coverage or month in self._closed:
            outputs.make_folder(out)
            self._write(part, out, month.start, month.end)()
            self._closed.add(month)
            report("month", f"{out} holds {len(part.events)} events", month=month.name)
        self._outdated.remove(month)

    def _read(self, start: float, end: float) -> Bulletin:
        if not self._store.latest_run():
            return Bulletin()
        return share_of(outputs.with_notes(self._store.read(start, end)), start, end)

    def _write(self, bulletin: Bulletin, out: Path, start: float, end: float) -> Callable[[], None]:
        """Returns what draws the report."""
        job, newest = replace(self._job, out=out), min(months.data_time(bulletin), end)
        contents = self.folder.inputs(max(newest - self._context_s, start), end)
        outputs.write_tables(bulletin, job, changed=self._changed)
        history = read_revisions(self._store, start, end)
        outputs.write_text(out / REVISIONS_FILE, revision_table(history).to_csv())
        opened = open_input(contents, job, bulletin.stations)
        page = outputs.report_on(opened, job, "", notes.why_no_events("run", bulletin))
        return partial(outputs.write_report, bulletin, job, page)


def _times_of(entry: Entry) -> list[float]:
    sides = entry.earlier, entry.later
    times = [review.event.time for side in sides for review in side.events]
    return times + [review.time for side in sides for review in side.arrivals]
