"""Stations, their epochs, and the groups that nearby sensors form."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from farsound._core.geodesy import EARTH_RADIUS_KM, east_north_km, to_coordinates, to_vectors
from farsound._core.numeric import Array

HYDROACOUSTIC, SEISMIC, INFRASOUND = "hydroacoustic", "seismic", "infrasound"
TECHNOLOGIES = (HYDROACOUSTIC, SEISMIC, INFRASOUND)
T_STATION = "t-station"
GUESSED_FLAG = "guessed-technology"
"""Marks an arrival at a sensor whose technology nothing states."""

# Sensors this close to a neighbour hear one wavefront, and are processed as one array.
_GROUP_SPACING_KM = {HYDROACOUSTIC: 12.0, INFRASOUND: 4.0, SEISMIC: 3.0}
# A chain of close sensors wider than this is a dense network, not an array.
_GROUP_APERTURE_KM = 25.0
# The triplets on either side of an island lie up to this far apart.
_ISLAND_KM = 250.0
RESTATED_KM = _GROUP_APERTURE_KM
"""An entry this near a known station of its code describes that station again."""
# FDSN network codes. Longer words in small letters, such as "primary", are free text.
_NETWORK_CODE = re.compile(r"[A-Z0-9]{1,8}|[A-Za-z0-9]{1,2}")


@dataclass(frozen=True, slots=True, kw_only=True)
class Station:
    """One epoch of a sensor, or of a group of sensors. The position may be unknown."""

    code: str
    group: str = ""
    technology: str = ""
    kind: str = ""
    network: str = ""
    latitude: float = math.nan
    longitude: float = math.nan
    elevation_m: float = math.nan
    depth_m: float = math.nan
    start: float = -math.inf
    end: float = math.inf
    pa_per_count: float = math.nan

    @property
    def has_position(self) -> bool:
        return math.isfinite(self.latitude) and math.isfinite(self.longitude)


def split_code(name: str) -> tuple[str, str]:
    """The network and the station of NET.STA. Any other name is a bare code, with no network."""
    network, _, code = name.partition(".")
    is_full = code and "." not in code and network == network.upper()
    return (network, code) if is_full and _NETWORK_CODE.fullmatch(network) else ("", name)


def network_code(station: Station) -> str:
    """From its name or its `network`; empty if that is free text."""
    stated = station.network.upper() if _NETWORK_CODE.fullmatch(station.network) else ""
    return split_code(station.code)[0] or stated


class Network:
    """Stations by code and time. Where epochs overlap, the later entry wins."""

    def __init__(self, stations: Iterable[Station] = ()) -> None:
        self._epochs: dict[str, list[Station]] = defaultdict(list)
        for station in stations:
            self._epochs[station.code].insert(0, station)

    def __iter__(self) -> Iterator[Station]:
        return (station for epochs in self._epochs.values() for station in reversed(epochs))

    def __contains__(self, code: str) -> bool:
        return code in self._epochs

    def epochs(self, code: str) -> list[Station]:
        return self._epochs.get(code, [])

    def find(self, code: str, time: float) -> Station | None:
        return next((s for s in self.epochs(code) if s.start <= time < s.end), None)

    def group_of(self, station: Station, time: float) -> Station:
        """The group that a sensor belongs to, or the station itself."""
        return self.find(station.group, time) or station

    def overridden_by(self, stations: Iterable[Station]) -> "Network":
        """Add stations. One that restates a known sensor keeps what it leaves unsaid."""
        added = []
        for station in stations:
            known = next(iter(self.epochs(station.code)), None)
            if known and _separation_km(known, station) < RESTATED_KM:
                # A network's code does not replace the IMS table's primary or auxiliary.
                keeps_text = network_code(station) and not _NETWORK_CODE.fullmatch(known.network)
                station = replace(
                    station,
                    group=station.group or known.group,
                    technology=known.technology if known.group else station.technology,
                    kind=station.kind or known.kind,
                    network=(keeps_text and known.network) or station.network or known.network,
                )
                station = replace(station, technology=station.technology or known.technology)
            added.append(station)
        return Network([*self, *added])

    def grouped(self, codes: Iterable[str]) -> "Network":
        """Join these sensors, where they lie close, into groups; give each group a position."""
        groups = {station.group for station in self}
        loose = [
            self.epochs(code)[0] for code in sorted(set(codes) - groups) if code in self._epochs
        ]
        group_by_code: dict[str, str] = {}
        for technology, spacing_km in _GROUP_SPACING_KM.items():
            sensors = [
                s
                for s in loose
                if s.technology == technology
                and s.has_position
                and not s.group
                and s.kind not in ("array", T_STATION, "three-component")
            ]
            for members in _compact_clusters(sensors, spacing_km):
                name = self._group_name(members, set(group_by_code.values()) | groups)
                group_by_code |= {member.code: name for member in members}
        stations = [replace(s, group=group_by_code.get(s.code, s.group)) for s in self]
        members_by_group = defaultdict(list)
        for station in stations:
            if station.group and station.group not in self and station.has_position:
                members_by_group[station.group].append(station)
        return Network([*stations, *(_centre(*item) for item in members_by_group.items())])

    def _group_name(self, members: list[Station], taken: set[str]) -> str:
        name = os.path.commonprefix([member.code for member in members]).rstrip("-_.")  # noqa: RUF071
        if len(name) < 2 or name in self or name in taken:
            return f"{members[0].code}G"
        return name


def sensor_offsets_km(group: Station, sensors: Sequence[Station]) -> Array:
    """East and north of the group's position, one sensor a row."""
    latitudes, longitudes = [s.latitude for s in sensors], [s.longitude for s in sensors]
    return east_north_km(group.latitude, group.longitude, latitudes, longitudes)


