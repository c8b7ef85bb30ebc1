"""The loop of `farsound watch`: look, revise, tell, write, and outlast what goes wrong."""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from farsound._core.errors import FarsoundError, InputError, one_line
from farsound._core.records import Event
from farsound._core.version import __version__
from farsound._formats.inputs import RESULT_FILES
from farsound._pipeline.execution.workers import on_cluster
from farsound._pipeline.job import Job
from farsound._pipeline.stages import identification, outputs
from farsound._store.store import Store
from farsound._store.tables.revisions import CHANGED_SINCE_REVIEW
from farsound._watch.log import report, revision_table
from farsound._watch.metrics import Metrics
from farsound._watch.watcher import Watcher
from farsound._watch.webhook import Webhook, passes, summary

# Writing that takes longer than this gets a fifth of the time at most, so that alerts stay prompt.
_QUICK_S, _SHARE_OF_TIME = 2.0, 0.2
_LONGEST_RETRY_S = 300.0


def follow(
    folder: Path,
    job: Job,
    *,
    interval_s: float = 10.0,
    once: bool = False,
    metrics: str | None = None,
    webhook: str | None = None,
    told_to_stop: Callable[[], bool] = lambda: False,
) -> None:
    """Until interrupted, or with `once` until what is there has been taken in."""
    if not 0 < interval_s <= 86400:
        raise InputError("the interval must be above 0 and at most 86400 seconds")
    if not folder.is_dir():
        raise InputError(f"{folder}: {'not a folder' if folder.exists() else 'no such folder'}")
    if not job.out or job.out.resolve() == folder.resolve():
        raise InputError(f"{folder}: the results need a folder of their own; choose another --out")
    outputs.refuse_to_overwrite(job, job.files, RESULT_FILES)
    identification.station_networks(job)
    out, hook, gauges = job.out, Webhook(webhook) if webhook else None, Metrics()

    def alerts(event: Event) -> bool:
        return hook is not None and passes(event, job.settings.watch)

    with ExitStack() as stack:
        port = stack.enter_context(gauges.served(metrics)) if metrics else None
        store = stack.enter_context(outputs.held_store(job))
        assert store
        with on_cluster(job):
            watcher = Watcher(folder.absolute(), out, job, store, alerts)
        rounds = _Rounds(watcher, store, gauges, hook)
        report("start", f"watching {folder}", version=__version__, metrics_port=port)
        try:
            if once:
                rounds.run_once()
            else:
                rounds.run_forever(interval_s, told_to_stop)
        finally:
            report("stop", "stopped; the same command goes on from here")


class _Rounds:
    def __init__(
        self, watcher: Watcher, store: Store, gauges: Metrics, hook: Webhook | None
    ) -> None:
        self._watcher, self._store, self._gauges, self._hook = watcher, store, gauges, hook
        self._not_before: dict[str, float] = {}

    def run_once(self) -> None:
        """Oldest first, so that ids follow the order of time."""
        watcher = self._watcher
        watcher.look()
        watcher.folder.report_faults()
        while watcher.folder.changed:
            self._revise(newest=False)
            if watcher.folder.changed:
                watcher.save()
        if self._hook:
            self._hook.deliver(self._store, all_now=True)
        self._finish()

    def run_forever(self, interval_s: float, told_to_stop: Callable[[], bool]) -> None:
        try:
            self._go_round(interval_s, told_to_stop)
        except KeyboardInterrupt:
            # Only writing that was waiting for its turn is done now; the rest can be resumed.
            if not self._watcher.folder.changed:
                self._finish()
            raise

    def _go_round(self, interval_s: float, told_to_stop: Callable[[], bool]) -> None:
        retry_s = 0.0
        while True:
            try:
                self._round()
                retry_s = 0.0
            except Exception as error:
                retry_s = max(interval_s, min(2 * retry_s, _LONGEST_RETRY_S))
                self._gauges.failures.inc()
                foreseen = isinstance(error, FarsoundError)
                cause = str(error) if foreseen else f"{type(error).__name__}: {one_line(error)}"
                logging.getLogger("farsound").error(
                    f"{cause}; trying again in {retry_s:g} s",
                    exc_info=not foreseen,
                    extra={"kind": "failure"},
                )
            if told_to_stop():
                raise KeyboardInterrupt
            time.sleep(retry_s or (0 if self._watcher.folder.changed else interval_s))

    def _round(self) -> None:
        """The newest data go first, and a backlog gets one stretch of each round."""
        began, watcher = time.monotonic(), self._watcher
        watcher.look()
        for _ in range(2):
            if watcher.folder.changed:
                self._revise(newest=True)
            if self._hook:
                self._gauges.alerts_waiting.set(self._hook.deliver(self._store, all_now=False))
            if not watcher.folder.changed:
                break
        if watcher.unsaved:
            self._in_turn(watcher.save)
            self._gauges.describe_stations(watcher.recent())
        if watcher.undrawn:
            self._in_turn(watcher.draw)
        self._gauges.round_seconds.set(time.monotonic() - began)
        self._gauges.last_success.set_to_current_time()

    def _revise(self, *, newest: bool) -> None:
        for revision in self._watcher.revise(newest=newest):
            self._gauges.revisions.labels(revision.status).inc()
            level = logging.WARNING if revision.status == CHANGED_SINCE_REVIEW else logging.INFO
            row = revision_table([revision]).plain_rows()[0]
            report("event", summary(revision), level, event=row)

    def _finish(self) -> None:
        if self._watcher.unsaved:
            self._watcher.save()
        self._watcher.draw()

    def _in_turn(self, write: Callable[[], None]) -> None:
        began = time.monotonic()
        if began >= self._not_before.get(write.__name__, began):
            write()
            if (cost_s := time.monotonic() - began) > _QUICK_S:
                self._not_before[write.__name__] = began + cost_s / _SHARE_OF_TIME
