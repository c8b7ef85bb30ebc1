import math

import distributed
import netCDF4
import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from scipy.stats import norm

import farsound
from farsound._core.geodesy import KM_PER_DEGREE, destination, distance_azimuth
from farsound._pipeline.job import make_job
from farsound._simulate.arrivals import FIRST_PHASES, Generator
from farsound._simulate.events import explosion
from farsound._studies.capability import end_to_end
from farsound._studies.capability.plan import CapabilityRequest, make_plan
from farsound._studies.capability.region import Region

OPEN_SEA = {"ocean": {"model": "constant", "blockage": False}}
# Centres of cells of the 60 degree grid.
LAND, SEA = (0, 30), (0, -150)


def ring(centre, distance_deg, count, technology="seismic", kind="array"):
    azimuths = np.arange(count) * 360 / count
    latitudes, longitudes = destination(*centre, azimuths, distance_deg * KM_PER_DEGREE)
    codes = [f"{technology[0].upper()}{distance_deg}X{number}" for number in range(count)]
    places = {"code": codes, "latitude": latitudes, "longitude": longitudes}
    return pd.DataFrame(places | {"technology": technology, "kind": kind})


def at(place, medium, *stations, **options):
    own = {"stations": pd.concat(stations), "network": "own"}
    maps = farsound.capability(step_deg=60, config=OPEN_SEA, jobs=1, **own, **options)
    return maps.set_index(["medium", "latitude", "longitude"]).loc[(medium, *place)]


@pytest.mark.parametrize(("count", "least", "each"), [(3, 3, 0.9 ** (1 / 3)), (2, 1, 1 - 0.1**0.5)])
def test_the_threshold_worked_by_hand(count, least, each):
    # Three times a noise of 0.4 nm/s, from peak to trough; Veith and Clawson's Q at 40 degrees.
    mb = math.log10(2 * 3 * 0.4) + 3.32 + norm.ppf(each) * math.hypot(0.25, 0.17)
    cell = at(LAND, "underground", ring(LAND, 40, count), least_stations=least)
    assert cell.mb == pytest.approx(mb, abs=0.01)
    assert cell.yield_t == pytest.approx(1000 * 10 ** ((mb - 4) / 0.8), rel=0.03)


@pytest.mark.parametrize(
    ("medium", "place"), [("underground", LAND), ("underwater", SEA), ("atmosphere", LAND)]
)
def test_simulated_shots_at_the_threshold_are_detected_as_often_as_promised(medium, place):
    stations = [ring(place, 30, 4), ring(place, 12, 5, "infrasound"), ring(place, 125, 2)]
    stations.append(ring(place, 60, 2, "hydroacoustic"))
    yield_t = at(place, medium, *stations, confidence=0.7).yield_t
    job = make_job(stations=pd.concat(stations), config=OPEN_SEA)
    plan, random = make_plan(CapabilityRequest(network="own"), job), np.random.default_rng(0)
    generator = Generator(plan.observers, plan.scenario, job.settings)
    shot = explosion(medium, yield_t, plan.scenario.start, *place)
    counts = [
        len(
            {t.arrival.station for t in generator.arrivals(shot, random) if t.phase in FIRST_PHASES}
        )
        for _ in range(600)
    ]
    assert np.mean(np.array(counts) >= 3) == pytest.approx(0.7, abs=0.05)


def test_two_hydrophones_and_a_seismometer_do_what_neither_kind_can():
    cell = at(SEA, "underwater", ring(SEA, 30, 2, "hydroacoustic"), ring(SEA, 40, 3))
    assert math.isnan(cell.hydroacoustic_yield_t)
    # One of three arrays will now do, where all three were needed.
    sigmas = norm.ppf(0.9 ** (1 / 3)) - norm.ppf(1 - 0.1 ** (1 / 3))
    assert cell.gain_mb == pytest.approx(sigmas * math.hypot(0.25, 0.17), abs=0.02)


def test_an_island_counts_once():
    near = ring(SEA, 30, 2, "hydroacoustic")
    twin = near[:1].assign(code="TWIN", latitude=near.latitude[0] + 1)
    assert math.isnan(at(SEA, "underwater", near, twin).yield_t)
    assert at(SEA, "underwater", near, twin.assign(latitude=40)).yield_t > 0


