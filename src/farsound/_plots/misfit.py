"""An event's misfit map."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from farsound._core.ellipse import Ellipse
from farsound._core.records import Event
from farsound._core.stations import Station
from farsound._locate.misfit_map import MisfitMap
from farsound._plots.canvas import literal, new_figure
from farsound._plots.maps import Map

_LARGEST_SHOWN = 16.0


def misfit_figure(
    event: Event, grid: MisfitMap, stations: Sequence[Station], bulletin: str
) -> Figure:
    """`bulletin` says which one the event is from."""
    figure = new_figure(10, 6.6)
    chart = Map(figure.add_subplot(), grid.latitudes, grid.longitudes[1:-1], aspect=1.6)
    x = chart.x(event.longitude) + grid.longitudes - event.longitude
    shown = np.ma.masked_greater(grid.misfit, _LARGEST_SHOWN)
    mesh = chart.axes.pcolormesh(
        x, grid.latitudes, shown, cmap="YlOrRd_r", vmin=0, vmax=_LARGEST_SHOWN, alpha=0.8
    )
    chart.axes.contour(
        x, grid.latitudes, grid.misfit, [grid.level(0.9) + 1e-9], colors="black", linewidths=1.3
    )
    ellipse = Ellipse(event.major_km, event.minor_km, event.strike_deg)
    chart.line(*ellipse.outline(event.latitude, event.longitude), color="#0b5cad", linestyle="--")
    chart.marks(stations, [station.code for station in stations], marker="^", s=50, color="#12355b")
    chart.marks([event], [], marker="*", s=130, color="black")
    chart.axes.set_title(
        literal(
            f"Event {event.id} of the {bulletin} bulletin: where it could be,"
            f" at a depth of {event.depth_km:.0f} km"
        )
    )
    figure.colorbar(mesh, label="Misfit above the best (chi-square)", shrink=0.7)
    keys = [Line2D([], [], color="black"), Line2D([], [], color="#0b5cad", linestyle="--")]
    figure.legend(
        keys,
        ["90% of the probability", "90% ellipse"],
        loc="outside lower center",
        ncols=2,
        frameon=False,
    )
    return figure
