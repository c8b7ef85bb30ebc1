"""What each action does to the bulletin."""

import math
from dataclasses import replace

from farsound._characterize.witnesses import is_guessed
from farsound._core.errors import InputError
from farsound._core.geodesy import distance_azimuth
from farsound._core.records import (
    ACCEPTED,
    AUTOMATIC,
    EDITED,
    MERGED,
    REJECTED,
    STANDING,
    WITHDRAWN,
    Arrival,
    arrival_id,
)
from farsound._core.time import to_iso
from farsound._locate.groups import locate_group
from farsound._pipeline.stages.guesses import as_guessed
from farsound._review.editing import actions
from farsound._review.editing.change import Change, describe_entry
from farsound._review.editing.recall import recalled
from farsound._review.editing.relocation import relocated
from farsound._review.state import Conflict, Missing, State
from farsound._store.identity import MOST_SHIFT_S, same_arrivals
from farsound._store.tables.reviews import COMMENT, Changes, Entry, EventReview, Member

UNDO, NOISE = "undo", "N"
# No pick is this wrong; such a time is a slip of the keyboard.
_FARTHEST_RETIMING_S = 3600.0


def make_entry(state: State, action: actions.Action, analyst: str) -> Entry:
    change = Change(state, analyst)
    match action:
        case actions.Undo():
            return _undo(state, action.entry, analyst)
        case actions.AddComment():
            change.event(action.event)
            summary = action.text
        case actions.Decide(action="relocate"):
            change.check_event(action.event, action.revision)
            summary = f"relocated event {action.event} {_relocate(change, action.event)}"
        case actions.Decide():
            summary = _decide(change, action)
        case actions.Merge():
            summary = _merge(change, action)
        case actions.Create():
            summary = _create(change, action)
        case actions.Associate():
            summary = _associate(change, action)
        case actions.Add():
            summary = _add(change, action)
        case actions.Adjust():
            summary = _adjust(change, action)
        case actions.Recall():
            summary = _recall(change, action)
        case actions.Remove():
            summary = _remove(change, action)
    return change.entry(action.action, summary)


def _decide(change: Change, action: actions.Decide) -> str:
    name, status = action.event, ACCEPTED if action.action == "accept" else REJECTED
    review = change.check_event(name, action.revision, standing=False)
    if review.status == status and not review.changed_since_review:
        raise InputError(f"event {name} is {status} already")
    if review.status not in STANDING and status == ACCEPTED:
        # Others may have taken or changed its arrivals while it was rejected.
        catalogue, history = change.catalogue, change.state.history(event=name)
        reviews = (r for e in history if e.action != COMMENT for r in e.later.events)
        *_, old = (review.members, *(r.members for r in reviews if r.event.id == name))
        free = tuple(
            member
            for member in review.members
            if not catalogue.link(member.arrival.id) and not catalogue.is_dropped(member.arrival.id)
        )
        same = [m.arrival.time for m in free] == [m.arrival.time for m in old]
        change.set_event(name, members=free, needs_relocation=review.needs_relocation or not same)
    change.set_event(name, status=status, changed_since_review=False)
    return f"{status} event {name}"


def _relocate(change: Change, name: str) -> str:
    review = change.event(name)
    moved = relocated(change.state, review, change.analyst)
    change.set_event(
        name, **moved, status=EDITED, needs_relocation=False, changed_since_review=False
    )
    old, new = review.event, moved["event"]
    km, _ = distance_azimuth(old.latitude, old.longitude, new.latitude, new.longitude)
    return f"by {km:.1f} km and {new.time - old.time:+z.1f} s"


def _merge(change: Change, action: actions.Merge) -> str:
    if action.event == action.other:
        raise InputError("an event cannot be merged with itself")
    change.check_event(action.event, action.revision)
    other = change.check_event(action.other, action.other_revision)
    # The phases of a split event are often later ones of the real event, so they are chosen anew.
    for arrival, _ in other.members:
        change.join(action.event, arrival, "")
    change.set_event(action.other, status=MERGED, changed_since_review=False)
    change.set_event(action.event, status=EDITED)
    moved = f", which moved {_relocate(change, action.event)}" if other.members else ""
    return f"merged event {action.other} into {action.event}{moved}"


