"""The noise that an earthquake leaves at each station, in which an explosion might hide."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from farsound._core.geodesy import to_vectors
from farsound._core.numeric import Array
from farsound._core.settings import Settings
from farsound._core.stations import Station
from farsound._earth.paths import predict_many
from farsound._earth.sources import UNDERGROUND, source_in
from farsound._locate.fitting.readings import SourcePaths
from farsound._simulate.arrivals import log_source_amplitude
from farsound._simulate.events import TrueEvent

# A round law, fitted to nothing: a tenth of the amplitude after 2 minutes, a hundredth after 9.
_DECAY_S = 60.0


@dataclass(frozen=True, slots=True, eq=False)
class Coda:
    """Arrays run over the earthquake's arrivals."""

    station_numbers: Array
    times: Array
    amplitudes: Array

    @classmethod
    def build(
        cls, quake: TrueEvent, stations: Sequence[Station], month: int, settings: Settings
    ) -> "Coda | None":
        """None if no station hears earthquakes."""
        source = source_in(UNDERGROUND, settings)
        # Rayleigh waves lie far below the band in which explosions are picked.
        source = replace(source, phases=tuple(p for p in source.phases if p.name != "LR"))
        if not (routes := SourcePaths.build(source, stations, month)):
            return None
        point, numbers = to_vectors([quake.latitude], quake.longitude), routes.station_numbers
        rows = predict_many(routes.paths, np.arange(len(numbers)), point, quake.depth_km)
        seen = {name: values[0] for name, values in rows.items()}
        sent = np.array([log_source_amplitude(quake, phase) for phase in source.phases])
        amplitudes = 10 ** (sent[routes.phase_numbers] + seen["level"])
        heard = np.isfinite(seen["time_s"]) & (seen["beyond_reach_deg"] <= 0)
        return cls(numbers[heard], quake.time + seen["time_s"][heard], amplitudes[heard])

    def amplitude(self, station_numbers: Array, times: Array) -> Array:
        """At `times`, whose columns belong to these stations. The codas add in power."""
        power = np.zeros(times.shape)
        for column, number in enumerate(station_numbers):
            own = self.station_numbers == number
            since = (times[:, column, None] - self.times[own]) / _DECAY_S
            decay = np.where(since >= 0, 1 / np.square(1 + np.abs(since)), 0)
            power[:, column] = np.square(decay) @ np.square(self.amplitudes[own])
        return np.sqrt(power)
