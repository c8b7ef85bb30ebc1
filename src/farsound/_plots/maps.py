"""Maps over the built-in relief."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox

from farsound._core.ellipse import Ellipse
from farsound._core.geodesy import destination, distance_azimuth, wrap_degrees
from farsound._core.numeric import Array
from farsound._core.records import Bulletin, Event
from farsound._core.stations import HYDROACOUSTIC, INFRASOUND, SEISMIC, Station
from farsound._earth.grids import height_m
from farsound._plots.canvas import literal, new_figure

_RELIEF = LinearSegmentedColormap.from_list(
    "relief", [(0, "#8fb4d4"), (0.499, "#e4f0f7"), (0.5, "#e9e5d4"), (1, "#a8977a")]
)
MEDIUM_COLOURS = {"underground": "#d98200", "underwater": "#c4161c", "atmosphere": "#7a3fb0"}
STATION_MARKERS = {HYDROACOUSTIC: "^", SEISMIC: "s", INFRASOUND: "D"}
_HALO = [withStroke(linewidth=2.5, foreground="white")]
# Past these counts, paths and labels would hide the map.
_MOST_PATHS, _MOST_LABELS = 250, 40
# The frame holds ellipses up to this size. A longer one would shrink all else.
_WIDEST_FRAMED_KM = 500


def geodesic(
    latitude: float, longitude: float, to_latitude: float, to_longitude: float, points: int = 60
) -> Any:
    km, azimuth = distance_azimuth(latitude, longitude, to_latitude, to_longitude)
    return destination(latitude, longitude, azimuth, np.linspace(0, km, points))


class Map:
    """A latitude-longitude map around some points, cut where they leave the widest gap."""

    def __init__(self, axes: Axes, latitudes: Any, longitudes: Any, aspect: float = 1.9) -> None:
        ordered = np.sort(np.asarray(longitudes) % 360)
        gaps = np.diff(ordered, append=ordered[0] + 360)
        width = 360 - gaps.max()
        self.axes, self._centre = axes, ordered[(np.argmax(gaps) + 1) % len(gaps)] + width / 2
        middle, height = (np.max(latitudes) + np.min(latitudes)) / 2, np.ptp(latitudes)
        stretch = 1.0 if width > 150 else 1 / max(math.cos(math.radians(middle)), 0.4)
        height = min(max(1.2 * height, 1.15 * width / stretch / aspect, 1.0), 180)
        width = min(height * aspect * stretch, 360) if height < 180 else 360
        south = min(max(middle - height / 2, -90), 90 - height)
        extent = (self._centre - width / 2, self._centre + width / 2, south, south + height)
        rows, columns = np.linspace(*extent[2:], 520), np.linspace(*extent[:2], 1000)
        heights = height_m(rows[:, None], columns)
        heights = np.where(heights >= 0, heights + 50, heights - 50)
        axes.imshow(
            heights, _RELIEF, vmin=-6500, vmax=6500, extent=extent, origin="lower", aspect=stretch
        )
        axes.set(xlim=extent[:2], ylim=extent[2:])
        self._named: list[Bbox] = []
        axes.xaxis.set_major_formatter(lambda x, _: _degrees(wrap_degrees(x), "EW"))
        axes.yaxis.set_major_formatter(lambda y, _: _degrees(y, "NS"))
        axes.tick_params(labelsize=8)
        axes.grid(color="white", linewidth=0.4, alpha=0.6)

    def x(self, longitudes: Any) -> Array:
        return np.asarray(self._centre + wrap_degrees(np.asarray(longitudes) - self._centre))

    def line(self, latitudes: Array, longitudes: Array, **style: Any) -> None:
        x = self.x(longitudes)
        cuts = np.flatnonzero(np.abs(np.diff(x)) > 180) + 1
        self.axes.plot(np.insert(x, cuts, np.nan), np.insert(latitudes, cuts, np.nan), **style)

    def marks(
        self, places: Sequence[Station | Event], names: Sequence[str], zorder: int = 4, **style: Any
    ) -> None:
        """A name is left out where it would cover an earlier one."""
        x, y = self.x([p.longitude for p in places]), [p.latitude for p in places]
        self.axes.scatter(x, y, edgecolors="white", linewidths=0.6, zorder=zorder, **style)
        for name, point in zip(names, zip(x, y, strict=True), strict=False):
            if offset := self._room_for(name, point):
                self.axes.annotate(
                    literal(name),
                    point,
                    offset,
                    textcoords="offset points",
                    size=8,
                    path_effects=_HALO,
                    zorder=zorder + 1,
                )

    def _room_for(self, name: str, point: tuple[float, float]) -> tuple[float, float] | None:
        """The offset in points of the first free corner, by the layout as it is before fitting."""
        self.axes.apply_aspect()
        x, y = self.axes.transData.transform(point) * 72 / self.axes.figure.dpi
        width = 5.0 * len(name)
        for right, up in ((5, 4), (5, -10), (-5 - width, 4), (-5 - width, -10)):
            box = Bbox.from_bounds(x + right, y + up, width, 7)
            if not any(box.overlaps(other) for other in self._named):
                self._named.append(box)
                return right, up
        return None


def _degrees(value: float, hemispheres: str) -> str:
    return f"{abs(value):g}°{hemispheres[int(value < 0)] if abs(value) % 180 else ''}"


def bulletin_map(bulletin: Bulletin) -> Figure | None:
    """Stations, events with their ellipses, and the paths between them."""
    shown = {a.station for a in bulletin.arrivals if not a.same_as} | {
        c.station for c in bulletin.coverage
    }
    stations = {s.code: s for s in bulletin.stations if s.code in shown and s.has_position}
    places: list[Station | Event] = [*stations.values(), *bulletin.events]
    if not places:
        return None
    figure = new_figure(11, 6.1)
    members = bulletin.members()
    links = [
        (e, a, link) for e in bulletin.events for a, link in members[e.id] if a.station in stations
    ]
    tracks = [
        geodesic(
            e.latitude, e.longitude, stations[a.station].latitude, stations[a.station].longitude
        )
        for e, a, _ in (links if len(links) <= _MOST_PATHS else [])
    ]
    outlines = [
        ellipse.outline(e.latitude, e.longitude)
        for e in bulletin.events[:_MOST_LABELS]
        if e.major_km < _WIDEST_FRAMED_KM and (ellipse := Ellipse.of(e))
    ]
    own_places = [[p.latitude for p in places], [p.longitude for p in places]]
    points = np.hstack([own_places, *tracks, *outlines])
    chart = Map(figure.add_subplot(), *points)
    for track, (_, _, link) in zip(tracks, links, strict=False):
        chart.line(
            *track,
            color="#33475b",
            linewidth=0.6,
            alpha=0.6,
            linestyle=":" if link.blocked else "-",
        )
    # Events come first, so that their names find room.
    few = len(bulletin.events) <= _MOST_LABELS
    for medium in dict.fromkeys(event.medium for event in bulletin.events):
        events, colour = (
            [e for e in bulletin.events if e.medium == medium],
            MEDIUM_COLOURS.get(medium, "gray"),
        )
        names = [event.id for event in events] if few else []
        chart.marks(
            events,
            names,
            zorder=6,
            s=40 if few else 14,
            color=colour,
            label=f"{medium} event".strip(),
        )
        for event in events[:1000]:
            if event.major_km < 5000 and (ellipse := Ellipse.of(event)):
                outline = ellipse.outline(event.latitude, event.longitude)
                chart.line(*outline, color=colour, linewidth=1 if few else 0.4, zorder=3)
    for technology, marker in STATION_MARKERS.items():
        if own := [s for s in stations.values() if s.technology == technology]:
            names = [s.code for s in own] if len(stations) <= _MOST_LABELS else []
            size = 55 if names else 18
            chart.marks(
                own, names, marker=marker, s=size, color="#12355b", label=f"{technology} station"
            )
    if any(axes.get_legend_handles_labels()[0] for axes in figure.axes):
        figure.legend(loc="outside lower center", ncols=6, frameon=False, fontsize=9)
    return figure
