"""Figures of one path, and of everything that one hydroacoustic station hears."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from farsound._core.geodesy import distance_azimuth, wrap_degrees
from farsound._core.numeric import Array
from farsound._core.stations import Station
from farsound._earth.grids import height_m
from farsound._earth.ocean.mode_library import (
    FLOOR_M,
    REFERENCE_HZ,
    mode_library,
    modes_of,
    speed_profile,
)
from farsound._earth.ocean.path import OceanPath, Place
from farsound._plots.canvas import literal, new_figure
from farsound._plots.maps import Map, geodesic

_GROUND, _WATER, _RED, _NAVY = "#a8977a", "#cfe3f2", "#c4161c", "#12355b"
_MODES_SHOWN = 4


def _draw_route(
    chart_axes: Axes, section: Axes, source: Place, receiver: Place, relief: Array | None = None
) -> tuple[Array, Array]:
    """Draw the map and the ground; give the distances from the source, and the heights there."""
    latitudes, longitudes = geodesic(*source, *receiver, points=1500)
    chart = Map(chart_axes, latitudes, longitudes, aspect=1.9 if relief is None else 3.0)
    chart.line(latitudes, longitudes, color=_RED)
    ends = [Station(code="", latitude=north, longitude=east) for north, east in (source, receiver)]
    chart.marks(ends, ["source", "receiver"], color=_NAVY)
    km = np.linspace(0, max(distance_azimuth(*source, *receiver)[0], 1e-3), len(latitudes))
    heights = height_m(latitudes, longitudes, relief)
    floor = min(heights.min(), 0) - 300
    section.fill_between(km, floor, 0, color=_WATER, zorder=0)
    section.fill_between(km, floor, heights, color=_GROUND, zorder=3)
    section.set(xlabel="Distance from the source (km)", ylabel="Height (m)", xlim=(0, km[-1]))
    section.set_ylim(floor, max(heights.max(), 0))
    return km, heights


def path_figure(source: Place, receiver: Place, title: str) -> Figure:
    """A path on the map, and the ground under it."""
    figure = new_figure(10, 7.5)
    top, bottom = figure.subplots(2, 1, height_ratios=(2.6, 1))
    _draw_route(top, bottom, source, receiver)
    top.set_title(literal(title))
    return figure


def ocean_path_figure(
    source: Place,
    receiver: Place,
    path: OceanPath,
    relief: Array,
    predicted_s: tuple[float, float],
    title: str,
) -> Figure:
    """The map, the sea floor under the sound speed, the modes at both ends, and the envelope.

    `predicted_s` is the station's tabled travel time and its error.
    """
    figure = new_figure(11, 11)
    panels = figure.subplot_mosaic("MMMM\nSSSS\nABEE", height_ratios=(1.25, 0.9, 1))
    km, _ = _draw_route(panels["M"], panels["S"], source, receiver, relief)
    panels["M"].set_title(literal(title))
    profiles = mode_library().speeds_m_per_s[path.profiles[::-1]]
    depths = np.linspace(0, FLOOR_M, 241)
    speeds = np.array([speed_profile(profile)(depths) for profile in profiles]).T
    ranges = np.linspace(0, km[-1], len(profiles))
    # Trenches are deeper than the profiles.
    deeper = np.append(-depths, -11000), np.vstack([speeds, speeds[-1]])
    mesh = panels["S"].pcolormesh(ranges, *deeper, cmap="YlGnBu", vmax=1550, shading="gouraud")
    panels["S"].plot(ranges, -depths[speeds.argmin(axis=0)], ":", color="black", label="axis")
    panels["S"].legend(loc="lower center", fontsize=8).set_zorder(4)
    figure.colorbar(mesh, ax=panels["S"], label="Sound speed (m/s)", pad=0.01)
    for axes, profile, end in zip(
        (panels["A"], panels["B"]), profiles[[0, -1]], ("source", "receiver"), strict=True
    ):
        modes = modes_of(profile, REFERENCE_HZ, _MODES_SHOWN)
        for number, shape in enumerate(modes.shapes, start=1):
            axes.plot(number + 0.45 * shape / np.abs(shape).max(), modes.depths_m, color=_NAVY)
        axes.set(ylim=(4000, 0), xlabel=f"Mode at {REFERENCE_HZ:g} Hz", title=f"At the {end}")
        axes.set_xticks(range(1, _MODES_SHOWN + 1))
        axes.grid(axis="x", linewidth=0.4)
    panels["A"].set_ylabel("Depth (m)")
    panels["B"].tick_params(labelleft=False)
    _draw_envelope(panels["E"], path, *predicted_s)
    return figure


def _draw_envelope(axes: Axes, path: OceanPath, time_s: float, error_s: float) -> None:
    low, high = path.peak_band_hz
    limits = [time_s - error_s, time_s + error_s, path.first_mode_s]
    bands = [((2.0, 64.0), "#9db7cf"), ((max(low, 2), min(high, 64)), _NAVY)]
    for band, colour in bands:
        times, power = path.envelope(band)
        amplitude = np.sqrt(power / max(power.max(), 1e-60))
        axes.plot(times, amplitude, color=colour, label=f"{band[0]:g}-{band[1]:g} Hz")
        limits += list(times[amplitude > 0.08])
    axes.axvspan(time_s - error_s, time_s + error_s, color=_RED, alpha=0.1, linewidth=0)
    axes.axvline(time_s, color=_RED, label="predicted pick")
    axes.axvline(path.first_mode_s, color="black", linestyle=":", label="first mode, 10 Hz")
    axes.set(xlabel="Travel time (s)", xlim=(min(limits) - 2, max(limits) + 2), ylim=(0, 1.3))
    axes.set_title("Envelope of an impulse, each band scaled to 1")
    axes.ticklabel_format(useOffset=False)
    axes.legend(fontsize=8, ncols=2, loc="upper left")


def station_map_figure(
    station: Station,
    latitudes: Array,
    longitudes: Array,
    grids: Sequence[Array],
    title: str,
) -> Figure:
    """`grids` are the travel time, the loss, whether a source is blocked, and whether on land."""
    figure = new_figure(10.5, 13.5)
    figure.set_layout_engine("compressed")
    figure.suptitle(literal(title))
    x = station.longitude + wrap_degrees(longitudes - station.longitude)
    order = np.argsort(x)
    time_s, loss_db, blocked, land = (grid[:, order] for grid in grids)
    extent = (x.min(), x.max(), latitudes[0], latitudes[-1])
    panels = figure.subplots(3, 1)
    heard_db = loss_db[~blocked & ~land]
    low, high = np.percentile(heard_db, (1, 99)) if heard_db.size else (80, 140)
    layers: tuple[tuple[Array, str, dict[str, Any]], ...] = (
        (time_s / 60, "Travel time (minutes)", {"cmap": "viridis"}),
        (loss_db, "Transmission loss (dB re 1 m)", {"cmap": "magma_r", "vmin": low, "vmax": high}),
        (np.zeros_like(time_s), "", {"cmap": ListedColormap([_WATER])}),
    )
    for axes, (values, label, style) in zip(panels, layers, strict=True):
        axes.set_facecolor("#d9d9d9")
        shown = np.ma.masked_where(blocked, values)
        image = axes.imshow(shown, extent=extent, origin="lower", **style)
        ground = np.ma.masked_where(~land, land)
        axes.imshow(ground, ListedColormap([_GROUND]), extent=extent, origin="lower")
        axes.plot(station.longitude, station.latitude, "^", color=_RED, markeredgecolor="white")
        axes.set_xticks(np.arange(np.ceil(x.min() / 60), x.max() / 60) * 60)
        axes.xaxis.set_major_formatter(lambda value, _: f"{wrap_degrees(value):g}°")
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}°")
        if label:
            figure.colorbar(image, ax=axes, label=label, shrink=0.8, pad=0.01)
    key = {"open": _WATER, "blocked": "#d9d9d9", "land": _GROUND}
    patches = [Patch(color=colour, label=name) for name, colour in key.items()]
    panels[2].legend(handles=patches, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return figure
