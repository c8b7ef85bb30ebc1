"""Stations and calibrations from StationXML, or from an ObsPy Inventory."""

import math
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from farsound._core.errors import InputError, one_line
from farsound._core.numeric import Array
from farsound._core.stations import Station, technology_of_channel
from farsound._core.waveforms import Channel, Orientation, Response

# By a response's unit: the quantity, its size in Pa or metres, and derivatives from velocity.
_UNITS = {
    **{
        name: ("pressure", size, 0)
        for name, size in {
            "PA": 1,
            "PASCAL": 1,
            "PASCALS": 1,
            "UPA": 1e-6,
            "HPA": 100,
            "MBAR": 100,
        }.items()
    },
    **{
        length + per_time: ("velocity", size, derivatives)
        for length, size in {"M": 1, "CM": 1e-2, "MM": 1e-3, "UM": 1e-6, "NM": 1e-9}.items()
        for per_time, derivatives in {"": -1, "/S": 0, "/S**2": 1, "/S/S": 1}.items()
    },
}


@dataclass(slots=True)
class Metadata:
    stations: list[Station] = field(default_factory=list)
    responses: dict[Channel, list[Response]] = field(default_factory=dict)
    orientations: dict[Channel, list[Orientation]] = field(default_factory=dict)


@dataclass(slots=True)
class _StagedGain:
    """An ObsPy response's shape, scaled to its stated sensitivity. Evaluated on first use."""

    response: Any
    size: float
    derivatives: int
    _table: tuple[Array, Array] | None = None

    def __call__(self, frequencies_hz: Array) -> Array:
        self._table = self._table or self._tabulate()
        nodes, log_gains = self._table
        gains = np.exp(np.interp(np.log(np.maximum(frequencies_hz, 1e-9)), nodes, log_gains))
        return np.asarray(
            gains * (2j * np.pi * frequencies_hz) ** float(self.derivatives) / self.size
        )

    def _tabulate(self) -> tuple[Array, Array]:
        sensitivity = self.response.instrument_sensitivity
        nodes = np.geomspace(1e-4, 500, 800)
        shape = np.ones(len(nodes), complex)
        try:
            with warnings.catch_warnings(action="ignore"):
                staged = self.response.get_evalresp_response_for_frequencies(
                    np.append(nodes, sensitivity.frequency or 1.0),
                    output="DEF",
                    hide_sensitivity_mismatch_warning=True,
                )
            if np.isfinite(staged).all() and abs(staged[-1]) > 0:
                shape = staged[:-1] / abs(staged[-1])
        except Exception:  # ObsPy raises many kinds for stages that are absent or unsupported.
            pass
        magnitude = np.abs(shape * sensitivity.value) + 1e-300
        return np.log(nodes), np.log(magnitude) + 1j * np.unwrap(np.angle(shape))


def read_stationxml(path: Path) -> Metadata:
    from obspy import read_inventory

    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            return from_inventory(read_inventory(file, format="STATIONXML"))
    except Exception as error:  # ObsPy and lxml raise many kinds for a damaged file.
        raise InputError(f"{path}: not valid StationXML: {one_line(error)}") from None


def from_inventory(inventory: Any) -> Metadata:
    metadata = Metadata()
    for network in inventory:
        for site in network:
            code = site.code.upper()
            known = [c for c in site if technology_of_channel(c.code)]
            metadata.stations += dict.fromkeys(_station(code, entry) for entry in known or [site])
            for entry in site:
                channel = Channel(code, network.code, entry.location_code, entry.code)
                if entry.azimuth is not None and entry.dip is not None:
                    facing = Orientation(float(entry.azimuth), float(entry.dip), **_epoch(entry))
                    metadata.orientations.setdefault(channel, []).append(facing)
                if response := _response(entry):
                    metadata.responses.setdefault(channel, []).append(response)
    return metadata


def _epoch(entry: Any) -> dict[str, float]:
    return {
        "start": entry.start_date.timestamp if entry.start_date else -math.inf,
        "end": entry.end_date.timestamp if entry.end_date else math.inf,
    }


def _station(code: str, entry: Any) -> Station:
    is_channel, epoch = hasattr(entry, "depth"), _epoch(entry)
    return Station(
        code=code,
        technology=technology_of_channel(entry.code) if is_channel else "",
        latitude=float(entry.latitude),
        longitude=float(entry.longitude),
        elevation_m=float(entry.elevation),
        depth_m=float(entry.depth) if is_channel else math.nan,
        start=epoch["start"],
        end=epoch["end"],
    )


def _response(entry: Any) -> Response | None:
    sensitivity = entry.response and entry.response.instrument_sensitivity
    if not sensitivity or not sensitivity.value:
        return None
    unit = _UNITS.get(
        str(sensitivity.input_units)
        .upper()
        .replace("SEC", "S")
        .replace("\N{GREEK CAPITAL LETTER MU}", "U")
    )
    if not unit:
        return None
    quantity, size, derivatives = unit
    return Response(quantity, _StagedGain(entry.response, size, derivatives), **_epoch(entry))
