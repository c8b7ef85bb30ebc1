"""Arrays whose elements share a station code, and differ only in their location codes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from farsound._core.geodesy import to_coordinates, to_vectors
from farsound._core.stations import SEISMIC, Station, cluster_labels, technology_of_channel
from farsound._core.waveforms import Channel
from farsound._formats.stations.inventory import Metadata
from farsound._formats.waveforms.archive import Archive

# Sensors nearer than this are one site's. A seismic station's vaults can lie well apart.
_SEISMIC_SITE_KM, _ACOUSTIC_SITE_KM = 0.2, 0.005
_LEAST_ELEMENTS = 3


def with_own_codes(archive: Archive, layers: Sequence[Metadata]) -> tuple[Archive, Metadata]:
    """The archive with each such element under a code like DLL-01, and metadata for those codes."""
    places = {c: own[0].station for c, own in archive.pieces.items() if own[0].station}
    for layer in layers:
        for channel in layer.places.keys() & archive.pieces.keys():
            time, epochs = archive.pieces[channel][0].start, layer.places[channel]
            places[channel] = next((s for s in epochs if s.start <= time < s.end), epochs[-1])
    sites: dict[tuple[str, str], dict[Channel, Station]] = defaultdict(dict)
    for channel, place in places.items():
        sites[channel.station, technology_of_channel(channel.code)][channel] = place
    names: dict[Channel, Channel] = {}
    added = Metadata()
    for (code, technology), own in sites.items():
        by_location = {channel.location: place for channel, place in own.items()}
        if not _is_array(by_location, technology):
            continue
        shares_code = any(c.station == code and c not in own for c in archive.pieces)
        group = f"{code}-{technology[:1].upper()}" if shares_code else code
        elements = {
            location: Station(
                code=f"{code}-{location}",
                group=group,
                technology=technology,
                network=place.network,
                latitude=place.latitude,
                longitude=place.longitude,
                elevation_m=place.elevation_m,
                depth_m=place.depth_m,
            )
            for location, place in by_location.items()
        }
        added.stations += [*elements.values(), _middle(list(elements.values()))]
        names |= {c: replace(c, station=elements[c.location].code) for c in own}
    if not names:
        return archive, added
    for layer in layers:
        for old, new in names.items():
            added.responses.setdefault(new, []).extend(layer.responses.get(old, ()))
            added.orientations.setdefault(new, []).extend(layer.orientations.get(old, ()))
    pieces = (
        replace(piece, channel=names[channel], station=None) if channel in names else piece
        for channel, own_pieces in archive.pieces.items()
        for piece in own_pieces
    )
    return Archive(pieces), added


def _is_array(places: Mapping[str, Station], technology: str) -> bool:
    if len(places) < _LEAST_ELEMENTS:
        return False
    site_km = _SEISMIC_SITE_KM if technology == SEISMIC else _ACOUSTIC_SITE_KM
    return len(set(cluster_labels(list(places.values()), site_km))) >= _LEAST_ELEMENTS


def _middle(elements: Sequence[Station]) -> Station:
    points = to_vectors([s.latitude for s in elements], [s.longitude for s in elements])
    latitude, longitude = map(float, to_coordinates(points.mean(axis=0)))
    first = elements[0]
    return replace(
        first, code=first.group, group="", kind="array", latitude=latitude, longitude=longitude
    )