def site_numbers(stations: Sequence[Station]) -> Array:
    """A number per station, shared by the hydroacoustic stations of one island."""
    site = np.arange(len(stations))
    moored = [
        number
        for number, station in enumerate(stations)
        if station.technology == HYDROACOUSTIC and station.kind in ("array", T_STATION)
    ]
    if moored:
        site[moored] = len(stations) + cluster_labels([stations[n] for n in moored], _ISLAND_KM)
    return site


def cluster_labels(stations: list[Station], spacing_km: float) -> Array:
    """A label per station, shared by stations that steps of at most this length connect."""
    tree = KDTree(_vectors(stations))
    near = tree.sparse_distance_matrix(tree, spacing_km / EARTH_RADIUS_KM, output_type="coo_matrix")
    near.data[:] = 1
    return np.asarray(connected_components(near, directed=False)[1])


def _vectors(stations: list[Station]) -> Array:
    return to_vectors([s.latitude for s in stations], [s.longitude for s in stations])


def _separation_km(first: Station, second: Station) -> float:
    ends = _vectors([first, second])
    return float(np.linalg.norm(ends[0] - ends[1])) * EARTH_RADIUS_KM


def least_separation_km(first: Sequence[Station], second: Sequence[Station]) -> float:
    """Between the nearest two that have a position; infinite if there are none."""
    here, there = ([s for s in own if s.has_position] for own in (first, second))
    if not here or not there:
        return math.inf
    return float(KDTree(_vectors(here)).query(_vectors(there))[0].min()) * EARTH_RADIUS_KM


def _compact_clusters(sensors: list[Station], spacing_km: float) -> Iterator[list[Station]]:
    if not sensors:
        return
    labels = cluster_labels(sensors, spacing_km)
    for label in np.flatnonzero(np.bincount(labels) > 1):
        members = [sensors[index] for index in np.flatnonzero(labels == label)]
        if pdist(_vectors(members)).max() * EARTH_RADIUS_KM < _GROUP_APERTURE_KM:
            yield members


def _centre(code: str, members: list[Station]) -> Station:
    latitude, longitude = to_coordinates(_vectors(members).mean(axis=0))
    return Station(
        code=code,
        technology=members[0].technology,
        kind="array",
        network=members[0].network,
        latitude=float(latitude),
        longitude=float(longitude),
        elevation_m=float(np.mean([member.elevation_m for member in members])),
        depth_m=float(np.mean([member.depth_m for member in members])),
    )


def technology_of_channel(channel_code: str) -> str:
    """What a SEED channel code records; empty when it does not say."""
    if len(channel_code) != 3:
        return ""
    instrument, orientation = channel_code[1].upper(), channel_code[2].upper()
    if instrument == "D":
        return {"H": HYDROACOUSTIC, "F": INFRASOUND}.get(orientation, "")
    return SEISMIC if instrument in "HLNP" else ""
