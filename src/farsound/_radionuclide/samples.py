"""Samples of air, and their levels (Le Bras 2000, 3.3)."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from farsound._core.records import Measurement
from farsound._core.settings.fusion import FusionSettings
from farsound._radionuclide.fields import Sensitivity
from farsound._radionuclide.nuclides import is_anthropogenic

ALERT_LEVEL = 4
_HISTORY_S = 365 * 86400.0
# Where no detection limit is given, a result counts from this many times its uncertainty.
_LIMIT_IN_UNCERTAINTIES = 2.0


@dataclass(frozen=True, slots=True, eq=False)
class Sample:
    """One collection's measurements, with its field of regard."""

    measurements: Sequence[Measurement]
    field: Sensitivity

    @property
    def head(self) -> Measurement:
        """Any one measurement, for what they all share."""
        return self.measurements[0]


def by_sample(measurements: Sequence[Measurement]) -> dict[str, list[Measurement]]:
    samples = defaultdict(list)
    for measurement in measurements:
        samples[measurement.sample].append(measurement)
    return dict(samples)


def detection_limit(measurement: Measurement) -> float:
    """As stated, or else from the uncertainty. NaN without either."""
    if measurement.detection_limit_bq_per_m3 > 0:
        return measurement.detection_limit_bq_per_m3
    from_uncertainty = _LIMIT_IN_UNCERTAINTIES * measurement.uncertainty_bq_per_m3
    return from_uncertainty if from_uncertainty > 0 else math.nan


def is_detected(measurement: Measurement) -> bool:
    limit = detection_limit(measurement)
    return measurement.concentration_bq_per_m3 > (limit if limit > 0 else 0.0)


def silent_limits(samples: Sequence[Sample], nuclide: str) -> list[tuple[Sample, float]]:
    """The samples that looked for a nuclide and saw none, each with the most it could have held.

    One that states no limit is given the least concentration that any sample measured.
    """
    looked = [(s, m) for s in samples for m in s.measurements if m.nuclide == nuclide]
    least = min((m.concentration_bq_per_m3 for _, m in looked if is_detected(m)), default=math.inf)
    limits = [(sample, detection_limit(m)) for sample, m in looked if not is_detected(m)]
    return [(sample, limit if limit > 0 else least) for sample, limit in limits]


def with_levels(measurements: Sequence[Measurement], settings: FusionSettings) -> list[Measurement]:
    """Mark the anomalous nuclides, and give a level to each sample that lacks one.

    Level 4 is one anomalous man-made nuclide and 5 is several. Level 3 is a man-made nuclide in
    its usual amount, and 1 is none.
    """
    series = defaultdict(list)
    for measurement in measurements:
        series[measurement.station, measurement.nuclide].append(measurement)
    anomalies = {
        (m.sample, m.nuclide) for own in series.values() for m in _anomalies(own, settings)
    }
    levelled = []
    for own in by_sample(measurements).values():
        made = {m.nuclide for m in own if is_detected(m) and is_anthropogenic(m.nuclide)}
        unusual = {m.nuclide for m in own if (m.sample, m.nuclide) in anomalies}
        judged = 3 + min(len(unusual), 2) if made else 1
        level = max(m.level for m in own) or judged
        # A laboratory's level stands, whatever the history in this table suggests.
        unusual = (unusual or made) if level >= ALERT_LEVEL else set()
        levelled += [replace(m, level=level, anomalous=m.nuclide in unusual) for m in own]
    return levelled


def _anomalies(series: Sequence[Measurement], settings: FusionSettings) -> list[Measurement]:
    """Of one nuclide at one station. A sample's history is the year before it.

    Near the start of a table, the year after it is added.
    """
    if not is_anthropogenic(series[0].nuclide):
        return []
    times = np.array([m.end_time for m in series])
    values = np.fmax([m.concentration_bq_per_m3 for m in series], 0.0)
    found = []
    for measurement in filter(is_detected, series):
        ages = measurement.end_time - times
        history = values[(ages > 0) & (ages <= _HISTORY_S)]
        if len(history) < settings.least_history:
            history = values[(ages != 0) & (np.abs(ages) <= _HISTORY_S)]
        threshold = 0.0
        if len(history) >= settings.least_history:
            lower, upper = np.percentile(history, [25, 75])
            spread = np.fmax(upper - lower, measurement.uncertainty_bq_per_m3)
            threshold = upper + settings.anomaly_spreads * spread
        if measurement.concentration_bq_per_m3 > threshold:
            found.append(measurement)
    return found
