import math
from dataclasses import replace

import pytest

from farsound._characterize.magnitudes import with_magnitudes
from farsound._core.geodesy import KM_PER_DEGREE
from farsound._core.records import Arrival, Association, Bulletin, Magnitude, StationMagnitude
from farsound._earth.seismic.magnitudes import network_magnitudes
from tests.characterize.ridge import QUAKE


def located(p_nm=(), lr_nm=()):
    """An event with the magnitudes that the locator gives it, from stations 60 degrees away."""
    members = [
        (
            Arrival(id=f"{phase}{n}", station=f"S{n}", time=n, amplitude=nm, period_s=period_s),
            Association(
                arrival=f"{phase}{n}",
                event="1",
                associated_phase=phase,
                distance_km=60 * KM_PER_DEGREE,
            ),
        )
        for phase, period_s, amplitudes_nm in (("P", 1.0, p_nm), ("LR", 20.0, lr_nm))
        for n, nm in enumerate(amplitudes_nm)
    ]
    mb, ms = network_magnitudes(members, 10.0)
    return Bulletin(
        events=[replace(QUAKE, depth_km=10.0, mb=mb, ms=ms)],
        arrivals=[arrival for arrival, _ in members],
        associations=[link for _, link in members],
    )


def test_a_station_with_a_wrong_gain_is_listed_and_left_out_of_the_mean():
    found = with_magnitudes(located(p_nm=(5, 10, 20, 10_000), lr_nm=(200,)))
    (event,), (mb, ms) = found.events, found.magnitudes
    assert (mb.magnitude_type, mb.magnitude, mb.stations, mb.preferred) == ("mb", event.mb, 3, True)
    assert mb.uncertainty == pytest.approx(math.log10(2))
    assert (ms.magnitude_type, ms.magnitude, ms.stations) == ("Ms", event.ms, 1)
    assert math.isnan(ms.uncertainty)
    assert not ms.preferred
    assert {m.author for m in [*found.magnitudes, *found.station_magnitudes]} == {"farsound"}
    values = {(m.station, m.arrival): m.magnitude for m in found.station_magnitudes}
    assert len(values) == 5
    assert values["S1", "P1"] == pytest.approx(event.mb)
    assert values["S3", "P3"] == pytest.approx(event.mb + 3)
    # Rezapour and Pearce (1998): 1 + 0.593 - 0.031 + 0.276 + 2.370.
    assert values["S0", "LR0"] == pytest.approx(4.208, abs=0.001)


def test_earlier_mb_and_ms_go_while_other_types_and_events_stay():
    old = [("1", "mb"), ("1", "MS"), ("1", "ml"), ("1", "mB"), ("2", "mb")]
    bulletin = replace(
        located(lr_nm=(100, 200)),
        magnitudes=[
            Magnitude(event=e, magnitude_type=t, magnitude=3.0, preferred=t in ("ml", "mb"))
            for e, t in old
        ],
        station_magnitudes=[
            StationMagnitude(event=e, magnitude_type=t, magnitude=3.0, station="X") for e, t in old
        ],
    )
    found = with_magnitudes(bulletin)
    assert [(m.event, m.magnitude_type, m.preferred) for m in found.magnitudes] == [
        ("1", "ml", False),
        ("1", "mB", False),
        ("2", "mb", True),
        ("1", "Ms", True),
    ]
    assert [m.magnitude_type for m in found.station_magnitudes] == ["ml", "mB", "mb", "Ms", "Ms"]
    assert with_magnitudes(found) == found


def test_an_agencys_mb_is_not_passed_off_as_farsounds():
    given = Magnitude(event="1", magnitude_type="mb", magnitude=4.4, author="ISC", preferred=True)
    bulletin = Bulletin(events=[replace(QUAKE, mb=4.4)], magnitudes=[given])
    assert with_magnitudes(bulletin).magnitudes == [given]
