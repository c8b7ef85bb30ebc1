"""Link events to the samples that a release from them could have reached (Le Bras 2000, 3.3)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from farsound._core.numeric import Array
from farsound._core.records import Event, Measurement, SampleLink
from farsound._core.settings.fusion import FusionSettings
from farsound._radionuclide.fields import STANDARD_FIELDS_H, Grid
from farsound._radionuclide.nuclides import decay_per_s
from farsound._radionuclide.overlap import ellipses_of, meetings
from farsound._radionuclide.samples import ALERT_LEVEL, Sample, is_detected, silent_limits

CAUTION = (
    "A link means that a release there and then could have reached the sampler,"
    " not that one took place."
)
# Events are taken this many at a time, which bounds the memory that wide ellipses need.
_EVENTS_AT_ONCE = 2000


@dataclass(frozen=True, slots=True)
class _Releases:
    """Releases of one nuclide, each of which would explain a sample."""

    grid: Grid
    cells: Array
    times: Array
    bq: Array
    decay_per_s: float

    def seen_by(self, silent: Sample, least_bq_per_m3: float, chosen: Array) -> Array:
        """Whether each chosen release would have put more than this into another sample."""
        field, cells, times = silent.field, self.cells[chosen], self.times[chosen]
        if field.grid != self.grid:
            cells = field.grid.cells(*self.grid.centres(cells))
        expected = self.bq[chosen] * field.at(cells, times)
        seen = expected > least_bq_per_m3
        seen[seen] = (
            expected[seen] * field.surviving(self.decay_per_s, times[seen]) > least_bq_per_m3
        )
        return np.asarray(seen)


def link_events(
    events: Sequence[Event], samples: Sequence[Sample], settings: FusionSettings
) -> list[SampleLink]:
    """One link for each event and each sample of level 4 or 5 whose field its ellipse meets."""
    events = [
        e for e in events if not e.screening and np.isfinite(e.time + e.latitude + e.longitude)
    ]
    ellipses, origins = ellipses_of(events), np.array([event.time for event in events])
    errors_s = np.fmax([event.time_error_s for event in events], 0.0)
    earliest, latest = origins - errors_s, origins + errors_s + 86400 * settings.release_delay_days

    @cache
    def silent(nuclide: str) -> list[tuple[Sample, float]]:
        factor = settings.transport_error_factor
        return [(sample, factor * limit) for sample, limit in silent_limits(samples, nuclide)]

    links: list[SampleLink] = []
    for sample in (sample for sample in samples if sample.head.level >= ALERT_LEVEL):
        nuclides = _leading_nuclides(sample)
        for first in range(0, len(events), _EVENTS_AT_ONCE):
            part = slice(first, first + _EVENTS_AT_ONCE)
            owners, entries = meetings(sample.field, ellipses[part], earliest[part], latest[part])
            if len(owners):
                found = _Meetings.of(sample, owners + first, entries, origins)
                witnesses = [silent(measurement.nuclide) for measurement in nuclides]
                links += found.links(events, nuclides, witnesses, settings)
    order = {event.id: index for index, event in enumerate(events)}
    return sorted(links, key=lambda link: order[link.event])


def _leading_nuclides(sample: Sample) -> list[Measurement]:
    """What a release has to explain, the most concentrated first."""
    own = sample.measurements
    chosen = [m for m in own if m.anomalous] or list(filter(is_detected, own)) or [sample.head]
    return sorted(chosen, key=lambda m: -m.concentration_bq_per_m3)


@dataclass(frozen=True, slots=True)
class _Meetings:
    """Every cell and step at which some events meet one sample's field, event by event."""

    sample: Sample
    owners: Array
    cells: Array
    times: Array
    per_m3: Array

    @classmethod
    def of(cls, sample: Sample, owners: Array, entries: Array, origins: Array) -> "_Meetings":
        field = sample.field
        cells, starts = field.entries(entries)
        times = np.clip(origins[owners], starts, starts + field.step_s - 1e-3)
        return cls(sample, owners, cells, times, field.per_m3[entries].astype(float))

    def releases(self, measurement: Measurement) -> _Releases:
        field, decay = self.sample.field, decay_per_s(measurement.nuclide)
        held = measurement.concentration_bq_per_m3
        bq = (held if held > 0 else np.nan) / (self.per_m3 * field.surviving(decay, self.times))
        return _Releases(field.grid, self.cells, self.times, bq, decay)

    def least(self, costs: Array) -> Array:
        """The index of each event's cheapest meeting."""
        firsts = np.flatnonzero(np.diff(self.owners, prepend=-1))
        least = np.repeat(np.minimum.reduceat(costs, firsts), np.diff(firsts, append=len(costs)))
        tied = np.flatnonzero(costs == least)
        return np.asarray(tied[np.searchsorted(tied, firsts)])

    def links(
        self,
        events: Sequence[Event],
        nuclides: Sequence[Measurement],
        witnesses: Sequence[Sequence[tuple[Sample, float]]],
        settings: FusionSettings,
    ) -> Iterator[SampleLink]:
        """Each at the least release that no sample contradicts, or else at the least of all."""
        releases = [self.releases(measurement) for measurement in nuclides]
        checks = [
            (release, sample, limit)
            for release, silent in zip(releases, witnesses, strict=True)
            for sample, limit in silent
            if sample.field.first_time <= self.times.max()
            and self.times.min() < sample.field.last_time
        ]
        costs = np.where(np.isnan(releases[0].bq), 1 / self.per_m3, releases[0].bq)
        best = self.least(costs)
        against = np.array([r.seen_by(sample, limit, best) for r, sample, limit in checks], bool)
        against = against.reshape(len(checks), len(best))
        standing = np.flatnonzero(np.isin(self.owners, self.owners[best[against.any(axis=0)]]))
        for index in np.argsort(-against.sum(axis=1)):
            release, sample, limit = checks[index]
            if len(standing):
                standing = standing[~release.seen_by(sample, limit, standing)]
        allowed = np.full(len(costs), np.inf)
        allowed[standing] = costs[standing]
        second = self.least(allowed)
        rescued = np.isfinite(allowed[second])
        best, against[:, rescued] = np.where(rescued, second, best), False
        names = np.array([sample.head.sample for _, sample, _ in checks], object)
        head, spans_h = nuclides[0], _field_spans_h(settings)
        hours_before = (head.start_time - self.times[best]) / 3600
        fields_h = spans_h[np.searchsorted(spans_h, hours_before).clip(max=len(spans_h) - 1)]
        for column, index in enumerate(best.tolist()):
            objectors = "; ".join(dict.fromkeys(names[against[:, column]]))
            yield SampleLink(
                event=events[self.owners[index]].id,
                sample=head.sample,
                station=head.station,
                level=head.level,
                nuclide=head.nuclide,
                concentration_bq_per_m3=head.concentration_bq_per_m3,
                field_hours=float(fields_h[column]),
                release_time=float(self.times[index]),
                sensitivity_per_m3=float(self.per_m3[index]),
                release_bq=float(releases[0].bq[index]),
                contradicted=bool(objectors),
                contradicted_by=objectors,
                other_releases="; ".join(
                    f"{measurement.nuclide} {release.bq[index]:.3g} Bq"
                    for measurement, release in zip(nuclides[1:], releases[1:], strict=True)
                ),
                caution=CAUTION,
            )


def _field_spans_h(settings: FusionSettings) -> Array:
    whole_h = 24 * settings.field_days
    return np.array([*(hours for hours in STANDARD_FIELDS_H if hours < whole_h), whole_h])
