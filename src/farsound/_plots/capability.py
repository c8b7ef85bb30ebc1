"""Maps of what a network can detect and locate."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from farsound._core.geodesy import wrap_degrees
from farsound._core.numeric import Array
from farsound._core.stations import TECHNOLOGIES, Station
from farsound._earth.grids import height_m
from farsound._earth.sources import UNDERWATER
from farsound._plots.canvas import literal, new_figure
from farsound._plots.maps import STATION_MARKERS

_NONE, _LAND, _RED, _GREEN = "#d9d9d9", "#f4f0e3", "#c4161c", "#00c853"
_KEY = "Grey: no yield will do, or no ellipse. Triangles: hydroacoustic. Squares: seismic."
_KEY += " Diamonds: infrasound."
_Grids = Mapping[str, Array]


@dataclass(frozen=True, slots=True)
class Chart:
    """What all panels share."""

    bounds: tuple[float, float, float, float]
    """South, north, west and east."""
    stations: Sequence[Station]
    down: Collection[str] = ()
    added: Collection[str] = ()

    @property
    def extent(self) -> tuple[float, float, float, float]:
        return (*self.bounds[2:], *self.bounds[:2])

    @property
    def stretch(self) -> float:
        """How much longer a degree of latitude is drawn than one of longitude."""
        south, north, west, east = self.bounds
        return 1 if east - west > 150 else 1 / max(math.cos(math.radians(south + north) / 2), 0.4)

    def frame(self, axes: Axes, title: str) -> None:
        south, north, west, east = self.bounds
        x, y = np.linspace(west, east, 481), np.linspace(south, north, 241)
        land = height_m(y[:, None], x) >= 0
        if land.any() and not land.all():
            axes.contour(x, y, land, [0.5], colors="#222222", linewidths=0.35, zorder=3)
        axes.set(xlim=(west, east), ylim=(south, north), aspect=self.stretch)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 3, 5, 6, 10]))
        axes.xaxis.set_major_formatter(lambda value, _: f"{wrap_degrees(value):g}°")
        axes.yaxis.set_major_formatter("{x:g}°")
        axes.tick_params(labelsize=7)
        axes.set_title(title, fontsize=10)

    def mark_stations(
        self, axes: Axes, technologies: Collection[str], changed: bool = False
    ) -> None:
        for technology in technologies:
            own = [s for s in self.stations if s.technology == technology]
            kinds = [([s for s in own if s.code not in self.added], "white", 12)]
            if changed:
                kinds.append(([s for s in own if s.code in self.down], "black", 50))
                kinds.append(([s for s in own if s.code in self.added], _GREEN, 50))
            for stations, colour, size in kinds:
                west, y = self.bounds[2], [s.latitude for s in stations]
                x = [west + (s.longitude - west) % 360 for s in stations]
                marker = STATION_MARKERS[technology]
                axes.scatter(x, y, size, colour, marker=marker, ec="black", lw=0.5, zorder=4)


def _panel(
    axes: Axes, chart: Chart, grid: Array, outside: Array | None, title: str, **style: Any
) -> None:
    axes.set_facecolor(_NONE)
    placed: dict[str, Any] = {"extent": chart.extent, "origin": "lower", "interpolation": "nearest"}
    image = axes.imshow(grid, **placed, **style)
    if outside is not None:
        axes.imshow(np.ma.masked_where(~outside, outside), ListedColormap([_LAND]), **placed)
    chart.frame(axes, title if np.isfinite(grid).any() else f"{title}: none anywhere")
    _colour_bar(axes, image)


def _colour_bar(axes: Axes, image: Any) -> None:
    bar = axes.figure.colorbar(image, ax=axes, shrink=0.85, pad=0.01, extend="both")
    bar.ax.tick_params(labelsize=8)
    if isinstance(norm := image.norm, LogNorm) and norm.vmin and norm.vmax:
        span = norm.vmax / norm.vmin
        steps = (1,) if span > 300 else (1, 2, 5) if span > 8 else (1, 1.5, 2, 3, 4, 5, 7)
        bar.ax.yaxis.set_major_locator(LogLocator(subs=steps))
        bar.ax.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
        bar.ax.yaxis.set_minor_formatter(NullFormatter())


def _logarithmic(grid: Array) -> LogNorm:
    known = grid[grid > 0]
    low, high = np.percentile(known, (1, 99)) if known.size else (1, 10)
    return LogNorm(low, max(high, 2 * low))


def _largest(grid: Array, least: float) -> float:
    known = np.abs(grid[np.isfinite(grid) & (grid != 0)])
    return max(float(np.percentile(known, 99)) if known.size else 0, least)


def _sheet(chart: Chart, count: int, title: str, key: str) -> tuple[Figure, list[Axes]]:
    rows, (south, north, west, east) = (count + 1) // 2, chart.bounds
    height_in = np.clip(6 * chart.stretch * (north - south) / (east - west), 1.5, 5.5)
    figure = new_figure(14, (height_in + 0.3) * rows + 0.9)
    figure.suptitle(literal(title), wrap=True)
    figure.supxlabel(key, fontsize=8)
    return figure, [figure.add_subplot(rows, 2, number + 1) for number in range(count)]


def _technologies(grids: _Grids) -> list[str]:
    return [name for name in TECHNOLOGIES if f"{name}_yield_t" in grids]


def medium_figure(
    medium: str, grids: _Grids, sea: Array, chart: Chart, yield_t: float, title: str
) -> Figure:
    """The threshold of all stations and of each technology, the gain, and the ellipse."""
    used = _technologies(grids)

    def log_scaled(name: str, colours: str = "viridis") -> dict[str, Any]:
        return {"cmap": colours, "norm": _logarithmic(grids[name])}

    panels = [("yield_t", "Smallest yield (t)", used, log_scaled("yield_t"))]
    if len(used) > 1:
        for technology in used:
            name = f"{technology}_yield_t"
            panels.append((name, f"By {technology} stations (t)", [technology], log_scaled(name)))
        style = {"cmap": "Greens", "norm": Normalize(0, _largest(grids["gain_mb"], 0.05))}
        panels.append(("gain_mb", "Gain from combining them (magnitude units)", used, style))
    else:
        panels.append(("mb", "Smallest magnitude (mb)", used, {"cmap": "viridis"}))
    caption = f"Semi-major axis of the 90% ellipse of {yield_t:g} t (km)"
    panels.append(("major_km", caption, used, log_scaled("major_km", "magma_r")))
    if len(panels) % 2:
        caption = f"Area of the 90% ellipse of {yield_t:g} t (km²)"
        panels.append(("area_km2", caption, used, log_scaled("area_km2", "magma_r")))
    figure, sheet = _sheet(chart, len(panels), f"{medium.capitalize()}. {title}", _KEY)
    for axes, (name, caption, shown, style) in zip(sheet, panels, strict=True):
        _panel(axes, chart, grids[name], ~sea if medium == UNDERWATER else None, caption, **style)
        chart.mark_stations(axes, shown)
    return figure


def change_figure(
    media: Mapping[str, _Grids], sea: Array, chart: Chart, yield_t: float, title: str
) -> Figure:
    """Red is worse. Where only one of the two cases has a value, the colour is at its end."""
    key = "Red is worse, and darkest where detection is lost. Black: down. Green: added."
    figure, sheet = _sheet(chart, 2 * len(media), title, key)
    panels = iter(sheet)
    for medium, grids in media.items():
        growth = np.minimum(100 * (grids["changed_major_km"] / grids["major_km"] - 1), 100)
        for name, change, least, caption in (
            ("yield_t", grids["change_mb"], 0.05, "rise of the threshold (magnitude units)"),
            ("major_km", growth, 5, f"growth of the ellipse of {yield_t:g} t (% of its length)"),
        ):
            limit, axes = _largest(change, least), next(panels)
            turn = np.isnan(grids[f"changed_{name}"]).astype(int) - np.isnan(grids[name])
            shown, outside = np.where(turn, 2 * limit * turn, change), ~sea
            caption = f"{medium.capitalize()}: {caption}"
            style = {"cmap": "RdBu_r", "norm": Normalize(-limit, limit)}
            _panel(axes, chart, shown, outside if medium == UNDERWATER else None, caption, **style)
            chart.mark_stations(axes, _technologies(grids) or TECHNOLOGIES, changed=True)
    return figure


def trials_figure(columns: _Grids, chart: Chart, title: str) -> Figure:
    """Each explosion by its yield, and a cross where it was not linked."""
    figure, fired = new_figure(11, 10.4), columns["yield_t"] > 0
    figure.suptitle(literal(title), wrap=True)
    figure.supxlabel(
        "Colour: yield in tonnes. Red cross: not linked. Grey: none fired.", fontsize=9
    )
    x, y, size = columns["longitude"], columns["latitude"], min(5e4 / len(fired), 60)
    cases = ("linked", "Without clutter"), ("linked_in_clutter", "With clutter")
    for axes, (name, case) in zip(figure.subplots(2), cases, strict=True):
        missed, norm = fired & ~columns[name], _logarithmic(columns["yield_t"])
        axes.scatter(x[~fired], y[~fired], size, _NONE)
        dots = axes.scatter(x[fired], y[fired], size, columns["yield_t"][fired], norm=norm)
        axes.scatter(x[missed], y[missed], max(size, 30), _RED, marker="x", zorder=5)
        chart.frame(axes, f"{case}: {columns[name].sum()} of {fired.sum()} explosions linked")
        _colour_bar(axes, dots)
        chart.mark_stations(axes, TECHNOLOGIES)
    return figure
