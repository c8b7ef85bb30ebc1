"""T-stations: seismometers on a shore, which count as hydroacoustic and record body waves too."""

from collections.abc import Iterable
from dataclasses import replace

from farsound._core.records import Arrival
from farsound._core.stations import HYDROACOUSTIC, SEISMIC, T_STATION, Network, Station

SEISMIC_FLAG = "seismic-detector"
# Sound in water crosses a degree in 75 s, and the slowest seismic wave in about this.
_SLOWEST_SEISMIC_S_PER_DEG = 45.0


def is_t_station(network: Network, code: str) -> bool:
    return any(station.kind == T_STATION for station in network.epochs(code))


def with_t_stations(network: Network, codes: Iterable[str]) -> Network:
    """Keep T-stations hydroacoustic whatever their channels say, and let H06N1 stand for H06N."""
    sensors = {code for code in codes if code[-1:].isdigit() and is_t_station(network, code[:-1])}
    stations = list(network)
    for code in sorted(sensors):
        if not any(station.has_position for station in network.epochs(code)):
            stations += [replace(site, code=code) for site in network.epochs(code[:-1])]
    return Network(
        replace(station, technology=HYDROACOUSTIC, kind=T_STATION)
        if station.kind == T_STATION or station.code in sensors
        else station
        for station in stations
    )


def as_receiver(station: Station, arrival: Arrival) -> Station:
    """A T-station as a seismic one, for an arrival that is known to have come through rock.

    A bare P in another system's table does not show that: T phases often get this label.
    """
    through_rock = arrival.phase[:1] in ("P", "S", "L") and (
        SEISMIC_FLAG in arrival.flags.split()
        or len(arrival.phase) > 1
        or arrival.slowness_s_per_deg < _SLOWEST_SEISMIC_S_PER_DEG
    )
    is_seismic = station.kind == T_STATION and through_rock
    return replace(station, technology=SEISMIC) if is_seismic else station