def test_the_expected_ellipse_is_the_locators():
    stations = ring(SEA, 30, 5, "hydroacoustic", "")[:4]
    cell = at(SEA, "underwater", stations, yield_t=1e6)
    seconds = distance_azimuth(*SEA, stations.latitude, stations.longitude)[0] / 1.482
    times = pd.Timestamp("2021-01-15", tz="UTC") + pd.to_timedelta(seconds, "s")
    # A loud arrival's stated error is a quarter of the 4 s at the threshold.
    picks = pd.DataFrame({"station": stations.code, "time": times, "phase": "H", "time_error_s": 1})
    # Equal times fit the antipode too. Crude azimuths rule that out, and add nothing to the fit.
    azimuths = distance_azimuth(stations.latitude, stations.longitude, *SEA)[1]
    picks = picks.assign(azimuth_deg=azimuths, azimuth_error_deg=15)
    event = farsound.locate(picks, stations=stations, config=OPEN_SEA).events.iloc[0]
    assert cell.major_km == pytest.approx(event.major_km, rel=0.03)
    assert cell.area_km2 == pytest.approx(math.pi * event.major_km * event.minor_km, rel=0.05)


def test_two_bearings_cross_as_geometry_says():
    stations = ring(LAND, 5, 4, "infrasound")[:2]
    options = {"stations": stations, "network": "own", "least_stations": 2, "confidence": 0.5}
    config = {"atmosphere": {"model": "celerity"}}
    maps = farsound.capability(step_deg=60, yield_t=1e6, config=config, **options)
    cell = maps.set_index(["medium", "latitude", "longitude"]).loc[("atmosphere", *LAND)]
    # At right angles and 556 km, with a path's error of 3.5 degrees and a loud pick's of 0.4.
    assert cell.major_km == pytest.approx(2.146 * 556 * math.radians(3.53), rel=0.03)


def test_a_station_down_and_a_station_added():
    stations = ring(LAND, 40, 4)
    three, four = (at(LAND, "underground", stations[:n]) for n in (3, 4))
    down = at(LAND, "underground", stations, down="s40x3")
    assert (down.yield_t, down.changed_yield_t) == pytest.approx((four.yield_t, three.yield_t))
    assert down.changed_major_km > down.major_km
    place = (stations.latitude[3], stations.longitude[3], "seismic")
    for added in (
        at(LAND, "underground", stations, add="S40X3"),
        at(LAND, "underground", stations[:3], add=[place]),
    ):
        assert added.change_mb == pytest.approx(four.mb - three.mb, abs=1e-4)
    assert math.isnan(at(LAND, "underground", stations, down="S40X0,S40X1").changed_yield_t)


def test_a_cavity_and_a_noisy_network_cost_their_factor_in_amplitude():
    stations = ring(LAND, 40, 3)
    usual = at(LAND, "underground", stations, decoupling=70)
    assert usual.change_mb == pytest.approx(math.log10(70), abs=0.005)
    assert at(SEA, "underwater", ring(SEA, 40, 3), decoupling=70).change_mb == 0
    noisy = {"station": {code: {"noise": 10} for code in stations.code}}
    assert at(LAND, "underground", stations, scenario=noisy).mb == pytest.approx(usual.mb + 1, 1e-3)


def test_a_coda_hides_what_follows_it_closely_and_nothing_that_outruns_it():
    def cell(*quake):
        return at(LAND, "underground", ring(LAND, 40, 3), coda=quake)

    # A minute after P its coda is a quarter as large, and a pick needs three times that.
    # The earthquake's depth of 15 km lowers Q by 0.08, and its pP and sP add a little.
    margin = norm.ppf(0.9 ** (1 / 3)) * math.hypot(0.25, 0.17)
    hidden_mb = cell(*LAND, 6, 60).change_mb + cell(*LAND, 6, 60).mb
    assert 0 < hidden_mb - (6.08 + math.log10(3 / 4) + margin) < 0.1
    assert cell(*LAND, 6, 43200).change_mb < 0.01
    assert cell(*SEA, 8, 0).change_mb == 0


@pytest.fixture
def afloat(tmp_path):
    """The IMS without its many T-stations, whose ocean tables would take most of the time."""
    ims = make_plan(CapabilityRequest(), make_job()).stations
    codes = [station.code for station in ims if station.kind != "t-station"]
    (tmp_path / "afloat.toml").write_text(f"[network]\nstations = {codes}\n")
    return "--scenario", tmp_path / "afloat.toml"


