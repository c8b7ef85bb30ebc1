"""What the modes do along every radial from a receiver: the raw material of its tables."""

from dataclasses import dataclass, fields
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from farsound._core.geodesy import EARTH_RADIUS_KM, KM_PER_DEGREE, destination
from farsound._core.numeric import Array
from farsound._core.settings.ocean import OceanSettings
from farsound._earth.grids import sample_cells
from farsound._earth.ocean import adiabatic
from farsound._earth.ocean.blockage import OWN_SLOPE_KM, heights_along, reach_km, slope_distance_km
from farsound._earth.ocean.maps import Ocean, ocean_of
from farsound._earth.ocean.mode_library import FREQUENCY_HZ
from farsound._earth.propagation import azimuth_nodes_deg
from farsound._earth.table_cache import Stamp, cached_arrays, stamps

STEP_KM = 100.0
RANGES_KM = np.arange(202) * STEP_KM
_AZIMUTHS_DEG = azimuth_nodes_deg(720)
_SAMPLES_PER_STEP = 12
# No step of a table may imply a speed outside these (Gerstoft 1999, figures 24-26).
_SLOWEST_KM_PER_S, _FASTEST_KM_PER_S = 1.41, 1.55
# A sideways slope this steep, on top of the outward one, implies 1420 m/s.
_STEEPEST_ACROSS_S_PER_KM = 0.2
_SHALLOW_SHOT_M = 50.0
_DIFFRACTION_DEG = 0.5
# The real ocean departs from its climatology by about this speed over this length, and by more
# where fronts wander across it.
_WEATHER_M_PER_S, _WEATHER_KM, _MEANDER_DEG = 4.0, 800.0, 2.0
EXPLOSION, EARTHQUAKE = 0, 1


@dataclass(frozen=True, slots=True)
class Receiver:
    latitude: float
    longitude: float
    depth_m: float = 0.0
    """0 is on the channel's axis."""
    ashore: bool = False


# Without a map of speed or of relief, every place is alike.
_OPEN_SEA = Receiver(0.0, -140.0)


@dataclass(frozen=True, slots=True, eq=False)
class Radials:
    """Arrays by azimuth around the full circle and by RANGES_KM; some by kind of source first."""

    first_mode_s: Array
    lag_s: Array
    """Of the energy peak, after the first mode."""
    error_s: Array
    loss_db: Array
    """Without spreading, which tables add at their own distances."""
    reach_km: Array
    rock_km: Array
    """The last leg, from the slope to a receiver ashore."""


class _Energies(NamedTuple):
    """What reaches the receiver from each node of a radial, by bundle."""

    charge: Array
    quake: Array
    carried: Array
    """Of a charge that excited every mode alike."""


def radials_of(receiver: Receiver, month: int, settings: OceanSettings) -> Radials:
    files = stamps(filter(None, [*settings.climatology_files, settings.relief_file]))
    plain = settings.model_copy(update={"calibration_shots": (), "calibration_file": ""})
    if settings.model == "constant" and not settings.blockage and not receiver.ashore:
        receiver = _OPEN_SEA
    return _remembered(receiver, month if settings.model == "broadband" else 0, plain, files)


@lru_cache(maxsize=64)
def _remembered(
    receiver: Receiver, month: int, settings: OceanSettings, files: tuple[Stamp, ...]
) -> Radials:
    def build() -> dict[str, Array]:
        made = _trace_radials(receiver, ocean_of(settings, month), settings)
        return {f.name: getattr(made, f.name).astype(np.float32) for f in fields(Radials)}

    return Radials(**cached_arrays((receiver, month, settings, files), build))


