"""Simulated stations: each has its own noise, biases, clutter and outages."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from farsound._core.geodesy import Vector, dot
from farsound._core.numeric import Array
from farsound._core.records import Arrival
from farsound._core.stations import HYDROACOUSTIC, INFRASOUND, SEISMIC, T_STATION, Station
from farsound._simulate.scenario import Scenario, StationChoice

LEAST_SNR = 3.0
_ARRAY, _SINGLE = "array", ""
# Noise (nm/s, or Pa), and errors of time, azimuth and slowness at the least SNR.
_TYPICAL = {
    (SEISMIC, _ARRAY): (0.4, 1.3, 7.0, 1.1),
    (SEISMIC, _SINGLE): (1.6, 1.3, 35.0, 4.0),
    (HYDROACOUSTIC, _ARRAY): (0.1, 4.0, 1.0, 1.0),
    (HYDROACOUSTIC, _SINGLE): (0.1, 4.0, math.nan, math.nan),
    (INFRASOUND, _ARRAY): (0.02, 15.0, 1.5, 12.0),
    (INFRASOUND, _SINGLE): (0.04, 15.0, math.nan, math.nan),
}
# Seismic clutter's labels, with the share and the range of slowness of each.
_SEISMIC_CLUTTER = {
    "N": (0.45, 0, 45),
    "P": (0.25, 2, 16),
    "Sx": (0.15, 18, 34),
    "tx": (0.15, 2, 14),
}
WRONG_LABELS = {
    SEISMIC: ("N", "N", "tx", "Sx", "P"),
    HYDROACOUSTIC: ("N", "T", "H"),
    INFRASOUND: ("N", "I"),
}


@dataclass(frozen=True, slots=True)
class Observer:
    station: Station
    choice: StationChoice
    noise: float
    errors: tuple[float, float, float]
    site_delay: float
    site_gain: float
    tilt: Vector
    """Mantle under the station and along its paths: biases follow the source's position."""
    outages: tuple[tuple[float, float], ...]

    def is_working(self, time: float) -> bool:
        return not any(start <= time < end for start, end in self.outages)

    def bias(self, source: Vector) -> float:
        """Zero on average, and about one in size; alike for sources near each other."""
        return self.site_delay + math.sin(4 * dot(self.tilt, source))

    def stated_errors(self, snr: Array | float, scenario: Scenario) -> Array:
        """Errors of time, azimuth and slowness, along the first axis."""
        stated = np.multiply.outer(self.errors, 0.25 + 0.75 * np.sqrt(LEAST_SNR / snr))
        if self.station.technology == HYDROACOUSTIC:
            stated[1] = self.errors[1] * scenario.errors.hydroacoustic_azimuth_deg
        return np.asarray(stated)

    def pick(
        self,
        time: float,
        label: str,
        direction: tuple[float, float],
        snr: float,
        scenario: Scenario,
        random: np.random.Generator,
    ) -> Arrival:
        """A reading of a true time, azimuth and slowness. Its stated errors are rough."""
        stated = self.stated_errors(snr, scenario)
        misses = (
            stated * random.lognormal(-0.2, 0.3) * random.standard_t(4, 3) * scenario.errors.scale
        )
        # Weak onsets are picked late.
        misses[0] += 0.3 * stated[0] * scenario.errors.scale * (snr < 2 * LEAST_SNR)
        if not scenario.errors.azimuths:
            stated[1:] = misses[1:] = math.nan
        period_s = 20.0 if label == "LR" else random.lognormal(-0.4, 0.3)
        measured = scenario.errors.amplitudes and self.station.technology == SEISMIC
        return Arrival(
            id="",
            station=self.station.code,
            time=round(time + misses[0], 3),
            time_error_s=stated[0],
            phase=label,
            azimuth_deg=(direction[0] + misses[1]) % 360,
            azimuth_error_deg=stated[1],
            slowness_s_per_deg=abs(direction[1] + misses[2]),
            slowness_error_s_per_deg=stated[2],
            amplitude=snr * self.noise * period_s if measured else math.nan,
            period_s=period_s if measured else math.nan,
            snr=snr,
        )

    def clutter(self, scenario: Scenario, end: float, random: np.random.Generator) -> list[Arrival]:
        """False detections: more by day, partly in bursts, and partly from a few directions."""
        even, technology = scenario.clutter.even, self.station.technology
        per_day = self.choice.clutter_per_day
        if per_day is None:
            is_array = technology == SEISMIC and self.station.kind == _ARRAY
            per_day = getattr(scenario.clutter, technology + "_array" * is_array)
            per_day *= 1 if even else random.lognormal(-0.18, 0.6)
        times = random.uniform(
            scenario.start, end, random.poisson(per_day * (end - scenario.start) / 86400)
        )
        if not even:
            times += 7000 * np.sin(2 * np.pi * (times / 86400 + self.station.longitude / 360))
            following = np.flatnonzero(random.random(len(times)) < 0.15)
            times[following] = times[following - 1] + random.exponential(40, len(following))
        favourites, arrivals = random.uniform(0, 360, 3), []
        for time in times[(times >= scenario.start) & (times < end)]:
            steady = not even and random.random() < 0.45
            azimuth = (
                random.normal(random.choice(favourites), 6) if steady else random.uniform(0, 360)
            )
            label, slowness = _clutter_kind(technology, scenario, random)
            snr = LEAST_SNR * (1 + random.pareto(2.5))
            if self.is_working(time):
                arrivals.append(self.pick(time, label, (azimuth, slowness), snr, scenario, random))
        return arrivals


