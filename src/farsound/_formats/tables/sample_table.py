"""Read tables of radionuclide samples: ours, and the layout of the FREAR inversion tool."""

import math
from collections.abc import Iterable
from dataclasses import replace

from farsound._core.records import Measurement
from farsound._core.time import to_iso
from farsound._formats.rows import Row
from farsound._formats.tables.text_table import Layout
from farsound._radionuclide.nuclides import standard_name

_CONCENTRATION, _LIMIT = "concentration_bq_per_m3", "detection_limit_bq_per_m3"
LAYOUT = Layout(
    "samples",
    {
        "sample": ("sampleid", "id"),
        "station": ("entity", "sta", "stationcode", "code", "site"),
        "collection_start": ("collectstart", "starttime", "start"),
        "collection_stop": ("collectionend", "collectstop", "endtime", "stop", "end", "date"),
        "nuclide": ("metric", "isotope", "radionuclide"),
        _CONCENTRATION: ("concentrationbqm3", "concentration", "value"),
        "uncertainty_bq_per_m3": ("uncertaintybqm3", "uncertainty"),
        _LIMIT: ("detectionlimitbqm3", "detectionlimit", "mdcbqperm3", "mdcvalue", "mdc"),
        "level": ("category",),
    },
    required=("station", "collection_stop", "nuclide", _CONCENTRATION),
)
# Noble-gas samples are graded A (none), B (usual) and C (anomalous).
_LEVELS = {"": 0, "0": 0, "A": 1, "B": 3, "C": 4} | {str(level): level for level in range(1, 6)}
_NOT_DETECTED = {"nd", "n.d.", "bdl", "not detected", "<mdc", "<lod", "<lc"}


def parse_samples(rows: Iterable[Row]) -> list[Measurement]:
    """Rows of one station and stop are one sample. A row that is repeated exactly counts once."""
    found: dict[tuple[str, str], Measurement] = {}
    names: dict[tuple[str, float], str] = {}
    collections: dict[str, tuple[str, float]] = {}
    for row in rows:
        measurement = _measurement(row)
        collection = measurement.station, measurement.end_time
        name = names.setdefault(collection, measurement.sample)
        if collections.setdefault(name, collection) != collection:
            raise row.error("sample", f"{name} names two different collections")
        measurement = replace(measurement, sample=name)
        if repr(found.setdefault((name, measurement.nuclide), measurement)) != repr(measurement):
            raise row.error("nuclide", f"sample {name} has two results for {measurement.nuclide}")
    return list(found.values())


def _measurement(row: Row) -> Measurement:
    station = row.text("station", required=True).upper()
    start, stop = row.time("collection_start", math.nan), row.time("collection_stop")
    if start >= stop:
        raise row.error("collection_stop", "it must come after collection_start")
    if not (nuclide := standard_name(row.text("nuclide", required=True))):
        raise row.error("nuclide", f"{row.text('nuclide')!r} is not a nuclide, such as Xe-133")
    level = row.text("level").upper().removesuffix(".0").removesuffix(",0")
    if level not in _LEVELS:
        raise row.error("level", f"{level!r} is none of 1 to 5, A, B and C")
    limit, text = row.number(_LIMIT, 0), row.text(_CONCENTRATION)
    if text.lower() in _NOT_DETECTED:
        concentration = math.nan
    elif text.startswith("<"):
        bound = row.with_cells(**{_CONCENTRATION: text[1:]})
        concentration, limit = math.nan, bound.number(_CONCENTRATION, 0)
    else:
        concentration = row.number(_CONCENTRATION)
    return Measurement(
        sample=row.identifier("sample") or f"{station}-{to_iso(stop)[:19].removesuffix(':00')}",
        station=station,
        start_time=start,
        end_time=stop,
        nuclide=nuclide,
        concentration_bq_per_m3=concentration,
        uncertainty_bq_per_m3=row.number("uncertainty_bq_per_m3", 0),
        detection_limit_bq_per_m3=limit,
        level=_LEVELS[level],
    )
