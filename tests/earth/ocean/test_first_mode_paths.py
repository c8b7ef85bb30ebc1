import pytest

import farsound

FIRST_MODE = {"ocean": {"model": "first-mode"}}
JAPAN, TONGA = (39.2, 143.5), (-20.546, -175.390)


def path(source, receiver, phase="H", config=FIRST_MODE):
    return farsound.path(source, receiver, phase, config=config).iloc[0]


@pytest.mark.parametrize(("receiver", "late_s"), [((19.41, 165.86), 6.3), ((36.30, -122.39), 48)])
def test_the_japan_shots_lag_a_constant_speed_as_the_levitus_ocean_says(receiver, late_s):
    result = path(JAPAN, receiver)
    assert result.travel_time_s - result.distance_km / 1.485 == pytest.approx(late_s, abs=2)
    assert not result.blocked


def test_the_san_juan_reaches_ascension():
    result = path((-45.950, -59.773), "H10N1")
    assert result.travel_time_s == pytest.approx(4086, abs=2)
    assert not result.blocked


def test_the_lag_of_hunga_tonga_between_two_floats():
    near, far = path(TONGA, (-25.29553, -165.84659)), path(TONGA, (-27.977482, -156.39464))
    assert far.travel_time_s - near.travel_time_s == pytest.approx(662.5, abs=2)


def test_the_constant_model_and_its_error_of_gerstofts_equation_11():
    result = path((0, -150), (0, -105), config={"ocean": {"model": "constant"}})
    assert result.travel_time_s == pytest.approx(45 * 111.3195 / 1.482, abs=0.1)
    assert result.time_error_s == pytest.approx(15, abs=0.1)
    assert result.azimuth_deg == pytest.approx(270)


@pytest.mark.parametrize(
    ("source", "receiver", "blocked"),
    [
        ((-20, 60), "H10N", True),  # Africa
        ((-30, 160), "H01W", True),  # Australia
        ((15, -75), "H11N", True),  # Central America
        ((-12, 120), "H11S", True),  # the straits of Indonesia
        ((-40, 80), "H01W", False),
        ((20, -170), "H11N", False),  # across longitude 180
    ],
)
def test_land_blocks_and_open_ocean_does_not(source, receiver, blocked):
    assert path(source, receiver).blocked == blocked


def test_a_t_source_may_lie_two_degrees_inland():
    inland, far_inland = (-33.45, -70.6), (-33.45, -67)
    assert path(inland, "H03N").blocked
    assert not path(inland, "H03N", "T").blocked
    assert path(far_inland, "H03N", "T").blocked