def _clutter_kind(
    technology: str, scenario: Scenario, random: np.random.Generator
) -> tuple[str, float]:
    if technology == INFRASOUND:
        return (
            ("I", random.normal(320, 20))
            if random.random() < 0.7
            else ("N", random.uniform(20, 170))
        )
    if technology == HYDROACOUSTIC:
        is_h = random.random() < scenario.clutter.hydroacoustic_h_share
        return "H" if is_h else "T" if random.random() < 0.4 else "N", 75.0
    shares = np.cumsum([share for share, _, _ in _SEISMIC_CLUTTER.values()])
    label = list(_SEISMIC_CLUTTER)[np.searchsorted(shares, shares[-1] * random.random())]
    return label, random.uniform(*_SEISMIC_CLUTTER[label][1:])


def _typical(station: Station) -> tuple[float, float, float, float]:
    return _TYPICAL[station.technology, _ARRAY if station.kind == _ARRAY else _SINGLE]


def usual_noise(station: Station) -> float:
    """Of a station of its kind, in nm/s or Pa."""
    return _typical(station)[0] * (8 if station.kind == T_STATION else 1)


def draw_observers(
    stations: Sequence[Station], scenario: Scenario, random: np.random.Generator
) -> list[Observer]:
    choices = {code.upper(): choice for code, choice in scenario.station.items()}
    down = random.choice(
        len(stations), scenario.outages.count, replace=scenario.outages.count > len(stations)
    )
    observers = []
    for number, station in enumerate(stations):
        choice = choices.get(station.code, StationChoice())
        noise = usual_noise(station) * choice.noise * random.lognormal(0, 0.5)
        length_s = 3600 * scenario.outages.hours
        starts = random.uniform(
            scenario.start - length_s / 2, scenario.end - length_s / 2, (down == number).sum()
        )
        x, y, z = random.standard_normal(3)
        observers.append(
            Observer(
                station=station,
                choice=choice,
                noise=noise,
                errors=_typical(station)[1:],
                site_delay=random.normal(0, 0.7),
                site_gain=random.normal(0, 0.15),
                tilt=(x, y, z),
                outages=(*choice.outages, *((start, start + length_s) for start in starts)),
            )
        )
    return observers
