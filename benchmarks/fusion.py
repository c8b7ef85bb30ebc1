"""Time a 14-day field from 100,000 particles, and 10,000 events against 100 fields.

The peers are the plain ways to do each with SciPy and NumPy, timed on a part and scaled up.
"""

import time

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from benchmarks._timing import best_seconds
from farsound._core.records import Event, Measurement
from farsound._core.settings.fusion import FusionSettings
from farsound._radionuclide.dispersion import backward_field
from farsound._radionuclide.fields import Grid, Receptor, Sensitivity
from farsound._radionuclide.links import link_events
from farsound._radionuclide.samples import Sample, with_levels
from farsound._radionuclide.winds import Winds

DAY_S = 86400.0
PARTICLES, EVENTS, FIELDS = 100_000, 10_000, 100
LATITUDES, LONGITUDES = np.linspace(-90, 90, 361), np.arange(0, 360, 0.5)


def jet(step):
    """A westerly with travelling waves."""
    north, east = np.radians(LATITUDES)[:, None], np.radians(LONGITUDES)
    wave = 5 * east - 0.2 * step
    return np.cos(north) * (12 + 8 * np.sin(3 * north) * np.cos(wave)), 9 * np.cos(north) * np.sin(
        wave
    )


def receptor(number):
    end = -DAY_S * (number // 20)
    latitude, longitude = 30 + number % 5 * 6.0, number % 20 // 5 * 12.0
    return Receptor(
        station=f"RN{number % 20}",
        latitude=latitude,
        longitude=longitude,
        start_time=end - DAY_S,
        end_time=end,
    )


def time_dispersion():
    winds = Winds(LATITUDES, LONGITUDES, np.arange(-64, 1) * DAY_S / 4, jet)
    backward_field(receptor(0), winds, FusionSettings(particles=100, field_days=0.1))
    start = time.process_time()
    backward_field(receptor(0), winds, FusionSettings(particles=PARTICLES))
    ours = time.process_time() - start
    frames = np.stack([np.stack(jet(step), -1) for step in range(2)])
    wind = RegularGridInterpolator(([0, 1], LATITUDES, LONGITUDES), frames)
    points = np.random.default_rng(0).uniform((0, 20, 0), (1, 70, 359), (PARTICLES, 3))
    peer = best_seconds(lambda: wind(points)) * 2 * 48 * 15
    print(f"14-day field, {PARTICLES:,} particles: {ours:.1f} s (target 30 s)")
    print(f"  SciPy's interpolation alone: {peer:.1f} s, {peer / ours:.1f} times as long")


def plume(at, grid):
    """A disc that drifts west and widens for 15 days: about 200,000 entries."""
    cells, steps = [], []
    for step in range(120):
        radius = 1 + step / 6
        north, east = np.mgrid[-radius:radius:0.5, -radius:radius:0.5]
        inside = np.hypot(north, east) < radius
        cells.append(
            grid.cells(at.latitude + north[inside], at.longitude - step / 3 + east[inside])
        )
        steps.append(np.full(inside.sum(), step))
    cells, steps = np.concatenate(cells), np.concatenate(steps)
    values = 10 ** np.random.default_rng(len(cells)).uniform(-20, -15, len(cells))
    return Sensitivity.build(at, grid, at.end_time, DAY_S / 8, cells, steps, values)


def time_links():
    """Every event is in the fields' part of the world and time. Half the samples saw nothing."""
    random, settings, samples = np.random.default_rng(0), FusionSettings(), []
    for number in range(FIELDS):
        at = receptor(number)
        result = Measurement(
            sample=str(number),
            station=at.station,
            start_time=at.start_time,
            end_time=at.end_time,
            nuclide="Xe-133",
            concentration_bq_per_m3=0.01 * (number % 2),
            detection_limit_bq_per_m3=2e-4,
        )
        samples.append(
            Sample(with_levels([result], settings), plume(at, Grid.through(0.25, 0.25, 0.5, 0.5)))
        )
    rows = random.uniform((-19 * DAY_S, 15, -55, 10, 0), (0, 70, 40, 100, 180), (EVENTS, 5))
    events = [
        Event(
            id=str(i),
            time=t,
            latitude=y,
            longitude=x,
            major_km=km,
            minor_km=km / 2,
            strike_deg=strike,
        )
        for i, (t, y, x, km, strike) in enumerate(rows.tolist())
    ]
    links = link_events(events, samples, settings)
    ours = best_seconds(lambda: link_events(events, samples, settings), repeats=1)
    field = samples[1].field
    cells, starts = field.entries()
    north, east = field.grid.centres(cells)

    def masks():
        for event in events[:100]:
            now = (starts <= event.time) & (event.time < starts + field.step_s)
            km = 111.2 * np.hypot(north[now] - event.latitude, east[now] - event.longitude)
            field.per_m3[now][km < event.major_km].max(initial=0)

    peer = best_seconds(masks) * EVENTS / 100 * FIELDS / 2
    print(f"{EVENTS:,} events, {FIELDS} fields, {len(links):,} links: {ours:.1f} s (target 10 s)")
    print(f"  a NumPy mask for each pair: {peer:.0f} s, {peer / ours:.0f} times as long")


if __name__ == "__main__":
    time_dispersion()
    time_links()
