import numpy as np
import pandas as pd
import pytest
from obspy.taup import TauPyModel
from scipy.stats import multivariate_normal, norm

import farsound
from farsound._core.geodesy import destination, distance_azimuth, spherical_path, to_vector
from farsound._core.records import Arrival
from farsound._core.settings import Settings
from farsound._core.stations import Station
from farsound._earth.paths import pack
from farsound._earth.seismic.travel_times import BodyWave
from farsound._earth.sources import source_in
from farsound._locate.fitting import shared_errors
from farsound._locate.fitting.observations import Observations
from farsound._locate.fitting.readings import Pick, SourcePaths, to_readings
from farsound._locate.fitting.solver import Origin
from farsound._locate.groups import locate_group
from farsound._locate.misfit_map import misfit_map

SOURCE, START = (40.0, 20.0), 1.6e9


def p_picks(latitudes, longitudes):
    """Exact times from a source at the surface, and the stations."""
    codes = [f"Q{number}" for number in range(len(latitudes))]
    degrees = [
        spherical_path(to_vector(*SOURCE), to_vector(*place))[0]
        for place in zip(latitudes, longitudes, strict=True)
    ]
    model, nodes = TauPyModel("ak135"), np.linspace(min(degrees), max(degrees), 25)
    curve = [model.get_travel_times(0, node, ["p", "P"])[0].time for node in nodes]
    picks = {"station": codes, "time": START + np.interp(degrees, nodes, curve), "phase": "P"}
    places = {"code": codes, "latitude": latitudes, "longitude": longitudes}
    return pd.DataFrame(picks), pd.DataFrame(places).assign(kind="three-component")


def located(azimuths_deg, ranges_km):
    picks, stations = p_picks(*destination(*SOURCE, azimuths_deg, ranges_km))
    return farsound.locate(picks, stations=stations).events.iloc[0]


def test_the_shared_likelihood_is_the_multivariate_normal_of_its_patterns():
    random, count = np.random.default_rng(0), 6
    stations = [Station(code=str(n), latitude=60 + n / 2, longitude=5) for n in range(count)]
    paths = pack([(station, BodyWave("P").table(station, 0)) for station in stations])
    members = np.column_stack([np.arange(count)] * 2)
    times = np.zeros((count, shared_errors.TIME_COLUMNS))
    times[:, 2], times[:, shared_errors.RAY] = 1, np.linspace(0, 0.2, count)
    times[:, shared_errors.MODEL_ERROR], times[:, shared_errors.ERROR] = 2.0, np.hypot(2.0, 0.3)
    times[:, shared_errors.RESIDUAL] = residuals = random.normal(0, 0.05, count)
    patterns, system = shared_errors.patterns_of(paths, members, times), np.zeros((4, 5))
    added = shared_errors.add_shared_times(system, paths, members, times, patterns, np.ones(count))
    # The law's tail takes 2.6% of the weight from a perfect reading.
    covariance, alone = 4 * patterns.T @ patterns / 0.974, 4.09 / 0.974
    np.fill_diagonal(covariance, alone + 0.5 * 4 / 0.974)
    expected = multivariate_normal.logpdf(residuals, cov=covariance)
    assert added == pytest.approx(expected - norm.logpdf(residuals, 0, alone**0.5).sum(), abs=0.01)
    assert system[2, 2] == pytest.approx(np.linalg.inv(covariance).sum(), rel=0.01)


def test_three_hundred_stations_are_not_three_hundred_independent_readings():
    random = np.random.default_rng(0)
    few, many = (
        located(np.linspace(0, 360, n, endpoint=False), random.uniform(3500, 9000, n))
        for n in (30, 300)
    )
    # Independent errors would give a tenth of the area, and a time within 0.1 s.
    assert many.major_km * many.minor_km > 0.5 * few.major_km * few.minor_km
    assert many.time_error_s > 0.7


def test_three_times_that_fit_two_places_say_so_and_the_region_covers_the_truth(caplog):
    picks, stations = p_picks([42.0, 38.0, 39.0], [20.0, 23.0, 16.0])
    (event,) = farsound.associate(picks, stations=stations).events.itertuples()
    assert distance_azimuth(event.latitude, event.longitude, *SOURCE)[0] < event.minor_km
    assert event.major_km > 5000
    assert event.probability < 0.9
    assert "far apart" in event.reason
    assert "far apart" in caplog.text


@pytest.mark.parametrize(
    ("case", "event", "codes"),
    [
        ("mangyshlak-explosions", "M19691206", ["DOU", "TUP", "AVE", "WSC"]),
        ("wells-earthquakes", "W20080226034713", ["P14A", "N08A", "R12A", "S13A"]),
    ],
)
def test_four_stations_are_not_lost_to_a_chance_fit_of_later_phases(data, case, event, codes):
    folder = data / "ground-truth" / case
    picks = pd.read_csv(folder / "arrivals.csv").query("event == @event and station in @codes")
    picks = picks[picks.phase.fillna("P").str.startswith("P")].replace({"phase": {"Pn": "P"}})
    true = pd.read_csv(folder / "truth.csv").set_index("id").loc[event]
    (found,) = farsound.locate(picks, stations=folder / "stations.csv").events.itertuples()
    km, _ = distance_azimuth(found.latitude, found.longitude, true.latitude, true.longitude)
    assert km < found.major_km < 200


def test_old_readings_scatter_does_not_move_spitak_out_of_its_ground_truth(data):
    """IASPEI's reference epicentre is good to 5 km (Bondar et al. 2008)."""
    folder = data / "ground-truth/isc-earthquakes"
    picks = pd.read_csv(folder / "arrivals.csv").query("event == 840268")
    (found,) = farsound.locate(picks, stations=folder / "stations.csv").events.itertuples()
    assert distance_azimuth(found.latitude, found.longitude, 41.0502, 44.2685)[0] < 5


def test_a_small_distant_network_gives_a_ridge_that_points_at_it():
    random = np.random.default_rng(0)
    event = located(random.uniform(338, 342, 12), random.uniform(4000, 4300, 12))
    assert event.major_km > max(500, 2.5 * event.minor_km)
    assert event.strike_deg == pytest.approx(160, abs=10)


def test_picks_that_fit_no_source_get_a_caution():
    picks, stations = p_picks(
        *destination(*SOURCE, np.arange(12) * 30, np.full(12, 800) + np.arange(12))
    )
    picks.time += np.random.default_rng(0).uniform(0, 3000, 12)
    assert "does not fit" in farsound.locate(picks, stations=stations).events.reason.item()


def test_one_stations_s_cannot_be_dropped_so_its_map_peaks_at_the_right_range():
    """ak135 has Pn after 76.3 s and Sn after 134.9 s at 5 degrees."""
    station = Station(code="A", technology="seismic", latitude=0, longitude=0)
    arrivals = [
        Arrival(id="1", station="A", time=76.3, phase="Pn", azimuth_deg=90, azimuth_error_deg=5),
        Arrival(id="2", station="A", time=134.9, phase="Sn"),
    ]
    picks, settings = [Pick(arrival, station) for arrival in arrivals], Settings()
    event = locate_group("1", picks, settings).event
    routes = SourcePaths.build(source_in("underground", settings), [station], 1)
    origin, members = Origin(to_vector(0, 5), 0.0, 0.0), np.array([(0, 0), (1, 1)])
    seen = Observations.of(routes, picks, to_readings(picks, settings), members, origin)
    grid = misfit_map(event, seen, 600)
    best = grid.longitudes[grid.misfit.min(axis=0).argmin()]
    assert (event.longitude, best) == pytest.approx((5, 5), abs=0.3)
