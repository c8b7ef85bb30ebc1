"""The catalogue as the page sees it, kept in step with the store."""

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
from farsound._pipeline.job import Job
from farsound._pipeline.opening.opened import open_input
from farsound._pipeline.opening.recorded import reopen
from farsound._review.listing import Listing
from farsound._review.models import Models
from farsound._review.signals import Signals
from farsound._store.catalogue import Automatic
from farsound._store.store import Snapshot, Store
from farsound._store.tables.reviews import Entry

# Labels only settle a technology that no table states, and a few of them do that.
_LABELS_PER_STATION = 50


class Missing(InputError):
    """The request names an event, arrival or station that the bulletin lacks."""


class Conflict(InputError):
    """The edit rests on a state that has since changed."""


class Run:
    """The automatic bulletin between two runs. Its inputs are slow to open, and wait till used."""

    def __init__(self, store: Store, automatic: Automatic) -> None:
        self.automatic = automatic
        self._store, self._lock = store, threading.Lock()
        self._opened: tuple[Signals, Job] | None = None
        self.coverage: dict[str, list[Coverage]] = defaultdict(list)
        for stretch in self.automatic.bulletin.coverage:
            self.coverage[stretch.station].append(stretch)

    def _open(self) -> tuple[Signals, Job]:
        with self._lock:
            if self._opened is None:
                try:
                    opened, job = reopen(self._store)
                except InputError as error:
                    logging.getLogger("farsound").warning(f"no waveforms are shown: {error}")
                    opened, job = open_input([], Job()), Job()
                self._opened = Signals(opened.sensors, job.settings), job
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
        own = open_input([], Job(metadata=[Metadata(self.automatic.bulletin.stations)])).sensors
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

    def __init__(self, run: Run, snapshot: Snapshot) -> None:
        self.run, self.snapshot = run, snapshot
        self.entries, self.catalogue = snapshot.entries, snapshot.catalogue
        self.last_entry = snapshot.last_entry
        self._revisions: dict[str, str] = {}

    @cached_property
    def listing(self) -> Listing:
        return Listing(self.catalogue)

    @cached_property
    def undone(self) -> set[int]:
        return {entry.undoes for entry in self.entries}

    @cached_property
    def codes(self) -> list[str]:
        """The run's stations, and any at which an analyst has added an arrival."""
        added = (r.arrival.station for r in self.catalogue.arrival_reviews.values() if r.arrival)
        return sorted({*self.run.codes, *added})

    def event(self, name: str) -> Event:
        if not (event := self.catalogue.event(name)):
            stands = name in self.run.automatic.events or name in self.catalogue.event_reviews
            known = "was withdrawn" if name in self.run.automatic.used_ids else "is unknown"
            why = "was merged into another" if stands else known
            raise Missing(f"event {name} {why}")
        return event

    def arrival(self, name: str) -> Arrival:
        if not (arrival := self.catalogue.arrival(name)):
            raise Missing(f"arrival {name} is unknown")
        return arrival

    def history(self, event: str = "", arrival: str = "") -> list[Entry]:
        """The entries that touch an event or an arrival."""
        return [
            entry
            for entry in self.entries
            if any(review.event.id == event for review in entry.later.events)
            or any(review.id == arrival for review in entry.later.arrivals)
        ]

    def event_revision(self, name: str) -> str:
        """A digest of content, so that it holds through a new run that leaves the event alone."""
        if name not in self._revisions:
            catalogue = self.catalogue
            event = catalogue.event(name)
            # To decide again is to say that one has seen what processing found meanwhile.
            news = event and event.changed_since_review and catalogue.automatic.events.get(name)
            self._revisions[name] = _digest(event, catalogue.members(name), news)
        return self._revisions[name]

    def arrival_revision(self, name: str) -> str:
        """It changes with the arrival's event too."""
        link = self.catalogue.link(name)
        event = link and self.event_revision(link.event)
        return _digest(self.catalogue.arrival(name), self.catalogue.is_dropped(name), event)


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode(errors="replace")).hexdigest()[:16]


class ReviewState:
    """Other servers may write reviews to the same store, and `run` or `watch` new origins."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._reading, self._writing = threading.Lock(), threading.Lock()
        snapshot = store.snapshot()
        self._state = State(Run(store, snapshot.catalogue.automatic), snapshot)

    def state(self) -> State:
        with self._reading:
            old = self._state
            if (snapshot := self._store.snapshot(old.snapshot)) is not old.snapshot:
                automatic = snapshot.catalogue.automatic
                run = old.run if automatic is old.run.automatic else Run(self._store, automatic)
                self._state = State(run, snapshot)
            return self._state

    def commit(self, make: Callable[[State], Entry]) -> Entry:
        """Add what `make` gives. If an entry or a run lands meanwhile, it is made again on top."""
        with self._writing:
            while True:
                state = self.state()
                entry = replace(make(state), id=state.last_entry + 1, created_time=time.time())
                if self._store.add_entry(entry, state.snapshot.serial):
                    return entry
