"""Rebuild the seismic tables from ak135 (Kennett et al. 1995), through ObsPy's TauP."""

from pathlib import Path

import numpy as np
from obspy.taup import TauPyModel
from obspy.taup.seismic_phase import SeismicPhase

from farsound._earth.propagation import depth_nodes_km, distance_nodes_deg

TARGET = Path(__file__).parents[1] / "src/farsound/_earth/data/ak135.npz"
DEPTHS_KM, DISTANCES_DEG = depth_nodes_km(29), distance_nodes_deg(601)
# Each table is the earliest of some TauP phases, over the distances at which it is observed.
TABLES = {
    "P": (("p", "P", "Pn", "Pdiff"), 0, 118),
    "S": (("s", "S", "Sn"), 0, 98),
    "PKP": (("PKIKP", "PKiKP"), 108, 180),
    "PKPbc": (("PKP",), 143, 157),
    "PKPab": (("PKP",), 145, 178),
    "PKKP": (("PKKP",), 75, 123),
    "PcP": (("PcP",), 12, 85),
    "ScP": (("ScP",), 12, 62),
    "PP": (("PP",), 28, 180),
    "pP": (("pP",), 15, 99),
    "sP": (("sP",), 15, 99),
}
# Hydrostatic flattening of the level surfaces, by radius in km.
FLATTENING = ((0, 3480, 5701, 6371), (2.42e-3, 2.55e-3, 3.14e-3, 3.35e-3))


def earliest(model, table, depth_km):
    """Times and slownesses at every distance, by cubic interpolation between TauP's own rays."""
    names, nearest, farthest = TABLES[table]
    times, slownesses = np.full((2, len(DISTANCES_DEG)), np.inf)
    corrected = model.model.depth_correct(depth_km)
    for name in names:
        phase = SeismicPhase(name, corrected)
        x, t, p = np.degrees(phase.dist), phase.time, np.radians(phase.ray_param)
        caustic = int(np.argmin(x)) if len(x) else 0
        branch = {"PKPab": range(caustic), "PKPbc": range(caustic, len(x) - 1)}
        wanted = 360 - DISTANCES_DEG if table == "PKKP" else DISTANCES_DEG
        for i in branch.get(table, range(len(x) - 1)):
            step = x[i + 1] - x[i]
            if step == 0:
                continue
            u = (wanted - x[i]) / step
            bend = (1 - u) * (p[i] * step - t[i + 1] + t[i]) - u * (
                p[i + 1] * step - t[i + 1] + t[i]
            )
            time = t[i] + u * (t[i + 1] - t[i]) + u * (1 - u) * bend
            better = (u > -1e-9) & (u < 1 + 1e-9) & (time < times)
            times[better], slownesses[better] = time[better], (p[i] + u * (p[i + 1] - p[i]))[better]
    outside = np.isinf(times) | (nearest > DISTANCES_DEG) | (farthest < DISTANCES_DEG)
    times[outside] = np.nan
    return times, np.interp(DISTANCES_DEG, DISTANCES_DEG[~outside], slownesses[~outside])


def ray_coefficients(ray, backward):
    """The ellipticity coefficients of one ray.

    By Fermat's principle the time changes, to first order, only as the spherical ray is stretched
    when each of its points moves with its level surface.
    """
    radius, angle = 6371 - ray["depth"], -ray["dist"] if backward else ray["dist"]
    sine, cosine = np.sin(angle), np.cos(angle)

    def lengths(radii):
        return np.hypot(np.diff(radii * sine), np.diff(radii * cosine)) + 1e-9

    legendre = (1.5 * cosine**2 - 0.5, np.sqrt(3) * sine * cosine, np.sqrt(0.75) * sine**2)
    shifts = (-2 / 3 * np.interp(radius, *FLATTENING) * term for term in legendre)
    return [
        np.diff(ray["time"]) @ (lengths(radius * (1 + s)) / lengths(radius) - 1) for s in shifts
    ]


def ellipticity(model, table, times):
    names, nearest, farthest = TABLES[table]
    columns, result = distance_nodes_deg(61), []
    for row in (0, 14, 28):
        valid = DISTANCES_DEG[np.isfinite(times[row])]
        nodes = np.linspace(valid[0] + 0.2, valid[-1] - 0.2, int(farthest - nearest) // 10 + 3)
        found = []
        for distance in nodes:
            rays = model.get_ray_paths(max(DEPTHS_KM[row], 0.1), distance, names)
            due = np.interp(distance, DISTANCES_DEG, times[row])
            ray = min(rays, key=lambda ray: abs(ray.time - due))
            found.append(ray_coefficients(ray.path, table == "PKKP"))
        result.append([np.interp(columns, nodes, values) for values in np.transpose(found)])
    return np.swapaxes(result, 0, 1)


if __name__ == "__main__":
    ak135, arrays = TauPyModel("ak135"), {}
    for name in TABLES:
        rows = [earliest(ak135, name, max(depth, 0.01)) for depth in DEPTHS_KM]
        time, slowness = np.swapaxes(rows, 0, 1)
        arrays[f"{name} time"] = time.astype(np.float32)
        arrays[f"{name} slowness"] = slowness.astype(np.float16)
        arrays[f"{name} ellipticity"] = ellipticity(ak135, name, time).astype(np.float16)
    np.savez_compressed(TARGET, **arrays)
