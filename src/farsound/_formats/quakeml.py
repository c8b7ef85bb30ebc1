"""Write a bulletin as QuakeML 1.2."""

import math
import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from farsound._core.geodesy import KM_PER_DEGREE
from farsound._core.records import Arrival, Association, Bulletin, Event
from farsound._core.stations import SEISMIC
from farsound._core.time import to_iso

_ROOT = "smi:local/farsound"
_NAMESPACES = {
    "xmlns:q": "http://quakeml.org/xmlns/quakeml/1.2",
    "xmlns": "http://quakeml.org/xmlns/bed/1.2",
}


def to_quakeml(bulletin: Bulletin) -> str:
    root = Element("q:quakeml", _NAMESPACES)
    catalogue = SubElement(root, "eventParameters", publicID=f"{_ROOT}/bulletin")
    members = bulletin.members()
    seismic = {station.code for station in bulletin.stations if station.technology == SEISMIC}
    for event in bulletin.events:
        node = SubElement(catalogue, "event", publicID=_identifier("event", event.id))
        _add(node, "preferredOriginID", _identifier("origin", event.id))
        if event.region:
            description = SubElement(node, "description")
            _add(description, "text", event.region)
            _add(description, "type", "Flinn-Engdahl region")
        if math.isfinite(event.probability):
            _add(node, "comment/text", f"probability {event.probability:.3f}, {event.medium}")
        _add_origin(node, event, members[event.id])
        for kind, value in (("mb", event.mb), ("Ms", event.ms)):
            if math.isfinite(value):
                magnitude = SubElement(node, "magnitude", publicID=_identifier(kind, event.id))
                _add(magnitude, "mag/value", value)
                _add(magnitude, "type", kind)
                _add(magnitude, "originID", _identifier("origin", event.id))
        for arrival, _ in members[event.id]:
            _add_pick(node, arrival, arrival.station in seismic)
    indent(root)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, encoding="unicode") + "\n"


def _identifier(kind: str, name: str) -> str:
    escaped = re.sub(r"[^A-Za-z0-9._-]", lambda match: f"~{ord(match[0]):x}~", name)
    return f"{_ROOT}/{kind}/{escaped}"


def _xml_text(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "?", text)


def _add(parent: Element, path: str, value: str | float) -> None:
    """Set the element at a path, unless the value is unknown."""
    if value == "" or (isinstance(value, float) and not math.isfinite(value)):
        return
    for name in path.split("/"):
        child = parent.find(name)
        parent = SubElement(parent, name) if child is None else child
    parent.text = _xml_text(value) if isinstance(value, str) else f"{value:.10g}"


def _add_quantity(parent: Element, name: str, value: str | float, error: float) -> None:
    _add(parent, f"{name}/value", value)
    if parent.find(name) is not None:
        _add(parent, f"{name}/uncertainty", error)


def _add_origin(parent: Element, event: Event, members: list[tuple[Arrival, Association]]) -> None:
    origin = SubElement(parent, "origin", publicID=_identifier("origin", event.id))
    _add_quantity(origin, "time", to_iso(event.time), event.time_error_s)
    _add(origin, "latitude/value", event.latitude)
    _add(origin, "longitude/value", event.longitude)
    _add_quantity(origin, "depth", event.depth_km * 1000, event.depth_error_km * 1000)
    for name in ("time", "depth"):
        if origin.find(f"{name}/uncertainty") is not None:
            _add(origin, f"{name}/confidenceLevel", 90)
    _add(origin, "depthType", "operator assigned" if event.depth_fixed else "from location")
    _add(origin, "quality/associatedPhaseCount", event.arrivals)
    _add(origin, "quality/usedPhaseCount", sum(link.defining for _, link in members))
    _add(origin, "quality/associatedStationCount", event.stations)
    if math.isfinite(event.major_km):
        _add(origin, "originUncertainty/maxHorizontalUncertainty", event.major_km * 1000)
        _add(origin, "originUncertainty/minHorizontalUncertainty", event.minor_km * 1000)
        _add(origin, "originUncertainty/azimuthMaxHorizontalUncertainty", event.strike_deg)
        _add(origin, "originUncertainty/preferredDescription", "uncertainty ellipse")
        _add(origin, "originUncertainty/confidenceLevel", 90)
    _add(origin, "evaluationMode", "automatic")
    for arrival, link in members:
        node = SubElement(origin, "arrival", publicID=_identifier("arrival", arrival.id))
        _add(node, "pickID", _identifier("pick", arrival.id))
        _add(node, "phase", link.associated_phase or arrival.phase or "?")
        _add(node, "azimuth", link.event_azimuth_deg)
        _add(node, "distance", link.distance_km / KM_PER_DEGREE)
        _add(node, "timeResidual", link.time_residual_s)
        _add(node, "backazimuthResidual", link.azimuth_residual_deg)
        _add(node, "horizontalSlownessResidual", link.slowness_residual_s_per_deg)
        _add(node, "timeWeight", int(link.defining))


def _add_pick(parent: Element, arrival: Arrival, seismic: bool) -> None:
    pick = SubElement(parent, "pick", publicID=_identifier("pick", arrival.id))
    _add_quantity(pick, "time", to_iso(arrival.time), arrival.time_error_s)
    # The schema allows a station code eight characters.
    SubElement(pick, "waveformID", networkCode="", stationCode=_xml_text(arrival.station[:8]))
    if len(arrival.station) > 8:
        _add(pick, "comment/text", f"station {arrival.station}")
    _add_quantity(pick, "backazimuth", arrival.azimuth_deg, arrival.azimuth_error_deg)
    slowness = arrival.slowness_s_per_deg, arrival.slowness_error_s_per_deg
    _add_quantity(pick, "horizontalSlowness", *slowness)
    _add(pick, "phaseHint", arrival.phase)
    _add(pick, "evaluationMode", "automatic")
    if math.isfinite(arrival.amplitude):
        amplitude = SubElement(parent, "amplitude", publicID=_identifier("amplitude", arrival.id))
        _add(amplitude, "genericAmplitude/value", arrival.amplitude * (1e-9 if seismic else 1))
        _add(amplitude, "unit", "m" if seismic else "other")
        _add(amplitude, "period/value", arrival.period_s)
        _add(amplitude, "snr", arrival.snr)
        _add(amplitude, "pickID", _identifier("pick", arrival.id))
