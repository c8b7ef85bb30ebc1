"""Infrasound rays along a path, beside the air that bends them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from farsound._earth.atmosphere.rays import KIND_LIMITS_KM, KINDS, climb
from farsound._earth.atmosphere.travel_times import AirPath
from farsound._plots.canvas import literal, new_figure

_COLOURS = ("#009e73", "#0072b2", "#d55e00")
_ELEVATIONS_DEG = np.arange(1.0, 44.0, 2.0)
# More hops than this distance holds only fill the page.
_LONGEST_DRAWN_KM = 1500.0


def ray_figure(path: AirPath, title: str) -> Figure:
    figure = new_figure(11, 5.5)
    speeds, rays = figure.subplots(1, 2, sharey=True, width_ratios=(1, 4))
    figure.suptitle(literal(title))
    profile = path.profile
    effective = profile.sound_m_per_s + profile.winds(path.heading_deg)[0]
    speeds.plot(profile.sound_m_per_s, profile.height_km, color="0.6", label="still air")
    speeds.plot(effective, profile.height_km, color="black", label="with wind")
    speeds.axvline(effective[0], color="black", linestyle=":", linewidth=0.8)
    speeds.set(xlabel="Sound speed, m/s", ylabel="Height, km", ylim=(0, profile.height_km[-1]))
    speeds.legend(loc="center right", fontsize="small", frameon=False, handlelength=1)
    _draw_rays(rays, path)
    share, (pace, slowness, deviation) = path.returns.share[:, 0], path.returns.mean[..., 0]
    for kind, name in enumerate(KINDS):
        label = (
            f"{name}, {share[kind]:.0%} of picks\n{pace[kind] * path.distance_km:.0f} s,"
            f" {1000 / slowness[kind]:.0f} m/s, azimuth {deviation[kind]:+.1f}\N{DEGREE SIGN}"
            if share[kind] >= 0.005
            else f"{name}\nnot expected"
        )
        rays.plot([], [], color=_COLOURS[kind], label=label)
    figure.legend(
        handles=rays.lines[-len(KINDS) :],
        loc="outside lower center",
        ncols=len(KINDS),
        frameon=False,
        title="At the receiver, allowing for weather and scattering:"
        " travel time, trace velocity, deviation",
    )
    return figure


def _draw_rays(axes: Axes, path: AirPath) -> None:
    rays = climb(path.profile, *path.profile.winds(path.heading_deg), _ELEVATIONS_DEG)
    width_km = float(np.clip(1.15 * path.distance_km, 100, _LONGEST_DRAWN_KM))
    for along, height, turns in zip(rays.along_km, rays.height_km, rays.turns, strict=True):
        if not turns:
            axes.plot(along, height, color="0.8", linewidth=0.7)
            continue
        hop_km = max(2 * along[-1], 1.0)
        starts = np.arange(0, width_km, hop_km)[:, np.newaxis]
        top = int(height.argmax()) + 1
        along, height = along[:top], height[:top]
        axes.plot(
            (starts + np.append(along, hop_km - along[::-1])).ravel(),
            np.tile(np.append(height, height[::-1]), len(starts)),
            color=_COLOURS[int(np.digitize(height[-1], KIND_LIMITS_KM))],
            linewidth=0.7,
        )
    label = f"Distance from the source, km, heading {path.heading_deg:.0f}\N{DEGREE SIGN}"
    if path.distance_km <= width_km:
        axes.plot(path.distance_km, 0, "k^", markersize=11, clip_on=False, zorder=5)
    else:
        label += f" (the receiver is at {path.distance_km:.0f} km)"
    axes.set(xlim=(0, width_km), xlabel=label)
