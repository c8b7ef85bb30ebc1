"""The input as the associator sees it: picks numbered by station and time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from farsound._core.numeric import Array
from farsound._core.records import Coverage
from farsound._core.settings import Settings
from farsound._core.stations import SEISMIC, Station, site_numbers
from farsound._locate.fitting.readings import TIME, Pick, to_readings

# Assumed for a pick that states no period. Only short-period amplitudes follow body-wave magnitude.
_USUAL_PERIOD_S = 0.7
_SHORT_PERIOD_LIMIT_S = 4.0


@dataclass(frozen=True, slots=True)
class IndexedPicks:
    stations: list[Station]
    site: Array
    """Per station: a number shared by the stations of one island."""
    coverage: Sequence[Coverage]
    picks: list[Pick]
    readings: Array
    station: Array
    labels: list[str]
    label: Array
    amplitude: Array

    @classmethod
    def build(
        cls,
        picks: Sequence[Pick],
        silent: Sequence[Station],
        coverage: Sequence[Coverage],
        settings: Settings,
    ) -> "IndexedPicks":
        """`silent` lists stations that were recording, whether or not they have picks."""
        epochs = {
            (s.code, s.start, s.technology): s for s in [*silent, *(p.station for p in picks)]
        }
        number = {key: index for index, key in enumerate(sorted(epochs))}
        stations = [epochs[key] for key in number]

        def number_of(pick: Pick) -> int:
            return number[pick.station.code, pick.station.start, pick.station.technology]

        picks = sorted(picks, key=lambda p: (number_of(p), p.arrival.time, p.arrival.id))
        labels, label = np.unique([pick.arrival.phase for pick in picks], return_inverse=True)
        return cls(
            stations=stations,
            site=site_numbers(stations),
            coverage=coverage,
            picks=picks,
            readings=to_readings(picks, settings),
            station=np.array([number_of(pick) for pick in picks]),
            labels=labels.tolist(),
            label=label,
            amplitude=np.array([_log_amplitude(pick) for pick in picks]),
        )

    @property
    def times(self) -> Array:
        return self.readings[:, TIME]

    @property
    def span(self) -> tuple[float, float]:
        start = min([self.times.min(), *(stretch.start_time for stretch in self.coverage)])
        return start, max([self.times.max(), *(stretch.end_time for stretch in self.coverage)])

    @property
    def technology(self) -> Array:
        """Per station."""
        return np.array([station.technology for station in self.stations])

    def rows_by_station(self) -> list[slice]:
        bounds = np.searchsorted(self.station, np.arange(len(self.stations) + 1))
        return list(map(slice, bounds[:-1], bounds[1:]))


def _log_amplitude(pick: Pick) -> float:
    arrival = pick.arrival
    period_s = arrival.period_s if arrival.period_s > 0 else _USUAL_PERIOD_S
    short_period = pick.station.technology == SEISMIC and period_s < _SHORT_PERIOD_LIMIT_S
    return (
        math.log10(arrival.amplitude / period_s)
        if short_period and arrival.amplitude > 0
        else math.nan
    )
