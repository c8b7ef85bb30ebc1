"""Surface explosions and deep earthquakes on made-up networks, with times from TauP."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from obspy.taup import TauPyModel

import farsound
from farsound._core.geodesy import destination, distance_azimuth, spherical_path, to_vector

# The Hindu Kush, where most earthquakes are deep.
SOURCE, START = (36.5, 70.9), 1.6e9
TAUP = TauPyModel("ak135")
NAMES = {"P": ["p", "P"], "S": ["s", "S"], "pP": ["pP"]}
# Distances in km, and the azimuths that they span.
NETWORKS = {
    "local": (5, 120, 360),
    "regional": (100, 900, 360),
    "to one side": (150, 500, 90),
    "small and distant": (4000, 4300, 4),
    "global": (2900, 9800, 360),
}
LABELS = ("P", "tx", "S", "pP", "sP", "")


@cache
def curve(phase, depth_km):
    degrees = np.concatenate([np.geomspace(0.02, 9, 25), np.linspace(24, 90, 23)])
    found = [TAUP.get_travel_times(depth_km, deg, NAMES[phase]) for deg in degrees]
    return degrees, [min((a.time for a in own), default=np.nan) for own in found]


def network(kind, count, random):
    nearest, farthest, span_deg = NETWORKS[kind]
    km = random.permutation(np.linspace(nearest, farthest, count)) * random.uniform(0.95, 1, count)
    azimuths = span_deg * (np.arange(count) + random.random(count)) / count
    latitudes, longitudes = destination(*SOURCE, azimuths, km)
    places = {"latitude": latitudes, "longitude": longitudes, "technology": "seismic"}
    return pd.DataFrame({"code": [f"Q{n}" for n in range(count)], **places})


def picks(stations, phase, depth_km, random, label=None, source=SOURCE):
    degrees = [
        spherical_path(to_vector(*source), to_vector(s.latitude, s.longitude))[0]
        for s in stations.itertuples()
    ]
    times = START + np.interp(degrees, *curve(phase, depth_km))
    times += random.normal(0, 0.25 + np.minimum(degrees, 6) / 12)
    columns = {"station": stations.code, "time": times, "phase": phase if label is None else label}
    return pd.DataFrame(columns).assign(snr=40.0 if phase == "P" else 8.0, event=1).dropna()


def explosion(kind, count, label, seed):
    """With a second source up to 50 km away, coda, late readings and clutter, in any mix."""
    random = np.random.default_rng(seed)
    stations = network(kind, count, random)
    first = picks(stations, "P", 0, random)
    parts = [first]
    if random.random() < 0.3:
        first.loc[random.random(count) < 0.25, "time"] += random.uniform(1, 12)
    if random.random() < 0.5:
        place = destination(*SOURCE, random.uniform(0, 360), random.choice([0, 10, 50]))
        second = picks(stations, "P", 0, random, label, place)
        parts.append(second.assign(time=second.time + random.uniform(3, 60), snr=15.0))
    for _ in range(random.integers(0, 5)):
        delays = 2 + random.exponential(random.uniform(8, 60), count)
        parts.append(
            first.assign(time=first.time + delays, phase=label, snr=6.0).sample(
                frac=0.7, random_state=random
            )
        )
    for _ in range(random.integers(0, 4)):
        times, labels = START + random.uniform(-60, 1500, count), random.choice(LABELS, count)
        parts.append(first.assign(time=times, phase=labels, snr=4.0))
    return pd.concat(parts), stations


@settings(max_examples=40)
@given(
    kind=st.sampled_from(list(NETWORKS)),
    count=st.integers(4, 12),
    label=st.sampled_from(LABELS),
    seed=st.integers(0, 2**32),
    verb=st.sampled_from([farsound.associate, farsound.locate]),
)
def test_no_late_picks_coda_or_clutter_screen_out_an_explosion(kind, count, label, seed, verb):
    arrivals, stations = explosion(kind, count, label, seed)
    events = verb(arrivals, stations=stations, jobs=1).events
    assert events.screening.isna().all()
    assert not events.verdict.astype(str).str.contains("natural|earthquake").any()


@pytest.mark.parametrize("verb", [farsound.associate, farsound.locate])
@pytest.mark.parametrize(
    ("kind", "later", "label"), [("global", "pP", "pP"), ("global", "pP", "P"), ("local", "S", "S")]
)
def test_an_earthquake_whose_depth_is_measured_is_set_aside(verb, kind, later, label):
    random = np.random.default_rng(0)
    stations = network(kind, 8, random)
    arrivals = [picks(stations, "P", 150, random), picks(stations, later, 150, random, label)]
    (event,) = verb(pd.concat(arrivals), stations=stations, jobs=1).events.itertuples()
    assert not event.depth_fixed
    assert abs(event.depth_km - 150) < event.depth_error_km < 30
    assert "depth" in event.screening


def test_a_second_shot_is_coda_and_leaves_the_depth_fixed_at_the_surface():
    random = np.random.default_rng(0)
    stations = network("small and distant", 8, random)
    first = picks(stations, "P", 0, random)
    found = farsound.locate(
        pd.concat([first, first.assign(time=first.time + 25)]), stations=stations
    )
    (event,) = found.events.itertuples()
    assert (event.depth_fixed, event.depth_km) == (True, 0)
    assert event.depth_error_km > 600
    assert not found.arrivals.associated_phase.isin(["pP", "sP"]).any()


@pytest.mark.parametrize("azimuth_deg", [270, 315])
def test_a_second_source_beside_a_real_explosion_does_not_pass_for_depth_phases(data, azimuth_deg):
    """Its delay grows with distance on one side, as pP's does, because P's slowness falls."""
    folder, shot = data / "ground-truth/mangyshlak-explosions", (43.86, 54.77)
    stations = pd.read_csv(folder / "stations.csv", keep_default_na=False)
    first = pd.read_csv(folder / "arrivals.csv").query("event == 'M19701223' and phase == 'P'")
    first = first.drop_duplicates("station").assign(time=lambda p: pd.to_datetime(p.time))
    places = stations.set_index("code").loc[first.station]
    km, azimuths = distance_azimuth(*shot, places.latitude.values, places.longitude.values)
    # P's slowness in ak135, in s/km.
    slowness = np.interp(km, [2800, 6700, 10000], [0.081, 0.062, 0.042])
    delays_s = 20 - 50 * slowness * np.cos(np.radians(azimuths - azimuth_deg))
    second = first.assign(time=first.time + pd.to_timedelta(delays_s, "s"), phase="")
    arrivals = pd.concat([own[km > 2800][::6] for own in (first, second)])
    (event,) = farsound.locate(arrivals, stations=stations).events.itertuples()
    assert (event.depth_fixed, pd.isna(event.screening)) == (True, True)


def test_a_shallow_depth_from_labels_without_moveout_comes_with_a_caution():
    random = np.random.default_rng(0)
    stations = network("global", 12, random)
    first = picks(stations, "P", 0, random)
    arrivals = pd.concat([first, first.assign(time=first.time + 7, phase="pP")])
    (event,) = farsound.locate(arrivals, stations=stations).events.itertuples()
    assert "may be at the surface" in event.caution


def test_a_deep_earthquake_without_depth_phases_is_not_cleared_and_its_error_reaches_the_surface():
    random = np.random.default_rng(0)
    stations = network("global", 20, random)
    (event,) = farsound.locate(
        picks(stations, "P", 500, random), stations=stations
    ).events.itertuples()
    assert event.depth_fixed
    assert event.depth_km - event.depth_error_km <= 0 < 500 < event.depth_km + event.depth_error_km
    assert pd.isna(event.screening)
