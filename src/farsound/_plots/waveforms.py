"""Waveforms and spectrograms around arrivals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter
from scipy import fft

from farsound._core.records import Arrival
from farsound._core.waveforms import Segment
from farsound._dsp.filterbank import without_swell
from farsound._plots.canvas import literal, new_figure

_COLUMNS = 700
_SETTLING_S = 10.0


@dataclass(frozen=True, slots=True)
class Panel:
    arrival: Arrival
    record: Segment
    title: str
    predicted_time: float = math.nan


def needed_interval(arrival: Arrival) -> tuple[float, float]:
    """What a panel shows, and enough beside it for the filter to settle."""
    start, end = _shown_interval(arrival)
    return start - _SETTLING_S, end + _SETTLING_S


def _shown_interval(arrival: Arrival) -> tuple[float, float]:
    onset = arrival.onset_time if math.isfinite(arrival.onset_time) else arrival.time - 20
    end = onset + (arrival.duration_s if math.isfinite(arrival.duration_s) else 60)
    margin_s = max(0.4 * (end - onset), 15)
    return min(onset, arrival.time) - margin_s, max(end, arrival.time) + margin_s


def arrival_figure(panels: Sequence[Panel]) -> Figure:
    """One row per arrival: the waveform with its picks, beside its spectrogram."""
    height_in = 1.55 * len(panels) + 0.75
    figure = new_figure(11, height_in, fitted=False)
    margins = {"left": 0.065, "right": 0.99, "top": 1 - 0.3 / height_in, "bottom": 0.72 / height_in}
    grid = figure.subplots(
        len(panels), 2, squeeze=False, gridspec_kw=margins | {"hspace": 0.5, "wspace": 0.12}
    )
    for (left, right), panel in zip(grid, panels, strict=True):
        raw = panel.record
        record = replace(raw, samples=without_swell(raw.samples, raw.rate_hz, 0.45 * raw.rate_hz))
        record = record.between(*_shown_interval(panel.arrival))
        _draw_waveform(left, record, panel)
        _draw_spectrogram(right, record, panel.arrival.time)
        for axes in (left, right):
            axes.set_xlim(record.start - panel.arrival.time, record.end - panel.arrival.time)
            axes.tick_params(labelsize=8)
            # Ticks take most of the drawing time.
            axes.locator_params("x", nbins=6)
            axes.locator_params("y", nbins=3)
            # Placing labels spares Matplotlib from measuring every tick.
            axes.xaxis.set_label_coords(0.5, -0.24)
            axes.yaxis.set_label_coords(-0.115 if axes is left else -0.075, 0.5)
        right.set_title("", y=1)
    for axes in grid[-1]:
        axes.set_xlabel("Seconds from the pick", size=9)
    figure.legend(
        *grid[0, 0].get_legend_handles_labels(),
        loc="lower center",
        ncols=3,
        frameon=False,
        fontsize=8,
    )
    return figure


def _draw_waveform(axes: Axes, record: Segment, panel: Panel) -> None:
    arrival, step = panel.arrival, max(len(record.samples) // _COLUMNS, 1)
    columns = record.samples[: len(record.samples) // step * step].reshape(-1, step)
    times = record.start - arrival.time + (np.arange(len(columns)) + 0.5) * step / record.rate_hz
    axes.fill_between(
        times, columns.min(axis=1), columns.max(axis=1), color="#12355b", linewidth=0.5
    )
    onset = arrival.onset_time - arrival.time
    if math.isfinite(onset + arrival.duration_s):
        axes.axvspan(
            onset,
            onset + arrival.duration_s,
            color="#f6e7c1",
            zorder=0,
            label="onset to termination",
        )
    axes.axvline(0, color="#c4161c", linewidth=1.2, label="pick")
    if math.isfinite(panel.predicted_time):
        axes.axvline(
            panel.predicted_time - arrival.time, color="#1b9e77", linestyle="--", label="predicted"
        )
    axes.set_title(literal(panel.title), loc="left", size=9, y=1)
    axes.set_ylabel("Counts", size=8)
    axes.yaxis.set_major_formatter(EngFormatter(sep=""))


def _draw_spectrogram(axes: Axes, record: Segment, pick_time: float) -> None:
    length = max(min(round(record.rate_hz), len(record.samples) // 4), 4)
    hop = max(length // 4, len(record.samples) // _COLUMNS, 1)
    windows = np.lib.stride_tricks.sliding_window_view(np.nan_to_num(record.samples), length)[::hop]
    level_db = 20 * np.log10(np.abs(fft.rfft(windows * np.hanning(length), 2 * length)).T + 1e-20)
    first = record.start - pick_time + (length - hop) / 2 / record.rate_hz
    extent = (first, first + len(windows) * hop / record.rate_hz, 0, record.rate_hz / 2)
    top = level_db.max()
    bottom = max(np.median(level_db) - 5, top - 70)
    axes.imshow(
        level_db, "magma", vmin=bottom, vmax=top, extent=extent, origin="lower", aspect="auto"
    )
    axes.axvline(0, color="white", linewidth=0.7, linestyle=":")
    axes.set_ylim(0, min(0.45 * record.rate_hz, 110))
    axes.set_ylabel("Hz", size=8)
