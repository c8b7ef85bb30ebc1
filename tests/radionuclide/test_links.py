from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from farsound._core.geodesy import destination
from farsound._core.records import Event, Measurement
from farsound._core.settings.fusion import FusionSettings
from farsound._radionuclide.fields import Grid, Receptor, Sensitivity, mean_field
from farsound._radionuclide.links import link_events
from farsound._radionuclide.nuclides import standard_name
from farsound._radionuclide.overlap import ellipses_of, meetings
from farsound._radionuclide.region import source_regions
from farsound._radionuclide.samples import Sample, with_levels

DAY_S, STEP_S = 86400.0, 10800.0
GRID = Grid.through(0.5, 0.5, 1.0, 1.0)
SETTINGS = FusionSettings()
XENON_HALF_LIFE_S = 5.243 * DAY_S


def result(concentration, day=0, nuclide="Xe-133", station="RN", **more):
    return Measurement(
        sample=f"{station}{day}",
        station=station,
        start_time=(day - 1) * DAY_S,
        end_time=day * DAY_S,
        nuclide=nuclide,
        concentration_bq_per_m3=concentration,
        **{"detection_limit_bq_per_m3": 1e-4} | more,
    )


def sample(station, concentration, entries, grid=GRID, nuclide="Xe-133"):
    """`entries` has rows of latitude, longitude, time and sensitivity."""
    latitudes, longitudes, times, values = np.array(entries, float).T
    receptor = Receptor(station=station, latitude=0, longitude=0, start_time=-DAY_S, end_time=0)
    cells, steps = grid.cells(latitudes, longitudes), (-times // STEP_S).astype(int)
    field = Sensitivity.build(receptor, grid, 0.0, STEP_S, cells, steps, values)
    return Sample(with_levels([result(concentration, 0, nuclide, station)], SETTINGS), field)


def event(latitude=10.5, longitude=20.5, time=-2.2 * DAY_S, **more):
    return Event(id="1", time=time, latitude=latitude, longitude=longitude, **more)


def levels(measurements):
    return {m.sample: m.level for m in with_levels(measurements, SETTINGS)}


@pytest.mark.parametrize(
    ("text", "name"),
    [
        *(("XE133M", "Xe-133m"), ("133mXe", "Xe-133m"), ("99Mo", "Mo-99"), ("99mTc", "Tc-99m")),
        *((" cs 137", "Cs-137"), ("Iodine-131", "I-131"), ("131I", "I-131"), ("dust", "")),
    ],
)
def test_nuclides_may_be_spelled_in_the_usual_ways(text, name):
    assert standard_name(text) == name


def test_without_history_each_man_made_nuclide_above_its_limit_counts():
    rows = [result(1, 1), result(1, 2), result(1, 2, "I-131"), result(1, 3, "Be-7")]
    rows += [result(5e-5, 4), result(1, 5, level=3), result(1, 1, "Pb-212")]
    assert levels(rows) == {"RN1": 4, "RN2": 5, "RN3": 1, "RN4": 1, "RN5": 3}


def test_a_stations_own_history_says_what_is_anomalous():
    usual = np.random.default_rng(0).uniform(1e-3, 3e-3, 40)
    rows = [result(value, day) for day, value in enumerate(usual)]
    rows += [result(0.0, day, station="CLEAN") for day in range(40)]
    found = levels([*rows, result(0.05, 40), result(3e-3, 41), result(2e-3, 41, station="CLEAN")])
    assert {name for name, level in found.items() if level >= 4} == {"RN40", "CLEAN41"}
    assert found["RN41"] == 3


def test_the_release_counts_decay_to_the_middle_of_the_collection():
    time = -DAY_S / 2 - XENON_HALF_LIFE_S
    found = sample("A", 2e-3, [(10.5, 20.5, time, 1e-15)])
    (link,) = link_events([event(time=time)], [found], SETTINGS)
    assert link.release_bq == pytest.approx(2 * 2e-3 / 1e-15, rel=1e-4)
    assert (link.field_hours, link.contradicted) == (336, False)


@pytest.mark.parametrize(
    ("days", "hours"), [(0.3, 24), (1.9, 24), (2.1, 48), (3.9, 72), (4.1, 336)]
)
def test_the_field_of_regard_counts_back_from_the_start_of_the_collection(days, hours):
    found = sample("A", 1, [(10.5, 20.5, -days * DAY_S, 1e-15)])
    assert link_events([event(time=-days * DAY_S)], [found], SETTINGS)[0].field_hours == hours


def test_a_link_needs_an_alert_an_unscreened_event_and_a_time_that_fits():
    found = sample("A", 1, [(10.5, 20.5, -2.2 * DAY_S, 1e-15)])
    quiet = sample("A", 0, [(10.5, 20.5, -2.2 * DAY_S, 1e-15)])
    assert link_events([event()], [found], SETTINGS)
    assert not link_events([event()], [quiet], SETTINGS)
    assert not link_events([event(screening="deep")], [found], SETTINGS)
    assert not link_events([], [found], SETTINGS)
    early, late, leaky = (
        event(time=-20 * DAY_S),
        event(time=-DAY_S),
        FusionSettings(release_delay_days=21),
    )
    assert not link_events([early, late], [found], SETTINGS)
    (link,) = link_events([early, late], [found], leaky)
    assert link.release_time == pytest.approx(-2.2 * DAY_S, abs=STEP_S)


def test_a_silent_sample_contradicts_only_if_every_release_in_the_ellipse_would_show():
    time = -2.2 * DAY_S
    found = sample("A", 1, [(10.5, 20.5, time, 1e-15), (10.5, 21.5, time, 1e-16)])
    silent = sample("B", 0, [(10.5, 20.5, time, 1e-17)], Grid.through(0.5, 0.5, 0.25, 0.25))
    faint = sample("C", 0, [(10.5, 20.5, time, 1e-20)])
    other = sample("D", 0, [(10.5, 20.5, time, 1e-15)], nuclide="I-131")
    samples = [found, silent, faint, other]
    (link,) = link_events([event()], samples, SETTINGS)
    assert (link.contradicted, link.contradicted_by) == (True, "B0")
    (link,) = link_events([event(major_km=100.0)], samples, SETTINGS)
    assert not link.contradicted
    assert link.sensitivity_per_m3 == pytest.approx(1e-16, rel=1e-6, abs=0)


@given(
    st.floats(-90, 90),
    st.sampled_from([-180, 179.7, 0, 33.3]),
    st.floats(5, 900),
    st.floats(0, 180),
)
def test_an_ellipse_meets_the_cells_that_its_points_fall_in(latitude, longitude, major_km, strike):
    grid = Grid.through(1.0, 1.0, 2.0, 2.0)
    everywhere = np.arange(grid.rows * grid.columns)
    field = replace(
        sample("A", 1, [(0, 0, -1, 1)], grid).field, keys=everywhere, per_m3=everywhere + 1.0
    )
    source = event(latitude, longitude, major_km=major_km, minor_km=major_km / 5, strike_deg=strike)
    met = set(meetings(field, ellipses_of([source]), np.array([-1.0]), np.array([-1.0]))[1])

    def cells_within(margin_km):
        radii, angles = np.meshgrid(np.linspace(0, 1, 20), np.linspace(0, 2 * np.pi, 300))
        along = radii * (0.98 * major_km + margin_km) * np.cos(angles)
        across = radii * (0.98 * major_km / 5 + margin_km) * np.sin(angles)
        azimuths = strike + np.degrees(np.arctan2(across, along))
        return set(
            grid.cells(*destination(latitude, longitude, azimuths, np.hypot(along, across))).ravel()
        )

    if abs(latitude) < 89.9:
        assert cells_within(-0.9) <= met
    if abs(latitude) < 70:
        assert met <= cells_within(10 + 0.04 * major_km)
    assert int(grid.cells(latitude, longitude)) in met


def test_the_source_region_is_where_one_release_explains_every_sample():
    time, true, rival, shadowed = -2.2 * DAY_S, (10.5, 20.5), (12.5, 20.5), (14.5, 20.5)
    samples = [
        sample(
            "A", 1, [(*place, time, 1e-15) for place in (true, rival, shadowed)], nuclide="Cs-137"
        ),
        sample(
            "B",
            0.1,
            [(*true, time, 1e-16), (*rival, time, 1e-13), (*shadowed, time, 1e-16)],
            nuclide="Cs-137",
        ),
        sample("C", 0, [(*shadowed, time, 1e-16)], nuclide="Cs-137"),
    ]
    (region,) = source_regions(samples, SETTINGS)
    assert dict(zip(region.grid.centres(region.cells)[0], region.scores, strict=True)) == {
        10.5: 2,
        12.5: 1,
        14.5: 1,
    }
    assert region.releases_bq[0] == pytest.approx(1e15, rel=1e-3)


def test_fields_of_one_sample_average_across_grids():
    coarse = sample("A", 1, [(0.5, 0.5, -1, 4e-15)]).field
    fine = sample("A", 1, [(0.25, 0.25, -1, 8e-15)], Grid.through(0.25, 0.25, 0.5, 0.5)).field
    assert mean_field([coarse, fine], coarse.receptor).per_m3 == pytest.approx([3e-15], 1e-3, 0)