def test_the_command_writes_maps_that_hold_its_summary(cli, tmp_path, afloat):
    (tmp_path / "sea.toml").write_text('[ocean]\nmodel = "constant"\nblockage = false\n')
    options = "--step-deg", 10, "--config", tmp_path / "sea.toml", "--out", tmp_path, *afloat
    changes = "--down", "H08,WRA", "--add", "-50,-120,hydroacoustic"
    result = cli("capability", "--region", "-90,90,0,360", *options, *changes, "--json").json
    assert result["changes"] == "without H08N, H08S, WRA; with NEW1"
    summary = pd.DataFrame(result["summary"]).set_index(["medium", "quantity"])
    with netCDF4.Dataset(tmp_path / "capability.nc") as maps:
        for (medium, name), row in summary.iterrows():
            assert maps[f"{medium}_{name}"][:].max() == pytest.approx(row.greatest, rel=1e-4)
        assert (maps["underwater_yield_t"][:].mask == (maps["sea"][:] == 0)).all()
    # The IMS was designed to detect a kiloton in any medium.
    assert summary.xs("yield_t", level=1)["median"].between(0.01, 1000).all()
    for name in ("underground", "underwater", "atmosphere", "change"):
        assert imread(tmp_path / f"{name}.png").std() > 0.1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--confidence", 90), "confidence"),
        (("--step-deg", "nan"), "step"),
        (("--least-stations", 0), "number of stations"),
        (("--yield-t", -1), "yield"),
        (("--region", "50,40,0,10"), "north is not above"),
        (("--region", "40,50"), "SOUTH,NORTH,WEST,EAST"),
        (("--network", "own"), "needs --stations"),
        (("--network", "mine"), "one of ims"),
        (("--down", "NOPE"), "'NOPE' cannot be down"),
        (("--down", "H01W1"), "a sensor of H01W"),
        (("--add", "10,20"), "LAT,LON,TECHNOLOGY"),
        (("--add", "95,20,seismic"), "off the globe"),
        (("--add", "45,90,hydroacoustic"), "on land"),
        (("--coda", "38,142"), "LAT,LON,MB,DELAY_S"),
        (("--decoupling", 70, "--end-to-end"), "takes no decoupling"),
        (("--scenario", "nowhere.toml"), "nowhere.toml"),
    ],
)
def test_bad_input_gets_one_line(cli, tmp_path, options, cause):
    result = cli("capability", "--out", tmp_path / "out", *options)
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert cause in result.err
    assert not (tmp_path / "out").exists()


def test_a_region_across_180_is_like_the_same_one_elsewhere():
    def maps(east, region):
        own = {"stations": ring((-20, east), 2, 4), "network": "own", "step_deg": 0.5}
        return farsound.capability(region=region, **own).query("medium == 'underground'")

    across, plain = maps(180, "-25,-15,175,-175"), maps(20, (-25, -15, 15, 25))
    assert len(across) == 400
    assert list(across.mb) == pytest.approx(list(plain.mb), abs=1e-4)


def test_the_grid_is_even():
    latitudes, _ = Region().even_points(3)
    assert len(latitudes) == pytest.approx(4 * math.pi / math.radians(3) ** 2, rel=0.01)
    assert np.mean(np.abs(latitudes) < 30) == pytest.approx(0.5, abs=0.01)


def test_the_ims_links_threshold_explosions_on_a_coarse_grid(cli, tmp_path, afloat):
    result = cli("capability", "--end-to-end", "--step-deg", 60, "--out", tmp_path, *afloat)
    trials = pd.read_csv(tmp_path / "end-to-end.csv")
    assert set(trials.medium) == {"underground", "underwater"}
    # At 98% and 96%, two or more of 12 are missed in 2% and 8% of draws.
    assert min(trials.linked.sum(), trials.linked_in_clutter.sum()) >= len(trials) - 1 == 11
    assert trials.distance_in_clutter_km.median() < 50
    assert f"{trials.linked_in_clutter.mean():.1%}" in result.out
    assert imread(tmp_path / "end-to-end.png").std() > 0.05
    with netCDF4.Dataset(tmp_path / "end-to-end.nc") as maps:
        assert maps["yield_t"][:].max() == pytest.approx(trials.yield_t.max(), rel=1e-4)


def test_workers_change_no_trial_and_an_associator_that_refuses_links_none(monkeypatch):
    monkeypatch.setattr(end_to_end, "_SHOTS_AT_ONCE", 4)
    stations = ring(SEA, 50, 4, "hydroacoustic")
    options = {"stations": stations, "network": "own", "end_to_end": True, "step_deg": 60}
    options["scenario"] = {"seismicity": {"per_day": 0}}
    alone = farsound.capability(config=OPEN_SEA, jobs=1, **options)
    assert alone.linked.any()
    assert alone.yield_t[alone.medium == "underground"].isna().all()
    pd.testing.assert_frame_equal(alone, farsound.capability(config=OPEN_SEA, jobs=2, **options))
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, processes=False, **local) as cluster:
        spread = farsound.capability(
            config=OPEN_SEA, scheduler=cluster.scheduler_address, **options
        )
    pd.testing.assert_frame_equal(alone, spread)
    strict = OPEN_SEA | {"associator": {"hydroacoustic_sites_with_azimuth": 9}}
    assert not farsound.capability(config=strict, jobs=1, **options).linked.any()