def _create(change: Change, action: actions.Create) -> str:
    state, catalogue, picks = change.state, change.catalogue, []
    for name in dict.fromkeys(action.arrivals):
        arrival = change.check_arrival(name, None)
        if link := catalogue.link(name):
            raise Conflict(f"arrival {name} belongs to event {link.event}; dissociate it first")
        if not (pick := state.run.models.pick(arrival, "")):
            raise InputError(f"station {arrival.station} has no position")
        picks.append(pick)
    key = f"r{state.last_entry + 1}"
    while key in catalogue.automatic.used_ids:
        key += "r"
    try:
        start = locate_group(key, picks, state.run.job.settings).event
    except InputError as error:
        raise InputError(f"these arrivals give no location: {error}") from None
    start = replace(start, reason=f"{change.analyst} formed it from {len(picks)} arrivals")
    members = tuple(Member(p.arrival, state.run.models.link(start, p.arrival, "")) for p in picks)
    moved = relocated(
        state, EventReview(status=EDITED, event=start, members=members), change.analyst
    )
    change.begin_event(EventReview(status=WITHDRAWN, event=moved["event"]))
    change.set_event(key, **moved, status=EDITED)
    return f"created event {key} from {len(picks)} arrivals"


def _associate(change: Change, action: actions.Associate) -> str:
    change.check_event(action.event, action.revision)
    arrival, link = (
        change.check_arrival(action.arrival, None),
        change.catalogue.link(action.arrival),
    )
    if action.phase == NOISE:
        raise InputError("noise belongs to no event")
    if link and link.event != action.event:
        if not action.arrival_revision:
            raise Conflict(
                f"arrival {arrival.id} belongs to event {link.event}; give its revision to take it"
            )
        change.check_arrival(action.arrival, action.arrival_revision)
        change.leave(link.event, arrival.id)
    phase = change.join(action.event, arrival, action.phase or "")
    return f"associated {arrival.id} with event {action.event} as {phase}"


def _add(change: Change, action: actions.Add) -> str:
    catalogue, run = change.catalogue, change.state.run
    code = action.station if action.station in run.codes else action.station.strip().upper()
    if code not in run.codes and not run.network.find(code, action.time):
        raise Missing(f"station {code} is unknown at that time")
    azimuth = math.nan if action.azimuth_deg is None else action.azimuth_deg % 360
    arrival = Arrival(
        id=arrival_id(code, action.time),
        station=code,
        time=action.time,
        phase=action.phase,
        azimuth_deg=azimuth,
    )
    near = catalogue.automatic.between(code, action.time - MOST_SHIFT_S, action.time + MOST_SHIFT_S)
    # A repeated reading is never the one to edit.
    twins = same_arrivals([arrival], (other for other in near if not other.same_as))
    arrival = replace(arrival, id=twins.get(arrival.id, arrival.id))
    if catalogue.arrival(arrival.id) and not catalogue.is_dropped(arrival.id):
        raise Conflict(f"arrival {arrival.id} is there already; edit that one")
    if any(map(is_guessed, catalogue.automatic.by_station.get(code, ()))):
        arrival = as_guessed(arrival)
    change.set_arrival(arrival.id, arrival=arrival, features=(), named=True, dropped=False)
    if action.event is None:
        return f"added {arrival.id} as {action.phase}"
    if action.phase == NOISE:
        raise InputError("noise belongs to no event")
    change.check_event(action.event, action.revision)
    phase = change.join(action.event, arrival, action.phase)
    return f"added {arrival.id} to event {action.event} as {phase}"


