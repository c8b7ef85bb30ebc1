"""The latest run with the reviews laid over it, kept in step with the store."""

import hashlib
import logging
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from farsound._core.errors import InputError
from farsound._core.records import Arrival, Coverage, Event
from farsound._core.stations import Network
from farsound._formats.stations.inventory import Metadata
from farsound._formats.waveforms.archive import Archive
from farsound._pipeline.draft import Automatic, Draft
from farsound._pipeline.job import Job
from farsound._pipeline.opening.recorded import reopen
from farsound._pipeline.opening.sensors import Sensors
from farsound._review.listing import Listing
from farsound._review.models import Models
from farsound._review.signals import Signals
from farsound._store.reviews import Entry, append_entry, latest_run, read_entries
from farsound._store.store import Store

# Labels only settle a technology that no table states, and a few of them do that.
_LABELS_PER_STATION = 50


class Missing(InputError):
    """The request names an event, arrival or station that the bulletin lacks."""


class Conflict(InputError):
    """The edit rests on a state that has since changed."""


class Run:
    """One automatic bulletin. Its inputs are opened when first needed, since that can be slow."""

    def __init__(self, store: Store, number: int | None) -> None:
        self.number, self.automatic = number, Automatic(store.load(number))
        self._store, self._lock = store, threading.Lock()
        self._opened: tuple[Signals, Job] | None = None
        self.coverage: dict[str, list[Coverage]] = defaultdict(list)
        for stretch in self.automatic.bulletin.coverage:
            self.coverage[stretch.station].append(stretch)

    def _open(self) -> tuple[Signals, Job]:
        with self._lock:
            if self._opened is None:
                try:
                    sensors, job = reopen(self._store, self.number)
                except InputError as error:
                    logging.getLogger("farsound").warning(f"no waveforms are shown: {error}")
                    sensors, job = Sensors.build(Archive([]), [], Job()), Job()
                self._opened = Signals(sensors, job.settings), job
            return self._opened

    @property
    def signals(self) -> Signals:
        return self._open()[0]

    @property
    def job(self) -> Job:
        return self._open()[1]

    @cached_property
    def network(self) -> Network:
        """The run's own stations, over the IMS table."""
        own = Sensors.build(Archive([]), [Metadata(self.automatic.bulletin.stations)], Job())
        some = [
            a for each in self.automatic.by_station.values() for a in each[:_LABELS_PER_STATION]
        ]
        return own.network_for(some, Job())

    @cached_property
    def models(self) -> Models:
        return Models(self.network, self.codes, self.job.settings)

    @cached_property
    def codes(self) -> list[str]:
        """The stations that had data or arrivals, without the sensors that a group speaks for."""
        heard = self.automatic.by_station.items()
        return sorted({c for c, own in heard if not all(a.same_as for a in own)} | {*self.coverage})


class State:
    """What one request sees. It never changes."""

    def __init__(self, run: Run, entries: list[Entry]) -> None:
        self.run, self.entries, self.draft = run, entries, Draft(run.automatic, entries)
        self._revisions: dict[str, str] = {}

    @property
    def last_entry(self) -> int:
        return self.entries[-1].id if self.entries else 0

    @cached_property
    def listing(self) -> Listing:
        return Listing(self.draft)

    @cached_property
    def names(self) -> dict[str, str]:
        """The id that each reviewed event has in this run, by its key."""
        return {review.key: name for name, review in self.draft.event_reviews.items()}

    @cached_property
    def codes(self) -> list[str]:
        """The run's stations, and any at which an analyst has added an arrival."""
        added = (review.mark.station for review in self.draft.arrival_reviews.values())
        return sorted({*self.run.codes, *added})

    def event(self, name: str) -> Event:
        if not (event := self.draft.event(name)):
            why = "was merged into another" if name in self.run.automatic.events else "is unknown"
            raise Missing(f"event {name} {why}")
        return event

    def arrival(self, name: str) -> Arrival:
        if not (arrival := self.draft.arrival(name)):
            raise Missing(f"arrival {name} is unknown")
        return arrival

    def history(self, event: str = "", arrival: str = "") -> list[Entry]:
        """The entries that touch an event or an arrival."""
        return [
            entry
            for entry in self.entries
            if any(self.names.get(review.key) == event for review in entry.later.events)
            or any(self.draft.id_of(review.mark) == arrival for review in entry.later.arrivals)
        ]

    def event_revision(self, name: str) -> str:
        """A digest of content, so that it holds through a new run that leaves the event alone."""
        if name not in self._revisions:
            draft = self.draft
            parts = draft.status(name), draft.event(name), draft.members(name)
            self._revisions[name] = _digest(*parts)
        return self._revisions[name]

    def arrival_revision(self, name: str) -> str:
        """It changes with the arrival's event too."""
        link = self.draft.link(name)
        event = link and self.event_revision(link.event)
        return _digest(self.draft.arrival(name), self.draft.is_dropped(name), event)


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode(errors="replace")).hexdigest()[:16]


class Desk:
    """Other servers may write reviews to the same store, and `run` or `watch` new bulletins."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._reading, self._writing = threading.Lock(), threading.Lock()
        self._state = State(Run(store, latest_run(store)), read_entries(store))

    def state(self) -> State:
        with self._reading:
            old, number = self._state, latest_run(self._store)
            run = old.run if number == old.run.number else Run(self._store, number)
            if (fresh := read_entries(self._store, old.last_entry)) or run is not old.run:
                self._state = State(run, [*old.entries, *fresh])
            return self._state

    def commit(self, make: Callable[[State], Entry]) -> Entry:
        """Add what `make` gives. If another entry lands meanwhile, it is made again on top."""
        with self._writing:
            while True:
                state = self.state()
                entry = replace(make(state), id=state.last_entry + 1, created_time=time.time())
                if append_entry(self._store, entry):
                    return entry
