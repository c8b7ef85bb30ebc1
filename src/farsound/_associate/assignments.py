"""Which event holds which arrival. Every change must raise the bulletin's total score."""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.special import expit

from farsound._associate.candidates import CandidateEvent, EventScorer
from farsound._core.geodesy import EARTH_RADIUS_KM
from farsound._core.numeric import Array

# An event this sure keeps its arrivals out of new searches.
SURE_LOG_ODDS = 6.0
# An event that would be left with fewer arrivals than this is lost whole.
_FEWEST_SURVIVORS = 3
# A less probable rival is dropped.
_LEAST_RIVAL_PROBABILITY = 0.003
# An event may be split between two of its best few rivals, if each holds this many of its arrivals.
_LEAST_PART, _MOST_PARTS = 3, 6
# Assumed: two origins this close are versions of one event.
_SAME_PLACE_KM, _SAME_TIME_S = 400.0, 50.0
# Log odds this close are equal, but for rounding.
_ROUNDING_LOG_ODDS = 1e-9
# A rival has lost to the bulletin's event, so its probability stays under a half.
_LIKELIEST_RIVAL_LOG_PROBABILITY = -0.7
# Bounds the work: each round tries only the events that the one before changed.
_BIDDING_ROUNDS = 4
# Assumed shares of arrivals in common: under which two events are separate, and over which one.
_SEPARATE_SHARE = 0.3
_COPY_SHARE = 0.7
# Two versions of an event lie within this many standard errors of the place.
_SAME_PLACE_ERRORS = 3
# A new version of an event must gain this much, or refits would replace each other for ever.
_LEAST_GAIN_LOG_ODDS = 0.05
# Prices only estimate what the holders lose, so a bid a little under them is still tried.
_LEAST_BID_SHARE = 0.9
# No arrival that an event holds is free.
_LEAST_PRICE_LOG_ODDS = 0.1


def _total_score(candidates: Iterable[CandidateEvent | None]) -> float:
    """Each event may or may not exist, so it adds the log of one plus its odds."""
    return sum(float(np.logaddexp(0, c.log_odds)) for c in candidates if c)


