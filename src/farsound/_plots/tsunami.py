"""A coastal station's long-period motion, its polarization and its hodographs."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure, SubFigure

from farsound._detect.coastal.tsunami import Motion, TiltSignal
from farsound._plots.canvas import literal, new_figure

_HODOGRAPH_S = 3600.0
_BLUE, _ORANGE = "#0072b2", "#d55e00"

TsunamiPanel = tuple[str, str, Motion, Sequence[TiltSignal], float]
"""A station's code, unit, motion and detections, and the time at which a tsunami is due."""


def tsunami_figure(panels: Sequence[TsunamiPanel]) -> Figure:
    figure = new_figure(12, 6.5 * len(panels))
    parts = figure.subfigures(len(panels), 1, squeeze=False)[:, 0]
    for part, panel in zip(parts, panels, strict=True):
        _draw_station(part, *panel)
    return figure


def _dates(times: Any) -> Any:
    return np.asarray(times).astype(np.int64).astype("datetime64[s]")


def _draw_station(
    part: SubFigure, code: str, unit: str, motion: Motion, found: Sequence[TiltSignal], due: float
) -> None:
    left, right = part.subfigures(1, 2, squeeze=False, width_ratios=(3, 1))[0]
    rows, dates = left.subplots(5, 1, sharex=True), _dates(motion.times)
    marks = "shaded: detected" if found else "nothing detected"
    marks += "; dashed: tsunami due" if math.isfinite(due) else ""
    left.suptitle(f"{literal(code)} ({marks})")
    traces = {"East": motion.horizontal[0], "North": motion.horizontal[1], "Up": motion.vertical}
    limit = 1.1 * max(np.nanmax(np.abs(trace)) for trace in traces.values()) or 1.0
    for axes, (name, trace) in zip(rows, traces.items(), strict=False):
        axes.plot(dates, trace, color="black", linewidth=0.6)
        axes.set(ylabel=f"{name}\n{unit}", ylim=(-limit, limit))
    for ellipses, name, colour, size in (
        (motion.differential, "differential", _ORANGE, 0.8),
        (motion.flinn, "Flinn", _BLUE, 1.5),
    ):
        rows[3].plot(dates, ellipses.rectilinearity, ".", color=colour, markersize=size, label=name)
        rows[4].plot(dates, ellipses.azimuth_deg, ".", color=colour, markersize=size)
    rows[3].set(ylabel="Rectilinearity", ylim=(0, 1.05))
    rows[3].legend(loc="lower right", ncols=2, markerscale=8, fontsize="small")
    rows[4].set(ylabel="Azimuth\ndegrees", ylim=(0, 180), yticks=(0, 90, 180), xlabel="UTC")
    rows[4].xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))  # type: ignore[no-untyped-call]
    for axes in rows:
        for tilt in found:
            axes.axvspan(*_dates([tilt.start_time, tilt.end_time]), color=_BLUE, alpha=0.12)
        if math.isfinite(due):
            axes.axvline(_dates(due), color="black", linestyle="--", linewidth=1)
    rows[0].set_xlim(dates[0], dates[-1])
    _draw_hodographs(right, unit, motion, found, due)


def _draw_hodographs(
    part: SubFigure, unit: str, motion: Motion, found: Sequence[TiltSignal], due: float
) -> None:
    known = motion.times[np.isfinite(motion.vertical)]
    if found:
        name, start = "detection", max(found, key=lambda tilt: tilt.snr).start_time
    elif known[0] <= due < known[-1]:
        name, start = "due time", due
    else:
        name, start = "strongest motion", motion.times[np.nanargmax(motion.flinn.power)]
    hours = {"First hour of the record": known[0], f"Hour from the {name}": start}
    for axes, (title, first) in zip(part.subplots(2, 1), hours.items(), strict=True):
        hour = motion.horizontal[:, (motion.times >= first) & (motion.times < first + _HODOGRAPH_S)]
        limit = 1.1 * np.abs(np.nan_to_num(hour)).max() or 1.0
        axes.plot(*hour, color="black", linewidth=0.6)
        axes.set(xlim=(-limit, limit), ylim=(-limit, limit), aspect="equal", title=title)
        axes.set(xlabel=f"East, {unit}", ylabel=f"North, {unit}")
    part.supxlabel("The direction is the shoreline's,\nnot the source's.", fontsize="medium")
