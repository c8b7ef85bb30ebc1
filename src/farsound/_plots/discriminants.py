"""One record before and after compensation, with its dispersion and its bubble pulse."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import fft

from farsound._characterize.charges import yield_kg
from farsound._characterize.discriminants import Discriminants, Envelope
from farsound._core.numeric import Array
from farsound._core.waveforms import Segment
from farsound._dsp.bubble import Echoes
from farsound._plots.canvas import literal, new_figure

_RECORD, _ENVELOPE, _MARK, _OTHER = "#9fb0c3", "#1b7f5c", "#c4161c", "#12355b"
_SPECTROGRAM_WINDOW_S = 1.5


class ModeCurve(NamedTuple):
    frequencies_hz: Array
    delays_s: Array
    path: str


def record_figure(
    title: str,
    record: Segment,
    found: Discriminants | None,
    mode: ModeCurve | None,
    echoes: Echoes | None,
    bubble_period_s: float,
) -> Figure:
    """A panel for each thing that could be measured."""
    rows = [["before"] * 2]
    rows += [["after"] * 2] if found and found.compensated else []
    rows += [["spectrogram"] * 2] if found else []
    rows += [["echoes", "yield" if bubble_period_s > 0 else "echoes"]] if echoes else []
    figure = new_figure(10, 0.5 + 2.5 * len(rows))
    figure.suptitle(literal(title))
    axes = figure.subplot_mosaic(rows)  # type: ignore[arg-type]
    if found:
        _draw_discriminants(axes, found, mode)
    else:
        times = np.arange(len(record.samples)) / record.rate_hz
        axes["before"].plot(times, record.samples, color=_OTHER, linewidth=0.7)
        axes["before"].set(xlabel="Seconds", ylabel="Counts")
    if echoes:
        _draw_echoes(axes["echoes"], echoes, bubble_period_s)
    if "yield" in axes:
        depths_m = np.geomspace(5, 2000, 50)
        masses_kg = [yield_kg(bubble_period_s, depth) for depth in depths_m]
        axes["yield"].loglog(masses_kg, depths_m, color=_OTHER)
        axes["yield"].set(xlabel="Kilograms of TNT", ylabel="Depth, m", ylim=(2000, 5))
        axes["yield"].set_title("Charges with this period", loc="left", size=10)
        axes["yield"].grid(alpha=0.3)
    return figure


def _draw_discriminants(
    axes: dict[str, Axes], found: Discriminants, mode: ModeCurve | None
) -> None:
    envelope, zero = found.envelope, found.envelope.peak_time
    margin_s = max(4.0, 0.5 * (envelope.end - envelope.start))
    span = envelope.start - margin_s, envelope.end + margin_s
    title = f"Recorded, 2 to 20 Hz: D0 {found.d0:+.2f}, D1 {found.d1:+.2f}"
    _draw_record(axes["before"], found.record.between(*span), envelope, zero, title)
    old = found.old_envelope.trace.between(*span)
    axes["before"].plot(_times(old, zero), old.samples, _OTHER, lw=1, label="envelope over 1 s")
    if found.compensated and found.compensated_envelope:
        title = f"Compensated: D2 {found.d2:+.2f}, D3 {found.d3:+.2f}"
        after = found.compensated.between(*span)
        _draw_record(axes["after"], after, found.compensated_envelope, zero, title)
    _draw_spectrogram(axes["spectrogram"], found, span, zero)
    if (dispersion := found.dispersion) and mode:
        own, law = axes["spectrogram"], dispersion.law
        own.plot(
            dispersion.times - zero,
            dispersion.frequencies_hz,
            "wo",
            mec="k",
            ms=4,
            label="group arrivals",
        )
        fitted = (
            dispersion.limit_time
            - zero
            + law.group_delay_s(mode.frequencies_hz, dispersion.distance_km)
        )
        name = f"fit: A = {law.a:.3g}, p = {law.p:.2f}" if law.a else "no dispersion fits"
        own.plot(fitted, mode.frequencies_hz, color="#33d6ff", label=name)
        # The origin time is unknown, so the two curves are made to meet at their top.
        predicted = mode.delays_s - mode.delays_s[-1] + fitted[-1]
        own.plot(
            predicted, mode.frequencies_hz, "--", color="#5fe35f", label=f"mode 1, {mode.path}"
        )
    for name in {"before", "after", "spectrogram"} & set(axes):
        axes[name].set_xlim(span[0] - zero, span[1] - zero)
        if name != "spectrogram":
            axes[name].set_ylabel(found.unit.replace("um", "\N{MICRO SIGN}m"))
        if axes[name].get_legend_handles_labels()[0]:
            axes[name].legend(loc="upper right", fontsize=8, framealpha=0.85)


def _times(record: Segment, zero: float) -> Array:
    return record.start - zero + np.arange(len(record.samples)) / record.rate_hz


def _draw_record(axes: Axes, record: Segment, envelope: Envelope, zero: float, title: str) -> None:
    times, level = _times(record, zero), envelope.trace.between(record.start, record.end).samples
    axes.plot(times, record.samples, color=_RECORD, linewidth=0.7)
    axes.plot(times, level, color=_ENVELOPE, linewidth=1.6, label="envelope over 0.4 s")
    own = (
        (level >= envelope.peak / 3)
        & (times >= envelope.start - zero)
        & (times <= envelope.end - zero)
    )
    label = f"{envelope.duration_s:.2f} s above a third of the peak"
    axes.plot(times, np.where(own, envelope.peak / 3, np.nan), color=_MARK, lw=2.5, label=label)
    axes.set_title(title, loc="left", size=10)


def _draw_spectrogram(
    axes: Axes, found: Discriminants, span: tuple[float, float], zero: float
) -> None:
    record = found.record.between(*span)
    length = round(_SPECTROGRAM_WINDOW_S * record.rate_hz)
    padded, hop = np.pad(record.samples, length // 2), max(len(record.samples) // 600, 1)
    windows = np.lib.stride_tricks.sliding_window_view(padded, length)[::hop]
    size = np.abs(fft.rfft(windows * np.blackman(length), 8 * length)).T
    level_db = 20 * np.log10(size / size.max() + 1e-9)
    extent = (record.start - zero, record.end - zero, 0, record.rate_hz / 2)
    axes.imshow(level_db, "magma", vmin=-35, vmax=0, extent=extent, origin="lower", aspect="auto")
    axes.set(xlabel="Seconds from the peak", ylabel="Hz", ylim=(0, min(20, record.rate_hz / 2)))
    axes.set_title("Spectrogram of the record, top 35 dB", loc="left", size=10)


def _draw_echoes(axes: Axes, echoes: Echoes, period_s: float) -> None:
    first = round(echoes.shortest_s / echoes.step_s)
    stop = round(3 * period_s / echoes.step_s) if period_s > 0 else None
    delays_s = np.arange(len(echoes.cepstrum))[first:stop] * echoes.step_s
    axes.plot(delays_s, echoes.autocorrelation[first:stop], _RECORD, lw=2, label="autocorrelation")
    axes.plot(delays_s, echoes.cepstrum[first:stop], _OTHER, lw=0.8, label="cepstrum")
    if period_s > 0:
        axes.axvline(period_s, color=_MARK, linestyle=":", zorder=0)
    title = f"Bubble pulse of {1000 * period_s:.1f} ms" if period_s > 0 else "No bubble pulse"
    axes.set_title(title, loc="left", size=10)
    axes.set(xlabel="Delay, s", ylabel="Standard deviations")
    axes.legend(loc="upper right", fontsize=8)