class Assignments:
    """An auction: events bid log odds for arrivals, and each arrival has one holder at most."""

    def __init__(self, scorer: EventScorer) -> None:
        self._scorer = scorer
        count = len(scorer.observed.readings)
        self._holder: dict[int, CandidateEvent] = {}
        self._considered: dict[frozenset[int], CandidateEvent] = {}
        self.prices = np.zeros(count)
        """What each arrival is worth to its holder."""
        self._barred = np.zeros(count)
        self.open = np.ones(count, bool)
        """Arrivals that no sure event holds."""

    def events(self) -> list[CandidateEvent]:
        return sorted(set(self._holder.values()), key=_best_first)

    def with_probabilities(self) -> tuple[list[CandidateEvent], list[CandidateEvent]]:
        """The events, and the rival readings of their arrivals, which share their probability."""
        smaller = self._scorer.log_odds_if_smaller
        against, rivals = {e: float(np.logaddexp(0, smaller(e))) for e in self.events()}, []
        for rival in self._considered.values():
            holders = self._holders(rival.rows)
            if not holders or any(_same_event(rival, holder) for holder in holders):
                continue
            # A rival must also win what it takes from every other event.
            costs = [self._loss(holder, rival.rows) for holder in holders]
            rivals.append((rival, rival.log_odds - sum(costs), holders))
            for holder, cost in zip(holders, costs, strict=True):
                if cost >= _total_score([holder]) - _ROUNDING_LOG_ODDS:
                    log_odds = rival.log_odds - (sum(costs) - cost)
                    against[holder] = float(np.logaddexp(against[holder], log_odds))
        events = [replace(e, probability=float(expit(e.log_odds - against[e]))) for e in against]
        possible = []
        for rival, log_ratio, holders in rivals:
            # The ratio is to the bulletin as it stands, which is itself only so probable.
            standing = min(
                _total_score([h]) - np.logaddexp(h.log_odds, against[h]) for h in holders
            )
            if (
                probability := math.exp(min(log_ratio + standing, _LIKELIEST_RIVAL_LOG_PROBABILITY))
            ) > _LEAST_RIVAL_PROBABILITY:
                possible.append(replace(rival, probability=probability))
        return events, possible

    def _loss(self, holder: CandidateEvent, rows: Array) -> float:
        taken = np.isin(holder.rows, rows)
        if len(holder.rows) - taken.sum() < _FEWEST_SURVIVORS:
            return _total_score([holder])
        return min(float(np.maximum(holder.score.gains[taken], 0).sum()), _total_score([holder]))

    def admit(self, candidates: Iterable[CandidateEvent], least: float) -> list[CandidateEvent]:
        """Take candidates best first, and return those with log odds under `least` untried."""
        queue = [(_best_first(c), number, c) for number, c in enumerate(candidates)]
        heapq.heapify(queue)
        while queue and queue[0][2].log_odds >= least:
            _, number, candidate = heapq.heappop(queue)
            self._considered.setdefault(frozenset(candidate.rows.tolist()), candidate)
            holders = self._holders(candidate.rows)
            if not holders:
                self._enter(candidate)
            elif len(holders) == 1 and self._is_copy(candidate, holders[0]):
                continue
            elif not self._displace(None, candidate):
                rest = self._scorer.revise(candidate, self._barred)
                if rest:
                    heapq.heappush(queue, (_best_first(rest), number, rest))
        return [candidate for _, _, candidate in queue]

    def improve(self) -> None:
        """Let each event bid again for every arrival, until no bid succeeds."""
        pending = self.events()
        for _ in range(_BIDDING_ROUNDS):
            before = set(self._holder.values())
            for event in pending:
                if self._holder.get(int(event.rows[0])) is event:
                    self._rebid(event)
            pending = [event for event in self.events() if event not in before]
        self._split_merged()
        for event in self.events():
            self._try_other_sources(event)

    def _try_other_sources(self, event: CandidateEvent) -> None:
        self._leave(event)
        best = max(
            (event, *self._scorer.as_other_sources(event, self._barred)), key=lambda c: c.log_odds
        )
        self._enter(best)

    def _split_merged(self) -> None:
        """Two events can pass for the P and S of a third, which neither outbids alone."""
        parts = defaultdict(list)
        for rival in self._considered.values():
            holders = Counter(self._holder.get(row) for row in rival.rows.tolist())
            for holder, shared in holders.items():
                if holder and shared >= _LEAST_PART and rival.log_odds > SURE_LOG_ODDS:
                    parts[holder].append(rival)
        for event, rivals in parts.items():
            rivals = [rival for rival in rivals if not _same_event(rival, event)]
            pairs = [
                pair
                for pair in combinations(sorted(rivals, key=_best_first)[:_MOST_PARTS], 2)
                if _total_score(pair) > _total_score([event])
                and np.isin(pair[0].rows, pair[1].rows).mean() < _SEPARATE_SHARE
            ]
            if pairs and self._holder.get(int(event.rows[0])) is event:
                self._replace(event, max(pairs, key=_total_score))

    def _replace(self, event: CandidateEvent, parts: Iterable[CandidateEvent]) -> None:
        self._leave(event)
        entered = []
        for part in parts:
            if revised := self._scorer.revise(part, self._barred):
                self._enter(revised)
                entered.append(revised)
        if _total_score(entered) <= _total_score([event]):
            for part in entered:
                self._leave(part)
            self._enter(event)

    def _rebid(self, event: CandidateEvent) -> None:
        self._leave(event)
        bid = self._scorer.revise(event, self.prices)
        if bid and self._displace(event, bid):
            return
        if bid and self._holders(bid.rows):
            bid = self._scorer.revise(event, self._barred)
            if bid and self._displace(event, bid):
                return
        self._enter(event)

    def _is_copy(self, candidate: CandidateEvent, holder: CandidateEvent) -> bool:
        held = np.isinf(self._barred[candidate.rows])
        return bool(
            held.mean() > _COPY_SHARE
            and candidate.log_odds <= holder.log_odds + _LEAST_GAIN_LOG_ODDS
        )

    def _displace(self, former: CandidateEvent | None, bid: CandidateEvent) -> bool:
        """Enter a bid if it gains more than its former self and the losers give up."""
        losers = self._holders(bid.rows)
        worth = _total_score([bid]) - _total_score([former])
        if worth <= _LEAST_BID_SHARE * self.prices[bid.rows].sum() + (
            _LEAST_GAIN_LOG_ODDS if former else 0
        ):
            return False
        for loser in losers:
            self._leave(loser)
        self._enter(bid)
        survivors = []
        for loser in losers:
            if survivor := self._scorer.revise(loser, self._barred):
                self._enter(survivor)
                survivors.append(survivor)
        if worth + _total_score(survivors) > _total_score(losers):
            return True
        for candidate in (bid, *survivors):
            self._leave(candidate)
        for loser in losers:
            self._enter(loser)
        return False

    def _holders(self, rows: Array) -> list[CandidateEvent]:
        return list(dict.fromkeys(self._holder[r] for r in rows.tolist() if r in self._holder))

    def _enter(self, event: CandidateEvent) -> None:
        self._holder.update(dict.fromkeys(event.rows.tolist(), event))
        gains = np.maximum(event.score.gains, _LEAST_PRICE_LOG_ODDS)
        # Losing every arrival costs no more than the event's whole score.
        self.prices[event.rows] = gains * min(1.0, _total_score([event]) / gains.sum())
        self._barred[event.rows] = np.inf
        self.open[event.rows] = event.log_odds < SURE_LOG_ODDS

    def _leave(self, event: CandidateEvent) -> None:
        for row in event.rows.tolist():
            del self._holder[row]
        self.prices[event.rows] = self._barred[event.rows] = 0
        self.open[event.rows] = True


def _same_event(first: CandidateEvent, second: CandidateEvent) -> bool:
    """Two versions of one event are no rivals: they lie together, or one holds the other's rows."""
    a, b = first.score.origin, second.score.origin
    apart_km = EARTH_RADIUS_KM * math.dist(a.point, b.point)
    if apart_km < _SAME_PLACE_KM and abs(a.time - b.time) < _SAME_TIME_S:
        return True
    error_km = math.sqrt(second.score.covariance[:2, :2].trace())
    return apart_km < _SAME_PLACE_ERRORS * error_km and bool(
        np.isin(first.rows, second.rows).mean() > _COPY_SHARE
    )


def _best_first(candidate: CandidateEvent) -> tuple[float, float]:
    return -candidate.log_odds, candidate.score.origin.time
