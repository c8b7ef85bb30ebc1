"""What the reviews of a results folder give to export, compare and train."""

import logging
import os
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from typing import Any

from farsound._core.errors import InputError
from farsound._core.records import Bulletin
from farsound._formats.folders import STORE_FILE, store_of
from farsound._formats.tables.review_table import Review
from farsound._pipeline.draft import STANDING, Automatic, Draft
from farsound._store.database import Database
from farsound._store.reviews import ACCEPTED, AUTOMATIC, EDITED, read_entries
from farsound._store.store import Store

_LOG = logging.getLogger("farsound")


@dataclass(frozen=True, slots=True, kw_only=True)
class StationScore:
    """Le Bras (2000), table 15. Each share is of the arrivals that passed the one before."""

    station: str
    arrivals: int
    """In events that an analyst has accepted or edited."""
    detected_share: float
    identified_share: float
    associated_share: float


def open_results(results: Any, db: str | None = None) -> Store:
    """The store of an existing results folder."""
    if db:
        # Opening would create the file.
        if (file := Database(db).file) and not os.path.isfile(file):  # noqa: PTH113
            raise InputError(f"--db: there is no file {file}")
        return Store(db)
    if not isinstance(results, str | os.PathLike):
        raise InputError(f"a {type(results).__name__} holds no reviews; give a results folder")
    if not (path := store_of(results)):
        raise InputError(f"{results}: no {STORE_FILE} in it; give the --out of run or import")
    return Store(path)


def load_draft(results: Any, db: str | None = None) -> Draft:
    store = open_results(results, db)
    return Draft(Automatic(store.load()), read_entries(store))


def load_reviewed(results: Any, db: str | None = None) -> Bulletin:
    """The reviewed bulletin, with a warning of what in it is unfinished."""
    draft = load_draft(results, db)
    bulletin = draft.bulletin()
    if count := sum(draft.status(event.id) == AUTOMATIC for event in bulletin.events):
        _LOG.warning(
            f"{count} of {len(bulletin.events)} events are not reviewed, and stand as they were"
        )
    for name, review in draft.event_reviews.items():
        if review.stale and review.status in STANDING:
            _LOG.warning(f"event {name} was not relocated after its arrivals changed")
    return bulletin


def judged_bulletins(draft: Draft) -> tuple[Bulletin, Bulletin]:
    """The automatic and the reviewed bulletin. An event that nobody has judged is in neither."""
    automatic, reviewed = draft.automatic.bulletin, draft.bulletin()
    unseen = {event.id for event in reviewed.events if draft.status(event.id) == AUTOMATIC}
    first, second = (
        replace(whole, events=[event for event in whole.events if event.id not in unseen])
        for whole in (automatic, reviewed)
    )
    if not first.events and not second.events:
        raise InputError("no event is reviewed yet; use 'farsound review'")
    if unseen:
        _LOG.warning(f"{len(unseen)} of {len(automatic.events)} events are not reviewed or counted")
    return first, second


def stored_labels(results: Any, db: str | None = None) -> tuple[Bulletin, list[Review]]:
    """The arrivals as last measured, and the labels that the reviews give hydroacoustic ones.

    An accepted event confirms its H and T phases, and a dropped arrival is noise.
    """
    draft = load_draft(results, db)
    labels = {
        link.arrival: link.associated_phase
        for name, review in draft.event_reviews.items()
        if review.status == ACCEPTED
        for _, _, link in draft.members(name)
    }
    for name, review in draft.arrival_reviews.items():
        if review.dropped:
            labels[name] = "N"
        elif review.named and review.arrival:
            labels.setdefault(name, review.arrival.phase)
    reviews = [
        Review(where=f"the review of {name}", id=name, phase=phase)
        for name, phase in labels.items()
        if draft.features(name)
    ]
    if not reviews:
        raise InputError(
            f"{results}: no hydroacoustic arrival is reviewed; use 'farsound review', or give a"
            " table of reviews"
        )
    arrivals = [arrival for review in reviews if (arrival := draft.arrival(review.id))]
    features = [band for arrival in arrivals for band in draft.features(arrival.id)]
    return replace(draft.automatic.bulletin, arrivals=arrivals, features=features), reviews


def station_scores(draft: Draft) -> list[StationScore]:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for name, review in draft.event_reviews.items():
        for _, arrival, link in draft.members(name) if review.status in (ACCEPTED, EDITED) else ():
            first = draft.automatic.arrivals.get(arrival.id)
            placed = draft.automatic.links.get(arrival.id)
            # A station tells P from S, but not one branch from another.
            named = bool(first and first.phase[:1] == _family(link.associated_phase))
            same = named and bool(placed and placed.event == name)
            counts[arrival.station].update(all=1, found=bool(first), named=named, same=same)
    return [
        StationScore(
            station=code,
            arrivals=count["all"],
            detected_share=_share(count["found"], count["all"]),
            identified_share=_share(count["named"], count["found"]),
            associated_share=_share(count["same"], count["named"]),
        )
        for code, count in sorted(counts.items())
    ]


def _family(phase: str) -> str:
    """The wave that reaches the station, which is a phase's last leg."""
    if phase in ("Lg", "Rg"):
        return "S"
    return next((leg for leg in reversed(phase) if leg in "PS"), phase[:1])


def _share(part: int, whole: int) -> float:
    return part / whole if whole else float("nan")
