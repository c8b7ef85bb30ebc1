"""Maps of fields of regard and of possible source regions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from farsound._core.ellipse import Ellipse
from farsound._core.numeric import Array
from farsound._core.records import Event
from farsound._core.stations import Station
from farsound._plots.canvas import literal, new_figure
from farsound._plots.maps import Map
from farsound._radionuclide.fields import STANDARD_FIELDS_H, Grid
from farsound._radionuclide.region import SourceRegion
from farsound._radionuclide.samples import Sample

_DECADES = 6
_MOST_EVENTS, _MOST_LABELS = 300, 15
_FOOTNOTE = "A release there and then could have reached the sampler. None is claimed."


def field_figure(sample: Sample, linked: Sequence[tuple[Event, float]]) -> Figure:
    """The 24, 48 and 72 hour fields and the whole one. Each event comes with its field's hours."""
    field, head = sample.field, sample.head
    cells, starts = field.entries()
    hours = (head.start_time - starts - field.step_s) / 3600
    whole_h = max(float(hours.max()) + field.step_s / 3600, 1.0)
    spans_h = [*(span for span in STANDARD_FIELDS_H if span < whole_h), np.inf]
    figure = new_figure(11, 7.2 if len(spans_h) > 2 else 4.2)
    top = float(field.per_m3.max())
    scale = LogNorm(np.clip(field.per_m3.min(), top / 10**_DECADES, top / 10), top)
    for number, span_h in enumerate(spans_h, start=1):
        axes = figure.add_subplot((len(spans_h) + 1) // 2, min(len(spans_h), 2), number)
        shown, places = np.unique(cells[hours < span_h], return_inverse=True)
        peaks = np.zeros(len(shown))
        np.maximum.at(peaks, places, field.per_m3[hours < span_h])
        events = [event for event, field_h in linked if field_h <= span_h]
        chart = _chart(axes, field.grid, shown, [sample], events)
        image = _paint(chart, field.grid, shown, peaks, cmap="YlOrRd", norm=scale)
        _mark(chart, [sample], [], events)
        length = f"{span_h:.0f} hours" if span_h < np.inf else f"{whole_h / 24:.1f} days"
        axes.set_title(f"Up to {length} before the collection", size=10)
    label = "Highest sensitivity (Bq/m³ per Bq)"
    figure.colorbar(image, ax=figure.axes, shrink=0.7, extend="min", label=label)
    figure.supxlabel(_FOOTNOTE, size=9)
    return figure


def region_figure(region: SourceRegion, events: Sequence[Event]) -> Figure:
    figure = new_figure(11, 6.1)
    best = int(region.scores.max())
    good = region.cells[region.scores > best / 2]
    chart = _chart(figure.add_subplot(), region.grid, good, region.samples, events)
    scale = BoundaryNorm(np.linspace(0.5, best + 0.5, min(best, 256) + 1), 256)
    shades = ListedColormap(colormaps["PuRd"](np.linspace(0.25, 1, 256)))
    image = _paint(chart, region.grid, region.cells, region.scores, cmap=shades, norm=scale)
    _mark(chart, region.samples[: region.detections], region.samples[region.detections :], events)
    label = f"{literal(region.nuclide)} samples explained, less those that contradict"
    ticks = MaxNLocator(integer=True, min_n_ticks=1)
    figure.colorbar(image, shrink=0.7, label=label, ticks=ticks, format="%d").minorticks_off()
    chart.axes.legend(loc="lower left", fontsize=8)
    figure.supxlabel(_FOOTNOTE, size=9)
    return figure


def _chart(
    axes: Any, grid: Grid, cells: Array, samples: Sequence[Sample], events: Sequence[Event]
) -> Map:
    places: list[Any] = [*(sample.head for sample in samples), *events]
    corners = [[place.latitude for place in places], [place.longitude for place in places]]
    latitudes, longitudes = np.hstack([grid.centres(cells), corners])
    return Map(axes, latitudes, longitudes, aspect=1.6)


def _paint(chart: Map, grid: Grid, cells: Array, values: Array, **style: Any) -> Any:
    """Sampled at the map's own pixels, so that it may be cut at any longitude."""
    extent = (*chart.axes.get_xlim(), *chart.axes.get_ylim())
    under = grid.cells(np.linspace(*extent[2:], 500)[:, None], np.linspace(*extent[:2], 800))
    places = np.searchsorted(cells, under)
    pixels = np.where(np.append(cells, -1)[places] == under, np.append(values, 0)[places], np.nan)
    aspect = chart.axes.get_aspect()
    return chart.axes.imshow(
        pixels, extent=extent, origin="lower", aspect=aspect, alpha=0.75, **style
    )


def _mark(
    chart: Map, detections: Sequence[Sample], silent: Sequence[Sample], events: Sequence[Event]
) -> None:
    for samples, colour, label in (
        (silent, "#7b8794", "saw nothing"),
        (detections, "#12355b", "detected"),
    ):
        stations = {
            head.station: Station(code="", latitude=head.latitude, longitude=head.longitude)
            for head in (sample.head for sample in samples)
        }
        if stations:
            chart.marks([*stations.values()], [], marker="p", s=70, color=colour, label=label)
        # Below the marker, since an event is often close by with its name above.
        for code, station in stations.items():
            chart.axes.annotate(
                literal(code),
                (chart.x(station.longitude).item(), station.latitude),
                (0, -14),
                textcoords="offset points",
                size=8,
                ha="center",
                path_effects=[withStroke(linewidth=2.5, foreground="white")],
            )
    events = events[:_MOST_EVENTS]
    if events:
        names = [event.id for event in events] if len(events) <= _MOST_LABELS else []
        chart.marks(events, names, s=14, color="#0047b3", label="linked event")
    for event in events:
        if event.major_km < 5000 and (ellipse := Ellipse.of(event)):
            outline = ellipse.outline(event.latitude, event.longitude)
            chart.line(*outline, color="#0047b3", linewidth=1.2, zorder=3)
