"""Which samples a field of regard belongs to, and which samples need one."""

from collections.abc import Mapping, Sequence

import numpy as np

from farsound._core.geodesy import distance_azimuth
from farsound._core.records import Measurement
from farsound._core.settings.fusion import FusionSettings
from farsound._radionuclide.fields import Receptor
from farsound._radionuclide.samples import ALERT_LEVEL, is_detected

Collections = Mapping[str, Sequence[Measurement]]
"""Each sample's measurements, by its name."""
# A field that starts this close to a station is that station's, whatever it is called.
_SAME_SITE_KM = 25.0


def receptor_of(head: Measurement, settings: FusionSettings) -> Receptor:
    """Where and when a sample was collected."""
    usual_start = head.end_time - 3600 * settings.collection_hours
    return Receptor(
        station=head.station,
        latitude=head.latitude,
        longitude=head.longitude,
        start_time=usual_start if np.isnan(head.start_time) else head.start_time,
        end_time=head.end_time,
    )


def samples_at(at: Receptor, collections: Collections, settings: FusionSettings) -> list[str]:
    """Those from the same site that share more than half of the shorter collection.

    Models round the times of a collection to their own steps.
    """
    names = []
    for name, (head, *_) in collections.items():
        start = head.start_time
        if np.isnan(start):
            usual_s = 3600 * settings.collection_hours
            start = head.end_time - (at.end_time - at.start_time or usual_s)
        shared_s = min(head.end_time, at.end_time) - max(start, at.start_time)
        shorter_s = min(head.end_time - start, at.end_time - at.start_time)
        is_instant = shorter_s == 0 and start < at.end_time <= head.end_time
        if (shared_s > shorter_s / 2 or is_instant) and (
            head.station == at.station
            or distance_azimuth(head.latitude, head.longitude, at.latitude, at.longitude)[0]
            < _SAME_SITE_KM
        ):
            names.append(name)
    return names


def relevant_samples(collections: Collections, settings: FusionSettings) -> list[str]:
    """The alerts, and the silent samples that could contradict one."""
    reach_s = 86400 * settings.field_days
    alerts = [own for own in collections.values() if own[0].level >= ALERT_LEVEL]
    spans = [
        ({m.nuclide for m in own if m.anomalous}, receptor_of(own[0], settings)) for own in alerts
    ]
    names = []
    for name, own in collections.items():
        unseen, at = {m.nuclide for m in own if not is_detected(m)}, receptor_of(own[0], settings)
        if own[0].level >= ALERT_LEVEL or any(
            unseen & nuclides
            and alert.start_time - reach_s < at.end_time
            and at.start_time - reach_s < alert.end_time
            for nuclides, alert in spans
        ):
            names.append(name)
    return names
