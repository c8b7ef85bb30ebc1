"""World maps of what a network can detect and locate."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from farsound._core.geodesy import wrap_degrees
from farsound._core.numeric import Array
from farsound._core.stations import TECHNOLOGIES, Station
from farsound._earth.grids import height_m
from farsound._earth.sources import UNDERWATER
from farsound._plots.canvas import literal, new_figure
from farsound._plots.maps import STATION_MARKERS

_WORLD = (-180, 180, -90, 90)
_NONE, _LAND, _RED, _GREEN = "#d9d9d9", "#f4f0e3", "#c4161c", "#00c853"
_KEY = "Grey: no yield will do, or no ellipse. Triangles: hydroacoustic. Squares: seismic."
_KEY += " Diamonds: infrasound."
_Grids = Mapping[str, Array]


@dataclass(frozen=True, slots=True)
class Marks:
    stations: Sequence[Station]
    down: Collection[str] = ()
    added: Collection[str] = ()

    def draw(self, axes: Axes, technologies: Collection[str], changed: bool = False) -> None:
        for technology in technologies:
            own = [s for s in self.stations if s.technology == technology]
            kinds = [([s for s in own if s.code not in self.added], "white", 12)]
            if changed:
                kinds.append(([s for s in own if s.code in self.down], "black", 50))
                kinds.append(([s for s in own if s.code in self.added], _GREEN, 50))
            for stations, colour, size in kinds:
                x, y = [wrap_degrees(s.longitude) for s in stations], [s.latitude for s in stations]
                marker = STATION_MARKERS[technology]
                axes.scatter(x, y, size, colour, marker=marker, ec="black", lw=0.5, zorder=4)


@cache
def _land() -> tuple[Array, Array, Array]:
    longitudes, latitudes = np.linspace(-180, 180, 481), np.linspace(-90, 90, 241)
    return longitudes, latitudes, height_m(latitudes[:, None], longitudes) >= 0


def _world(axes: Axes, title: str) -> None:
    axes.contour(*_land(), [0.5], colors="#222222", linewidths=0.35, zorder=3)
    axes.set(xlim=_WORLD[:2], ylim=_WORLD[2:], aspect=1)
    axes.set(xticks=range(-180, 181, 60), yticks=range(-60, 61, 30))
    axes.tick_params(labelsize=7)
    axes.set_title(title, fontsize=10)


def _panel(axes: Axes, grid: Array, outside: Array | None, title: str, **style: Any) -> None:
    axes.set_facecolor(_NONE)
    image = axes.imshow(grid, extent=_WORLD, origin="lower", interpolation="nearest", **style)
    if outside is not None:
        land = np.ma.masked_where(~outside, outside)
        axes.imshow(land, ListedColormap([_LAND]), extent=_WORLD, origin="lower")
    _world(axes, title)
    _colour_bar(axes, image)


def _colour_bar(axes: Axes, image: Any) -> None:
    bar = axes.figure.colorbar(image, ax=axes, shrink=0.85, pad=0.01, extend="both")
    bar.ax.tick_params(labelsize=8)
    if isinstance(norm := image.norm, LogNorm) and norm.vmin and norm.vmax:
        span = norm.vmax / norm.vmin
        steps = (1,) if span > 300 else (1, 2, 5) if span > 8 else (1, 1.5, 2, 3, 4, 5, 7)
        bar.ax.yaxis.set_major_locator(LogLocator(subs=steps))
        bar.ax.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
        bar.ax.yaxis.set_minor_formatter(NullFormatter())


def _logarithmic(grid: Array) -> LogNorm:
    known = grid[grid > 0]
    low, high = np.percentile(known, (1, 99)) if known.size else (1, 10)
    return LogNorm(low, max(high, 2 * low))


def _largest(grid: Array, least: float) -> float:
    known = np.abs(grid[np.isfinite(grid) & (grid != 0)])
    return max(float(np.percentile(known, 99)) if known.size else 0, least)


def _sheet(count: int, title: str, key: str) -> tuple[Figure, list[Axes]]:
    rows = (count + 1) // 2
    figure = new_figure(14, 3.3 * rows + 0.9)
    figure.suptitle(literal(title), wrap=True)
    figure.supxlabel(key, fontsize=8)
    return figure, [figure.add_subplot(rows, 2, number + 1) for number in range(count)]


def _technologies(grids: _Grids) -> list[str]:
    return [name for name in TECHNOLOGIES if f"{name}_yield_t" in grids]


def medium_figure(
    medium: str, grids: _Grids, sea: Array, marks: Marks, yield_t: float, title: str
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
    figure, sheet = _sheet(len(panels), f"{medium.capitalize()}. {title}", _KEY)
    for axes, (name, caption, shown, style) in zip(sheet, panels, strict=True):
        _panel(axes, grids[name], ~sea if medium == UNDERWATER else None, caption, **style)
        marks.draw(axes, shown)
    return figure


def change_figure(
    media: Mapping[str, _Grids], sea: Array, marks: Marks, yield_t: float, title: str
) -> Figure:
    """Red is worse. Where only one of the two cases has a value, the colour is at its end."""
    key = "Red is worse, and darkest where detection is lost. Black: down. Green: added."
    figure, sheet = _sheet(2 * len(media), title, key)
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
            _panel(axes, shown, outside if medium == UNDERWATER else None, caption, **style)
            marks.draw(axes, _technologies(grids) or TECHNOLOGIES, changed=True)
    return figure


def trials_figure(columns: _Grids, marks: Marks, title: str) -> Figure:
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
        _world(axes, f"{case}: {columns[name].sum()} of {fired.sum()} explosions linked")
        _colour_bar(axes, dots)
        marks.draw(axes, TECHNOLOGIES)
    return figure
