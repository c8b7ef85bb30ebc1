import pytest

from farsound._core.stations import Network, Station
from farsound._core.time import to_seconds
from farsound._formats.stations.station_table import ims_network


def hydrophone(code, latitude, longitude):
    return Station(code=code, technology="hydroacoustic", latitude=latitude, longitude=longitude)


def test_a_station_that_moved_is_found_by_epoch():
    before, after = (
        ims_network().find("H04N1", to_seconds(d)) for d in ("2010-01-01", "2020-01-01")
    )
    assert (before.longitude, after.longitude) == (51.7792, 51.584647)


def test_close_sensors_form_a_group_across_longitude_180():
    sensors = [
        hydrophone("AB1", 10, 179.99),
        hydrophone("AB2", 10, -179.99),
        hydrophone("FAR", 11, 179),
    ]
    network = Network(sensors).grouped(["AB1", "AB2", "FAR"])
    assert [network.find(s.code, 0).group for s in sensors] == ["AB", "AB", ""]
    assert abs(network.find("AB", 0).longitude) == pytest.approx(180)


def test_a_long_chain_of_sensors_is_a_network_and_no_array():
    sensors = [hydrophone(f"S{i}", 0, 0.09 * i) for i in range(10)]
    assert not any(s.group for s in Network(sensors).grouped(s.code for s in sensors))


def test_a_restated_sensor_keeps_its_group_unless_it_lies_elsewhere():
    near, far = hydrophone("H08S1", -7.646, 72.475), hydrophone("H08S2", 40, 0)
    network = ims_network().overridden_by([near, far])
    assert (network.find("H08S1", 0).latitude, network.find("H08S1", 0).group) == (-7.646, "H08S")
    assert network.find("H08S2", 0).group == ""