def _adjust(change: Change, action: actions.Adjust) -> str:
    """An error that was stated for the old value does not hold for the new."""
    old = new = change.check_arrival(action.arrival, action.revision)
    said = []
    if action.time is not None:
        if abs(action.time - old.time) > _FARTHEST_RETIMING_S:
            raise InputError(f"{to_iso(action.time)} is over an hour from the pick; add an arrival")
        onset = action.time if old.onset_time == old.time else old.onset_time
        new = replace(new, time=action.time, onset_time=onset)
        said.append(f"time {action.time - old.time:+z.2f} s")
    if action.azimuth_deg is not None:
        unknown = dict.fromkeys(("azimuth_error_deg", "mirror_azimuth_deg"), math.nan)
        new = replace(new, azimuth_deg=action.azimuth_deg % 360, **unknown)  # type: ignore[arg-type]
        was = f"from {old.azimuth_deg:.1f} " if math.isfinite(old.azimuth_deg) else ""
        said.append(f"azimuth {was}to {new.azimuth_deg:.1f}")
    if (slowness := action.slowness_s_per_deg) is not None:
        new = replace(new, slowness_s_per_deg=slowness, slowness_error_s_per_deg=math.nan)
        said.append(f"slowness to {slowness:.1f} s/deg")
    if action.phase:
        new = replace(new, phase=action.phase)
        change.set_arrival(old.id, named=True)
        said.append(f"phase to {action.phase}")
    if not said:
        raise InputError("give a time, phase, azimuth_deg or slowness_s_per_deg")
    change.set_arrival(old.id, arrival=new)
    _renew(change, new, action.phase)
    return f"changed {old.id}: {', '.join(said)}"


def _renew(change: Change, arrival: Arrival, phase: str | None = None) -> None:
    if link := change.catalogue.link(arrival.id):
        if phase == NOISE:
            change.leave(link.event, arrival.id)
        else:
            change.join(link.event, arrival, phase or link.associated_phase)


def _recall(change: Change, action: actions.Recall) -> str:
    old = change.check_arrival(action.arrival, action.revision)
    new, bands = recalled(change.state, old, action.onset_time, action.termination_time)
    if (review := change.catalogue.arrival_reviews.get(old.id)) and review.named:
        new = replace(new, phase=old.phase)
    change.set_arrival(old.id, arrival=new, features=bands)
    _renew(change, new)
    return (
        f"measured {old.id} again over {new.duration_s:.1f} s:"
        f" time {new.time - old.time:+z.2f} s, label {new.phase}"
    )


def _remove(change: Change, action: actions.Remove) -> str:
    name = change.check_arrival(action.arrival, action.revision).id
    if link := change.catalogue.link(name):
        change.leave(link.event, name)
    if action.action == "drop":
        change.set_arrival(name, dropped=True)
        return f"dropped {name}"
    if not link:
        raise InputError(f"arrival {name} is in no event")
    change.set_arrival(name)
    return f"took {name} out of event {link.event}"


def _undo(state: State, number: int | None, analyst: str) -> Entry:
    live = [e for e in state.entries if e.action != UNDO and e.id not in state.undone]
    wanted = (
        e for e in reversed(live) if (e.analyst == analyst if number is None else e.id == number)
    )
    if not (target := next(wanted, None)):
        raise InputError(
            f"{analyst} has nothing to undo"
            if number is None
            else f"entry {number} is unknown, an undoing, or undone already"
        )

    def touched(entry: Entry) -> set[tuple[str, str]]:
        events = () if entry.action == COMMENT else (*entry.earlier.events, *entry.later.events)
        arrivals = [member.arrival.id for review in events for member in review.members]
        arrivals += [review.id for review in entry.later.arrivals]
        return {("event", r.event.id) for r in events} | {("arrival", name) for name in arrivals}

    for entry in reversed(live):
        if entry.id > target.id and touched(entry) & touched(target):
            raise Conflict(f"a later edit rests on it ({describe_entry(entry)}); undo that first")
    # A comment holds its event only to name it, and that state may be long past.
    comment = target.action == COMMENT
    return Entry(
        analyst=analyst,
        action=UNDO,
        summary="withdrew a comment" if comment else f"undid: {target.summary}",
        undoes=target.id,
        earlier=Changes() if comment else target.later,
        later=Changes() if comment else _restored(state, target.earlier),
    )


def _restored(state: State, earlier: Changes) -> Changes:
    """What processing has found since an edit is still news when that edit is undone."""

    def flagged(review: EventReview) -> EventReview:
        now = state.catalogue.event_reviews.get(review.event.id)
        is_news = now and now.changed_since_review and review.status not in (AUTOMATIC, WITHDRAWN)
        return replace(review, changed_since_review=True) if is_news else review

    return replace(earlier, events=tuple(map(flagged, earlier.events)))
