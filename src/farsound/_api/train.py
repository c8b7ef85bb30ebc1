"""Refit the identification network to each station, from arrivals that an analyst has reviewed."""

import logging
import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from farsound._api.exchange import load_results
from farsound._api.reviews import stored_labels
from farsound._core.errors import InputError
from farsound._core.records import Arrival, BandFeatures, Bulletin
from farsound._core.settings import Settings
from farsound._detect.hydroacoustic.classifier import LABELS, Weights, built_in_weights, fit
from farsound._detect.hydroacoustic.identity import classifier_applies, classifier_inputs, labelled
from farsound._formats.classifier_file import read_networks, write_networks
from farsound._formats.tables.review_table import LAYOUT, Review, parse_reviews
from farsound._formats.tables.text_table import frame_rows, read_rows
from farsound._formats.tables.views import Table
from farsound._pipeline.job import Job, make_job

if TYPE_CHECKING:
    from pandas import DataFrame

FEWEST_REVIEWS = 10
_FOLDS = 5
_STIFFNESS = 3.0
_MATCH_S = 10.0
_LOG = logging.getLogger("farsound")


@dataclass(frozen=True, slots=True)
class Example:
    arrival: Arrival
    bands: list[BandFeatures]
    review: Review


@dataclass(frozen=True, slots=True, kw_only=True)
class Confusion:
    """One row of a confusion matrix: what a network calls the arrivals of one reviewed label."""

    station: str
    network: str
    reviewed: str
    called_h: int
    called_t: int
    called_n: int


def gather_reviews(source: Any) -> list[Review]:
    """Every review, from a table's path or a DataFrame. Of two on one arrival, the later holds."""
    if hasattr(source, "columns"):
        rows = source.itertuples(index=False, name=None)
        return parse_reviews(frame_rows(source.columns, rows, LAYOUT))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"reviews: a {type(source).__name__} is no path or DataFrame")
    return parse_reviews(read_rows(Path(source), LAYOUT))


def reviewed_examples(results: Any, reviews: Any, job: Job) -> tuple[Bulletin, list[Example]]:
    """The results, and those of their hydroacoustic arrivals that have a review, in time order."""
    bulletin, stored = (
        stored_labels(results, job.db)
        if reviews is None
        else (load_results(results, job, reviewed=False), [])
    )
    features = defaultdict(list)
    for band in bulletin.features:
        features[band.arrival].append(band)
    by_id = {arrival.id: arrival for arrival in bulletin.arrivals if arrival.id in features}
    if not by_id:
        raise InputError(f"{results}: no hydroacoustic features; give the folder of detect or run")
    by_station = defaultdict(list)
    for arrival in by_id.values():
        by_station[arrival.station].append(arrival)
    examples, skipped = {}, defaultdict(list)
    for review in stored or gather_reviews(reviews):
        found = by_id.get(review.id) or _nearest(by_station.get(review.station, []), review.time)
        if review.phase not in LABELS:
            skipped["the phase is not H, T or N"].append(review)
        elif not found:
            skipped["the results hold no such hydroacoustic arrival"].append(review)
        else:
            examples[found.id] = Example(found, features[found.id], review)
    problems = [
        f"{same[0].where}: {cause}" + (f" (and {len(same) - 1} more rows)" * (len(same) > 1))
        for cause, same in skipped.items()
    ]
    if not examples:
        raise InputError(problems[0] if problems else "no row of the reviews gives a phase")
    for problem in problems:
        _LOG.warning(problem)
    return bulletin, sorted(examples.values(), key=lambda e: (e.arrival.time, e.arrival.id))


def _nearest(arrivals: Sequence[Arrival], time: float) -> Arrival | None:
    """An analyst may pick anywhere from the onset to the peak."""
    near = [
        a for a in arrivals if min(a.time, a.onset_time) - _MATCH_S <= time <= a.time + _MATCH_S
    ]
    return min(near, key=lambda arrival: abs(arrival.time - time), default=None)


def refit_stations(examples: Sequence[Example], out: Path, settings: Settings) -> list[Confusion]:
    """Write each station's network to a file, which keeps those of its other stations."""
    chosen = settings.identification.model_copy(update={"method": "network"})
    settings = settings.model_copy(update={"identification": chosen})
    if not classifier_applies(settings):
        raise InputError("the network needs the default bands among features.bands_hz")
    networks = read_networks(out) if out.exists() else {}
    by_station = defaultdict(list)
    for example in examples:
        by_station[example.arrival.station].append(example)
    few = [
        f"station {code} has {len(own)} reviewed arrivals, and a refit needs {FEWEST_REVIEWS}"
        for code, own in sorted(by_station.items())
        if len(own) < FEWEST_REVIEWS
    ]
    if len(few) == len(by_station):
        raise InputError(few[0])
    for problem in few:
        _LOG.warning(problem)
    rows = []
    for code, own in sorted(by_station.items()):
        if len(own) >= FEWEST_REVIEWS:
            networks[code], held_out = _refit(own, settings)
            before = [labelled(e.arrival, e.bands, settings).phase for e in own]
            rows += [*_confusion(own, before, "built-in"), *_confusion(own, held_out, "refitted")]
    write_networks(out, networks)
    return rows


def _refit(examples: Sequence[Example], settings: Settings) -> tuple[Weights, list[str]]:
    """The fit to all examples, and each one's label from a fit that left it out.

    Folds are stretches of time, since neighbours in a swarm or a survey are near copies.
    """
    inputs = np.array([classifier_inputs(e.arrival, e.bands) for e in examples])
    labels = np.array([LABELS.index(e.review.phase) for e in examples])
    held_out = []
    for fold in np.array_split(np.arange(len(examples)), _FOLDS):
        rest = np.delete(inputs, fold, axis=0), np.delete(labels, fold)
        weights = fit(built_in_weights(), *rest, _STIFFNESS)
        own = (examples[index] for index in fold)
        held_out += [labelled(e.arrival, e.bands, settings, weights).phase for e in own]
    return fit(built_in_weights(), inputs, labels, _STIFFNESS), held_out


def _confusion(examples: Sequence[Example], called: Sequence[str], network: str) -> list[Confusion]:
    pairs = [(example.review.phase, label) for example, label in zip(examples, called, strict=True)]
    return [
        Confusion(
            station=examples[0].arrival.station,
            network=network,
            reviewed=label,
            called_h=pairs.count((label, "H")),
            called_t=pairs.count((label, "T")),
            called_n=pairs.count((label, "N")),
        )
        for label in LABELS
    ]


def train(
    results: str | os.PathLike[str],
    reviews: Any,
    out: str | os.PathLike[str],
    *,
    config: Any = None,
    db: str | None = None,
) -> "DataFrame":
    """Refit the network per station; the confusion matrices on arrivals that it did not fit.

    `reviews` is a table, or None for the edits made in `farsound review`.
    """
    job = make_job(config=config, db=db)
    _, examples = reviewed_examples(results, reviews, job)
    return Table.of(Confusion, refit_stations(examples, Path(out), job.settings)).to_frame()
