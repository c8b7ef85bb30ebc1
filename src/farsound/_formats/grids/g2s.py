"""Ground-to-space (G2S) profiles: height, temperature, east and north wind, and further columns."""

import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from farsound._core.errors import InputError
from farsound._core.settings.air import HIGHEST_GROUND_KM, LOWEST_TOP_KM
from farsound._formats.rows import Row
from farsound._formats.text import read_text

_COLUMNS = {"height": (-1, 1000), "temperature": (80, 2500), "U": (-300, 300), "V": (-300, 300)}
_ORDER = ["Z", "T", "U", "V"]
_TOP_KM = 140.0
_STEP_KM = 0.5


def read_profile(path: Path) -> list[list[float]]:
    """Rows of km, kelvin and the two winds in m/s, evenly spaced from the ground up."""
    text = read_text(path)
    order = _declared_order(text, path)
    levels: list[list[float]] = []
    for number, line in enumerate(text.splitlines(), start=1):
        cells = re.split(
            r"[\s;]+" if re.search(r"\d[\s;]+[-\d]", line) else r"[\s,]+", line.strip()
        )
        is_title = not levels and not re.match(r"[-+.]?\d", cells[0])
        if is_title or not cells[0] or cells[0].startswith("#"):
            continue
        named = {
            name: cells[at] for name, at in zip(_COLUMNS, order, strict=True) if at < len(cells)
        }
        row = Row(f"{path}, line {number}", named, decimal_commas="." not in line)
        for name in _COLUMNS:
            row.text(name, required=True)
        level = [row.number(name, *bounds) for name, bounds in _COLUMNS.items()]
        if not all(map(math.isfinite, level)):
            raise InputError(f"{row.where}: a value is missing")
        if levels and level[0] <= levels[-1][0]:
            raise row.error("height", "the heights must rise")
        levels.append(level)
    if len(levels) < 10:
        raise InputError(
            f"{path}: not a G2S profile, whose rows begin with Z(km) T(K) U(m/s) V(m/s)"
        )
    columns = np.transpose(levels)
    ground = re.search(r"ground height\s*=\s*(\d+\.?\d*)", text, re.IGNORECASE)
    lowest_km = max(float(ground[1]) if ground else 0.0, columns[0, 0])
    if lowest_km >= HIGHEST_GROUND_KM or columns[0, -1] < LOWEST_TOP_KM + _STEP_KM:
        raise InputError(f"{path}: the heights must run from the ground past {LOWEST_TOP_KM:g} km")
    heights_km = np.arange(lowest_km, min(columns[0, -1], _TOP_KM) + 1e-6, _STEP_KM)
    even = [np.interp(heights_km, columns[0], column) for column in columns]
    return [[round(float(value), 3) for value in level] for level in zip(*even, strict=True)]


def _declared_order(text: str, path: Path) -> list[int]:
    """Where the four columns are, by the header's list of fields if it has one."""
    declared = re.search(r"fields\s*=\s*\[(.*?)\]", text, re.IGNORECASE)
    names = re.findall(r"(\w+)\s*\(", declared[1].upper()) if declared else _ORDER
    if missing := [name for name in _ORDER if name not in names]:
        raise InputError(f"{path}: its list of fields lacks {' and '.join(missing)}")
    return [names.index(name) for name in _ORDER]


def with_profile(settings: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
    """Unchecked settings, with the levels of the profile that they name, if they name one."""
    section = settings.get("atmosphere")
    name = section.get("profile") if isinstance(section, Mapping) else None
    if not section or not name or not isinstance(name, str | os.PathLike):
        return settings
    path = (folder / Path(name).expanduser()).absolute()
    read = {"profile": str(path), "profile_levels": read_profile(path)}
    return {**settings, "atmosphere": {**section, **read}}
