import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from farsound._core import geodesy

latitudes, longitudes = st.floats(-89.9, 89.9), st.floats(-180, 180)


@given(latitudes, longitudes, latitudes, longitudes)
def test_the_kernels_geodesic_agrees_with_pyproj(lat1, lon1, lat2, lon2):
    km, azimuth = geodesy.distance_azimuth(lat1, lon1, lat2, lon2)
    assume(1 < km < 18900)
    ends = geodesy.to_vector(lat1, lon1), geodesy.to_vector(lat2, lon2)
    degrees, ours = geodesy.geodesic_path(*ends)
    assert degrees * geodesy.KM_PER_DEGREE == pytest.approx(km, abs=0.1)
    assert abs(geodesy.wrap_degrees(ours - azimuth)) < 0.01


@given(latitudes, longitudes)
def test_vectors_give_back_their_coordinates(latitude, longitude):
    north, east = geodesy.to_coordinates(geodesy.to_vectors(latitude, longitude))
    assert north == pytest.approx(latitude, abs=1e-9)
    assert abs(geodesy.wrap_degrees(east - longitude)) < 1e-9


def test_offsets_are_right_across_longitude_180():
    offsets = geodesy.east_north_km(0, 179.99, [0, 0.01], [-179.99, 179.99])
    np.testing.assert_allclose(offsets, [[2.2264, 0], [0, 1.1057]], atol=1e-3)


@pytest.mark.parametrize(
    ("azimuths_deg", "gap_deg"),
    [
        ([270, 0, 180, 90], 90),
        ([100, 200, 150], 260),
        ([350, 10], 340),
        ([-10, 370, 180], 170),
        ([42, np.nan], 360),
        ([np.nan], np.nan),
        ([], np.nan),
    ],
)
def test_the_azimuthal_gap_is_the_widest_empty_sector(azimuths_deg, gap_deg):
    assert geodesy.azimuthal_gap_deg(azimuths_deg) == pytest.approx(gap_deg, nan_ok=True)
