"""Blockage roses and maps of T residuals, after Le Bras (2000), figures 12 and 13."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from farsound._locate.t_phases.statistics import ROSE_BIN_DEG, Rose, StationTPhases
from farsound._plots.canvas import literal, new_figure
from farsound._plots.maps import Map


def rose_figure(rose: Rose, least_events: int) -> Figure:
    figure = new_figure(6, 6.6)
    axes: Any = figure.add_subplot(projection="polar")
    axes.set(theta_zero_location="N", theta_direction=-1)
    ratios, width = rose.blockage(least_events), np.radians(ROSE_BIN_DEG)
    angles, judged = (np.arange(len(ratios)) + 0.5) * width, np.isfinite(ratios)
    top = max(ratios[judged].max(initial=0), 1.0)
    axes.bar(angles[judged], top, width, color="#e4f0f7")
    axes.bar(angles[judged], ratios[judged], width, color="#c4161c", edgecolor="white")
    axes.set_ylim(0, top)
    axes.tick_params(labelsize=8)
    partner = rose.partner or "other stations"
    axes.set_title(literal(f"Blockage of T phases at {rose.station}, by azimuth"))
    figure.supxlabel(
        literal(f"Red: events heard only at {partner}, over one plus those heard here.")
        + f"\nWhite sectors have fewer than {least_events} events.",
        size=9,
    )
    return figure


def residual_figure(heard: StationTPhases) -> Figure:
    """Residuals at the epicentres, and against depth where that varies."""
    events, residuals = list(heard.times), heard.residuals_s()
    depths_km = np.array([event.depth_km for event in events])
    by_depth = len(set(depths_km[np.isfinite(depths_km)])) > 1
    figure = new_figure(10, 8 if by_depth else 5.8)
    panels = figure.add_gridspec(1 + by_depth, height_ratios=(2.6, 1)[: 1 + by_depth])
    places: list[Any] = [*events, heard.station]
    latitudes, longitudes = [p.latitude for p in places], [p.longitude for p in places]
    chart = Map(figure.add_subplot(panels[0]), latitudes, longitudes)
    limit_s = max(float(np.percentile(np.abs(residuals), 95)), 1.0)
    style: dict[str, Any] = {"c": residuals, "cmap": "RdBu_r", "vmin": -limit_s, "vmax": limit_s}
    style |= {"edgecolors": "#33475b", "linewidths": 0.4, "s": 36 if len(events) < 300 else 12}
    dots = chart.axes.scatter(chart.x(longitudes[:-1]), latitudes[:-1], zorder=3, **style)
    chart.marks([heard.station], [heard.station.code], marker="^", s=70, color="#12355b")
    title = f"T residuals at {heard.station.code}, against 1485 m/s from the epicentre"
    chart.axes.set_title(literal(title))
    figure.colorbar(dots, shrink=0.7, extend="both", label="Observed minus predicted (s)")
    if by_depth:
        axes = figure.add_subplot(panels[1])
        axes.scatter(depths_km, residuals, **style)
        axes.set(xlabel="Depth of the focus (km)", ylabel="Residual (s)")
    return figure
