"""Write a bulletin as QuakeML 1.2."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from farsound._core.geodesy import KM_PER_DEGREE
from farsound._core.records import Arrival, Association, Bulletin, Event
from farsound._core.stations import SEISMIC
from farsound._core.time import to_iso
from farsound._formats.bulletins.quakeml_reader import parse_quakeml
from farsound._formats.bulletins.remarks import Names, find_remarks, label
from farsound._formats.bulletins.verdict_comments import verdict_comments
from farsound._formats.waveforms.pieces import plain_code

_ROOT = "smi:local/farsound"
_NAMESPACES = {
    "xmlns:q": "http://quakeml.org/xmlns/quakeml/1.2",
    "xmlns": "http://quakeml.org/xmlns/bed/1.2",
}


def to_quakeml(bulletin: Bulletin) -> str:
    names = Names.fitting(bulletin, r"[A-Za-z0-9._-]{1,200}")
    draft = parse_quakeml(_tree(bulletin, names, {}), "the draft")
    return xml_document(_tree(bulletin, names, find_remarks(bulletin, names, draft)))


def xml_document(root: Element) -> str:
    indent(root)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, encoding="unicode") + "\n"


def _tree(bulletin: Bulletin, names: Names, remarks: Mapping[str, str]) -> Element:
    root = Element("q:quakeml", _NAMESPACES)
    catalogue = SubElement(root, "eventParameters", publicID=f"{_ROOT}/bulletin")
    members = bulletin.members()
    manual_picks = {names.arrivals.get(a.id) for a in bulletin.arrivals if a.manual}
    technologies = {station.code: station.technology for station in bulletin.stations}
    for event in bulletin.events:
        own = [(replace(a, id=names.arrivals[a.id]), link) for a, link in members[event.id]]
        manual = event.is_reviewed
        event = replace(event, id=names.events[event.id])
        node = SubElement(catalogue, "event", publicID=_identifier("event", event.id))
        _add(node, "preferredOriginID", _identifier("origin", event.id))
        if event.region.strip():
            description = SubElement(node, "description")
            _add(description, "text", event.region)
            _add(description, "type", "Flinn-Engdahl region")
        _add(node, "comment/text", remarks.get(label("event", event.id), ""))
        for text in verdict_comments(event):
            _add(SubElement(node, "comment"), "text", text)
        _add_origin(node, event, own, manual)
        for kind, value in (("Ms", event.ms), ("mb", event.mb)):
            if math.isfinite(value):
                _add(node, "preferredMagnitudeID", _identifier(kind, event.id))
                magnitude = SubElement(node, "magnitude", publicID=_identifier(kind, event.id))
                _add(magnitude, "mag/value", value)
                _add(magnitude, "type", kind)
                _add(magnitude, "originID", _identifier("origin", event.id))
        for arrival, link in own:
            technology = technologies.get(arrival.station)
            phase = link.associated_phase or arrival.phase
            seismic = technology == SEISMIC if technology else phase[:1] not in ("H", "T", "I")
            remark = remarks.get(label("arrival", arrival.id), "")
            _add_pick(node, arrival, seismic, remark, arrival.id in manual_picks)
    return root


def _identifier(kind: str, name: str) -> str:
    return f"{_ROOT}/{kind}/{name}"


def xml_text(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]", "?", text)


def _add(parent: Element, path: str, value: str | float) -> None:
    """Set the element at a path, unless the value is unknown."""
    if value == "" or (isinstance(value, float) and not math.isfinite(value)):
        return
    for name in path.split("/"):
        child = parent.find(name)
        parent = SubElement(parent, name) if child is None else child
    parent.text = xml_text(value) if isinstance(value, str) else f"{value:.10g}"


def _add_quantity(parent: Element, name: str, value: str | float, error: float) -> None:
    _add(parent, f"{name}/value", value)
    if parent.find(name) is not None:
        _add(parent, f"{name}/uncertainty", error)


def _add_origin(
    parent: Element, event: Event, members: list[tuple[Arrival, Association]], manual: bool
) -> None:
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
    _add(origin, "evaluationMode", "manual" if manual else "automatic")
    for arrival, link in members:
        node = SubElement(origin, "arrival", publicID=_identifier("arrival", arrival.id))
        _add(node, "pickID", _identifier("pick", arrival.id))
        _add(node, "phase", (link.associated_phase or arrival.phase or "?")[:32])
        _add(node, "azimuth", link.event_azimuth_deg)
        _add(node, "distance", link.distance_km / KM_PER_DEGREE)
        _add(node, "timeResidual", link.time_residual_s)
        _add(node, "backazimuthResidual", link.azimuth_residual_deg)
        _add(node, "horizontalSlownessResidual", link.slowness_residual_s_per_deg)
        _add(node, "timeWeight", int(link.defining))


def _add_pick(parent: Element, arrival: Arrival, seismic: bool, remark: str, manual: bool) -> None:
    pick = SubElement(parent, "pick", publicID=_identifier("pick", arrival.id))
    _add_quantity(pick, "time", to_iso(arrival.time), arrival.time_error_s)
    # The schema allows a station code eight characters.
    SubElement(pick, "waveformID", networkCode="", stationCode=plain_code(arrival.station)[:8])
    _add(pick, "comment/text", remark)
    _add_quantity(pick, "backazimuth", arrival.azimuth_deg, arrival.azimuth_error_deg)
    slowness = arrival.slowness_s_per_deg, arrival.slowness_error_s_per_deg
    _add_quantity(pick, "horizontalSlowness", *slowness)
    _add(pick, "phaseHint", arrival.phase[:32])
    _add(pick, "evaluationMode", "manual" if manual else "automatic")
    if math.isfinite(arrival.amplitude):
        amplitude = SubElement(parent, "amplitude", publicID=_identifier("amplitude", arrival.id))
        _add(amplitude, "genericAmplitude/value", arrival.amplitude * (1e-9 if seismic else 1))
        _add(amplitude, "unit", "m" if seismic else "other")
        _add(amplitude, "period/value", arrival.period_s)
        _add(amplitude, "snr", arrival.snr)
        _add(amplitude, "pickID", _identifier("pick", arrival.id))