def _trace_radials(receiver: Receiver, ocean: Ocean, settings: OceanSettings) -> Radials:
    latitudes, longitudes = destination(
        receiver.latitude, receiver.longitude, _AZIMUTHS_DEG[:, None], RANGES_KM
    )
    heights = heights_along(ocean.relief_m, latitudes, longitudes, _SAMPLES_PER_STEP)
    sample_km = STEP_KM / _SAMPLES_PER_STEP
    reach = reach_km(heights, sample_km)
    rock_km = slope_distance_km(heights, sample_km) * receiver.ashore
    own = np.arange(heights.shape[1]) * sample_km < np.maximum(rock_km, OWN_SLOPE_KM)[:, None]
    heights[own] = np.iinfo(heights.dtype).min + 1
    profiles = ocean.profile_at(latitudes, longitudes)
    reception = adiabatic.reception(profiles[0, 0], receiver.depth_m)
    # Past the coast the tables only carry on, so the modes need not be followed there.
    counts = np.minimum(reach // STEP_KM + 2, len(RANGES_KM)).astype(int)
    # The peak of a source at a set depth changes across each front. Otherwise it changes slowly.
    loss_stride, time_stride = (1, 1) if settings.source_depth_m else (2, 8)
    powers, timings = [], []
    for row in range(0, len(_AZIMUTHS_DEG), loss_stride):
        count = counts[row] if settings.blockage else len(RANGES_KM)
        floor = heights[row].reshape(-1, _SAMPLES_PER_STEP)[: count - 1]
        along = profiles[row, :count]
        energies = _energies(
            along, floor, reception * _through_rock(rock_km[row], settings), settings
        )
        powers.append(_carried_on(np.array([e.sum(axis=1) for e in energies[:2]])))
        if row % time_stride == 0 and settings.model == "broadband":
            timings.append(_carried_on(_timing(along, energies, settings)))
    first_mode_s, power = ocean.first_mode_s(latitudes, longitudes, STEP_KM), np.stack(powers, 1)
    lag_s = spread_s = np.zeros((2, len(_AZIMUTHS_DEG) // time_stride, len(RANGES_KM)))
    if timings:
        loudness = power[:, :: time_stride // loss_stride].astype(float) + 1e-30
        lag_s, spread_s = (_smoothed(part, loudness) for part in np.split(np.stack(timings, 1), 2))
        peak_s, lag_s = lag_s, _even_across(lag_s, loudness)
        lag_s = _gently_sloping(lag_s, first_mode_s[::time_stride], loudness)
        spread_s = np.hypot(spread_s, lag_s - peak_s)
    weather_s = _weather_error_s(ocean, latitudes[::time_stride], longitudes[::time_stride])
    # Sound bends around the edge of a shadow.
    power = gaussian_filter1d(power, _DIFFRACTION_DEG * power.shape[1] / 360, axis=1, mode="wrap")
    return Radials(
        first_mode_s=first_mode_s,
        lag_s=lag_s,
        error_s=np.hypot(spread_s, weather_s),
        loss_db=-10 * np.log10(power + 1e-30),
        reach_km=reach,
        rock_km=rock_km,
    )


def _through_rock(length_km: float, settings: OceanSettings) -> Array:
    """The share of each bundle's energy that the last leg does not absorb."""
    cycles = FREQUENCY_HZ * 1000 * length_km / settings.rock_speed_m_per_s
    return adiabatic.surviving((27.29 * cycles / settings.rock_quality).astype(np.float32))


def _energies(
    profiles: Array, heights_m: Array, reception: Array, settings: OceanSettings
) -> _Energies:
    water = adiabatic.surviving(adiabatic.water_loss_db(profiles, STEP_KM)) * reception
    floor = np.ones((len(profiles), 1), np.float32)
    if settings.blockage:
        floor = adiabatic.surviving(adiabatic.floor_loss_db(profiles, heights_m, STEP_KM))
    # An earthquake's energy travels under the last obstacles, and enters the water nearer.
    nearer = round(settings.t_allowance_deg * KM_PER_DEGREE / STEP_KM)
    quake = water * floor[np.maximum(np.arange(len(profiles)) - nearer, 0)]
    quake *= adiabatic.EARTHQUAKE_EXCITATION * adiabatic.EARTHQUAKE_SPECTRUM
    carried = water * floor * adiabatic.EXPLOSION_SPECTRUM
    charge = carried * adiabatic.explosion_excitation(settings.source_depth_m)[profiles]
    return _Energies(charge, quake, carried)


def _timing(profiles: Array, energies: _Energies, settings: OceanSettings) -> Array:
    """By node: the lag of each kind of source's peak, and then the spread of each."""
    timed, lags = (
        adiabatic.timed_bundles(settings.peak_band_hz),
        adiabatic.lags_s(profiles, STEP_KM),
    )
    charge_lag, charge_spread = adiabatic.peak_lags_s(lags, energies.charge, timed)
    quake_lag, quake_spread = adiabatic.mean_lags_s(lags, energies.quake)
    if not settings.source_depth_m:
        # An explosion of unknown depth may be shallow, and then its energy comes early.
        shallow = adiabatic.explosion_excitation(_SHALLOW_SHOT_M)[profiles] * energies.carried
        early = charge_lag - adiabatic.mean_lags_s(lags[:, timed], shallow[:, timed])[0]
        charge_spread = np.hypot(charge_spread, early / 3)
    # A T phase is timed by the middle of its spread, which is surer than any one mode.
    return np.array([charge_lag, quake_lag, charge_spread, quake_spread / 2])


def _carried_on(values: Array) -> Array:
    return values[:, np.minimum(np.arange(len(RANGES_KM)), values.shape[1] - 1)]


def _smoothed(values: Array, loudness: Array) -> Array:
    """Loud neighbours count most, so that a small shadow takes its values from its edges."""
    total, weight = (
        gaussian_filter1d(each, 0.5, axis=1, mode="wrap") for each in (values * loudness, loudness)
    )
    return np.asarray(total / weight)


def _even_across(lags_s: Array, loudness: Array) -> Array:
    """As `_gently_sloping`, from one radial to the next."""
    kinds, count, nodes = lags_s.shape
    rings, order = (a.swapaxes(1, 2).reshape(-1, count) for a in (lags_s, np.argsort(-loudness, 1)))
    turns = np.abs(np.arange(count) - np.arange(count)[:, None], dtype=np.float32) / count
    turns = np.minimum(turns, 1 - turns)
    ring_km = 2 * np.pi * EARTH_RADIUS_KM * np.abs(np.sin(RANGES_KM / EARTH_RADIUS_KM))
    most_s = np.tile(_STEEPEST_ACROSS_S_PER_KM * ring_km, kinds)[:, None].astype(np.float32)
    rows, latest = np.arange(len(rings)), np.full(rings.shape, np.inf, np.float32)
    earliest = -latest
    for own in order.T:
        settled = np.clip(rings[rows, own], earliest[rows, own], latest[rows, own])[:, None]
        slack = most_s * turns[own]
        np.maximum(earliest, settled.astype(np.float32) - slack, out=earliest)
        np.minimum(latest, settled.astype(np.float32) + slack, out=latest)
    return latest.reshape(kinds, nodes, count).swapaxes(1, 2)


def _gently_sloping(lags_s: Array, first_mode_s: Array, loudness: Array) -> Array:
    """The peak jumps between modes as the source moves, but a table must not.

    Nodes are settled from the loudest down, each as near its own time as those before allow.
    """
    times = (lags_s + first_mode_s).reshape(-1, len(RANGES_KM)).astype(np.float32)
    order = np.argsort(-loudness.reshape(times.shape), axis=1)
    gaps = RANGES_KM - RANGES_KM[:, None]
    limits = np.array([gaps / _FASTEST_KM_PER_S, gaps / _SLOWEST_KM_PER_S], np.float32)
    least, most = limits.min(axis=0), limits.max(axis=0)
    rows = np.arange(len(times))
    earliest, latest = (np.tile(limit[0], (len(times), 1)) for limit in (least, most))
    for nodes in order.T:
        settled = np.clip(times[rows, nodes], earliest[rows, nodes], latest[rows, nodes])[:, None]
        np.maximum(earliest, settled + least[nodes], out=earliest)
        np.minimum(latest, settled + most[nodes], out=latest)
    return np.asarray(latest.reshape(lags_s.shape) - first_mode_s)


def _weather_error_s(ocean: Ocean, latitudes: Array, longitudes: Array) -> Array:
    """Errors add along a path like a random walk (Gerstoft 1999, equation 11)."""
    slowness = ocean.slowness_s_per_km
    front = np.hypot(*np.gradient(slowness)) * _MEANDER_DEG * len(slowness) / 180
    variance = (
        sample_cells(front, latitudes, longitudes) ** 2 + (_WEATHER_M_PER_S / 1480 / 1.48) ** 2
    )
    # A path shorter than the weather's features lies wholly within one.
    lengths_km = np.minimum(2 * RANGES_KM - STEP_KM, _WEATHER_KM).clip(0)
    return np.asarray(np.sqrt(np.cumsum(variance * lengths_km * STEP_KM, axis=1)))
