import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from farsound._core.settings.fusion import FusionSettings
from farsound._core.time import to_seconds
from farsound._formats.grids.wind_grids import read_winds
from farsound._radionuclide.dispersion import Cloud, backward_field, field_grid
from farsound._radionuclide.fields import Receptor
from farsound._radionuclide.winds import Winds

DAY_S, RADIUS_M = 86400.0, 6371e3
TIMES = np.arange(-20, 21) * DAY_S / 2
NO_DIFFUSION = FusionSettings(diffusivity_m2_per_s=0)
GRIDS = {
    "ERA5": (np.arange(90, -91, -2.0), np.arange(0, 360, 2.0)),
    "from -180": (np.arange(-90, 91, 2.0), np.arange(-180, 181, 2.0)),
    "without poles": (np.arange(-89, 90, 2.0), np.arange(-179, 180, 2.0)),
}


def rotating(spin, latitudes, longitudes):
    """The winds of solid-body rotation; `spin` is a vector in radians a second."""
    north, east = np.meshgrid(np.radians(latitudes), np.radians(longitudes), indexing="ij")
    up = np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)
    eastward = np.stack([-np.sin(east), np.cos(east), 0 * east], -1)
    velocity = RADIUS_M * np.cross(spin, up)
    parts = (velocity * eastward).sum(-1), (velocity * np.cross(up, eastward)).sum(-1)
    return Winds(latitudes, longitudes, TIMES, lambda _: parts)


def carried(cloud, winds, end, settings=NO_DIFFUSION, start=0.0):
    for _ in cloud.carry(winds, start, end, np.random.default_rng(0), settings):
        pass
    return cloud


def receptor(latitude, longitude, start=-DAY_S, end=0.0):
    return Receptor(
        station="RN", latitude=latitude, longitude=longitude, start_time=start, end_time=end
    )


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("days", [9, -9])
@pytest.mark.parametrize(
    ("axis", "start"),
    [
        ((0, 0, 1), (40, 170)),
        ((1, 0, 0), (60, 90)),
        ((0.6, 0, 0.8), (-20, -175)),
        ((0, 1, 0), (-90, 0)),
    ],
)
def test_particles_follow_solid_body_rotation_across_180_and_the_poles(grid, days, axis, start):
    spin = np.array(axis) * 2 * math.pi / (12 * DAY_S)
    cloud = Cloud.released(*start, np.zeros(1))
    expected = Rotation.from_rotvec(spin * days * DAY_S).apply(cloud.points)
    carried(cloud, rotating(spin, *GRIDS[grid]), days * DAY_S)
    # A thousandth of the 30,000 km travelled.
    assert np.linalg.norm(cloud.points - expected) * RADIUS_M < 30e3


@pytest.mark.parametrize("start", [(10, 180), (90, 0)])
def test_particles_spread_as_diffusion_predicts(start):
    cloud = Cloud.released(*start, np.zeros(10_000))
    origin, settings = cloud.points[0].copy(), FusionSettings(diffusivity_m2_per_s=3e4)
    carried(cloud, rotating(np.zeros(3), *GRIDS["ERA5"]), -2 * DAY_S, settings)
    variances = np.linalg.eigvalsh(np.cov((cloud.points - origin).T * RADIUS_M))[1:]
    assert variances == pytest.approx(2 * 3e4 * 2 * DAY_S, rel=0.05)


def test_the_field_is_the_concentration_of_a_gaussian_puff():
    settings = FusionSettings(field_days=2)
    winds = rotating(np.array([0, 0, 8 / RADIUS_M]), *GRIDS["ERA5"])
    field, lost = backward_field(receptor(0.25, -176.0), winds, settings)
    released = -1.5 * DAY_S - 5400
    ages_s = np.linspace(-DAY_S, 0, 500) - released
    spread_m2 = 4 * settings.diffusivity_m2_per_s * ages_s
    miss_m = math.radians(6.75) * RADIUS_M - 8 * ages_s
    puff = np.mean(np.exp(-(miss_m**2) / spread_m2) / (math.pi * spread_m2)) / 1000
    assert field.at(field.grid.cells([0.25], [177.25]), np.array([released])) == pytest.approx(
        puff, rel=0.1, abs=0
    )
    assert lost == 0


def test_fields_are_seeded():
    winds = rotating(np.array([0, 0, 1e-6]), *GRIDS["ERA5"])
    first, again, other = (
        backward_field(receptor(0, 0), winds, FusionSettings(particles=200, field_days=1, seed=s))[
            0
        ]
        for s in (1, 1, 2)
    )
    assert np.array_equal(first.per_m3, again.per_m3)
    assert not np.array_equal(first.per_m3, other.per_m3)


def test_masked_nodes_and_a_missing_step_are_bridged_but_the_edge_and_a_long_gap_stop_particles():
    latitudes, longitudes = np.arange(-10, 11.0), (np.arange(170, 200.0) + 180) % 360 - 180

    def winds_without(steps):
        def read(step):
            east = np.full((21, 30), np.nan if step in steps else 10.0)
            east[10, 8] = np.nan
            return east, np.zeros((21, 30))

        return Winds(latitudes, longitudes, TIMES, read)

    cloud = carried(Cloud.released(0, 175, np.zeros(1)), winds_without({21}), DAY_S)
    assert cloud.coordinates[1] % 360 == pytest.approx(175 + math.degrees(864e3 / RADIUS_M), 1e-4)
    assert carried(Cloud.released(0, 175, np.zeros(1)), winds_without({}), 4 * DAY_S).lost_share
    assert carried(Cloud.released(0, 175, np.zeros(1)), winds_without({21, 22}), DAY_S).lost_share


@pytest.mark.parametrize(
    ("files", "source", "when"),
    [
        (("Ustorm.cdf", "Vstorm.cdf"), (40.0, -100.0), "1996-01-08T13:00"),
        (("U500storm.cdf", "V500storm.cdf"), (45.0, -122.0), "1996-01-13T13:00"),
    ],
)
def test_a_forward_release_lies_in_its_samplers_backward_field(data, files, source, when):
    winds = read_winds([data / "radionuclide" / name for name in files], 925)
    settings, time = FusionSettings(particles=5000, field_days=2), to_seconds(when)
    cloud = Cloud.released(*source, np.full(2000, time))
    carried(cloud, winds, time + DAY_S, settings, start=time)
    sampler = [float(np.nanmedian(values)) for values in cloud.coordinates]
    field, _ = backward_field(
        receptor(*sampler, time + DAY_S / 2, time + 1.5 * DAY_S), winds, settings
    )
    starts = field.entries()[1]
    here = field.at(field_grid(settings).cells([source[0]], [source[1]]), np.array([time]))
    assert here > 0.05 * field.per_m3[(starts <= time) & (time < starts + field.step_s)].max()
    assert abs(sampler[0] - source[0]) + abs(sampler[1] - source[1]) > 3
