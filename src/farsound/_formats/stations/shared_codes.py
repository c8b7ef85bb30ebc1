"""Put metadata and waveforms under names that tell two networks' stations apart."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from farsound._core.sites import Recorded, Uses
from farsound._core.station_names import StationNames
from farsound._core.stations import Station, network_code, split_code, technology_of_channel
from farsound._core.time import PLAUSIBLE_TIMES
from farsound._core.waveforms import Channel
from farsound._formats.stations.inventory import Metadata
from farsound._formats.stations.station_table import ims_network
from farsound._formats.waveforms.pieces import Piece

_Epoch = TypeVar("_Epoch")


def name_stations(
    layers: Sequence[Metadata],
    pieces: Sequence[Piece] = (),
    picked: Iterable[str] = (),
    known: Iterable[Station] = (),
    streams: Iterable[tuple[str, str]] = (),
) -> StationNames:
    """`picked` are the stations of arrivals, and `known` those that a catalogue holds.

    `streams` are the network and the station of arrivals that give the two apart. Like a
    waveform's, such a network is part of a name only where it tells namesakes apart.
    """
    uses: dict[str, Uses] = defaultdict(Uses)
    headers = {(p.channel, s.latitude, s.longitude): s for p in pieces if (s := p.station)}
    for stations in (list(headers.values()), *(layer.stations for layer in layers)):
        _add_listed(uses, stations)
    by_channel = defaultdict(list)
    for piece in pieces:
        by_channel[piece.channel].append(piece)
    for channel, own in by_channel.items():
        prefix, code = split_code(channel.station)
        span = min(piece.start for piece in own), max(piece.end for piece in own)
        technology = technology_of_channel(channel.code)
        uses[code].recorded.append(Recorded(prefix or _network_of(channel), technology, *span))
        if prefix:
            uses[code].spelled[prefix] = channel.station
    for prefix, code in map(split_code, set(picked)):
        uses[code].picked.add(prefix)
    for network, code in sorted(set(streams)):
        # Picks do not show when a station ran, so two networks' are never one renamed station.
        uses[code].recorded.append(Recorded(network, "", *PLAUSIBLE_TIMES))
    return StationNames(dict(uses), ims_network(), known)


def _add_listed(uses: Mapping[str, Uses], stations: Sequence[Station]) -> None:
    """An element also tells where its group is."""
    spelled, bare = set(), defaultdict(set)
    for station in stations:
        for name in filter(None, (station.code, station.group)):
            prefix, code = split_code(name)
            network = prefix or network_code(station)
            uses[code].listed.append(replace(station, network=network))
            if prefix:
                uses[code].spelled[prefix] = name
                spelled.add(code)
            else:
                bare[code].add(network)
    for code, networks in bare.items():
        uses[code].is_mixed |= "" in networks and len(networks) > 1
    # A table that lists PSD beside PG.PSD has told the two apart itself.
    for code in spelled:
        if len(bare[code]) == 1 and code not in uses[code].spelled.values():
            uses[code].spelled.setdefault(bare[code].pop(), code)


def _network_of(channel: Channel) -> str:
    return network_code(Station(code=channel.station, network=channel.network.upper()))


def renamed_layer(layer: Metadata, names: StationNames) -> Metadata:
    places = {station.code: station for station in layer.stations}

    def rekeyed(epochs: Mapping[Channel, list[_Epoch]]) -> dict[Channel, list[_Epoch]]:
        own: dict[Channel, list[_Epoch]] = {}
        for channel, values in epochs.items():
            name = names.name(channel.station, _network_of(channel), places.get(channel.station))
            own.setdefault(replace(channel, station=name), []).extend(values)
        return own

    return replace(
        layer,
        stations=[names.renamed(station) for station in layer.stations],
        responses=rekeyed(layer.responses),
        orientations=rekeyed(layer.orientations),
        places=rekeyed(layer.places),
    )


def renamed_pieces(pieces: Iterable[Piece], names: StationNames) -> list[Piece]:
    renamed, networks = [], dict[Channel, str]()
    for piece in pieces:
        channel, header = piece.channel, piece.station
        if channel not in networks:
            networks[channel] = _network_of(channel)
        name = names.name(channel.station, networks[channel], header, piece.start)
        if name != channel.station:
            header = header and replace(header, code=name)
            piece = replace(piece, channel=replace(channel, station=name), station=header)
        renamed.append(piece)
    return renamed
