"""Read back the tables of band features and of quality flags."""

import math
from dataclasses import fields
from typing import Any

from farsound._core.records import BandFeatures, QualityFlag
from farsound._formats.rows import Row
from farsound._formats.tables.text_table import Layout

FEATURES = Layout.of("features", (BandFeatures,), {}, ("arrival", "low_cut_hz", "high_cut_hz"))
QUALITY = Layout.of("flags", (QualityFlag,), {}, ("channel", "kind", "start_time", "end_time"))
_UNKNOWN: dict[Any, Any] = {float: math.nan, int: 0, bool: False, str: ""}


def parse_band(row: Row) -> BandFeatures:
    unknown = {field.name: _UNKNOWN[field.type] for field in fields(BandFeatures)}
    return BandFeatures(**unknown | row.values(BandFeatures))


def parse_flag(row: Row) -> QualityFlag:
    for column in QUALITY.required:
        row.text(column, required=True)
    return QualityFlag(**row.values(QualityFlag))
