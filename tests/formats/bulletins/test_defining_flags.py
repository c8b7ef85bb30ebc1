"""Which readings define an origin, and what else is said of picks and origins."""

from dataclasses import replace

import obspy
import pytest
from obspy.core import event as quakeml

from farsound._api.exchange import load_bulletin
from farsound._core.records import Arrival, Association, Bulletin, Event
from farsound._formats.bulletins.ims_writer import to_ims
from farsound._formats.css.writer import _defining_flags

MINED = Bulletin(
    events=[
        Event(
            id="1", time=1e9, latitude=41.3, longitude=129.0, depth_km=2.0, depth_fixed=False,
            depth_type="constrained by depth phases", event_type="quarry blast",
            earth_model="ak135", author="ISC", verdict="earthquake",
        )
    ],
    arrivals=[
        Arrival(
            id="1", station="JNU", time=1e9 + 120, polarity="negative", author="JMA", manual=True
        )
    ],
    associations=[
        Association(arrival="1", event="1", distance_km=930.0, defining=True, azimuth_defining=True)
    ],
)  # fmt: skip


def test_an_azimuth_far_off_does_not_define_although_its_time_does():
    link = Association(
        arrival="1",
        event="1",
        time_residual_s=0.3,
        azimuth_residual_deg=-109.7,
        total_azimuth_error_deg=24.0,
        slowness_residual_s_per_deg=1.0,
        total_slowness_error_s_per_deg=3.0,
    ).with_defining(True)
    bulletin = Bulletin(
        events=[Event(id="1", time=1e9, latitude=41.3, longitude=129.0)],
        arrivals=[Arrival(id="1", station="JNU", time=1e9 + 120)],
        associations=[link],
    )
    assert " T_S " in to_ims(bulletin)
    assert _defining_flags(link) == {"timedef": "d", "azdef": "n", "slodef": "d"}


@pytest.mark.parametrize(
    ("format", "kind"), [("quakeml", "quarry blast"), ("ims", "mining explosion")]
)
def test_obspy_finds_each_field_in_its_own_place(format, kind, written, tmp_path):
    (path,) = written(MINED, format, tmp_path).iterdir()
    (event,) = obspy.read_events(str(path))
    (origin,), (pick,) = event.origins, event.picks
    assert (event.event_type, origin.creation_info.author) == (kind, "ISC")
    assert origin.depth_type == "constrained by depth phases"
    assert (pick.polarity, pick.evaluation_mode) == ("negative", "manual")
    (link,) = origin.arrivals
    assert link.backazimuth_weight == 1
    assert not link.time_weight and not link.horizontal_slowness_weight
    if format == "quakeml":
        assert origin.earth_model_id.id.endswith("/ak135") and pick.creation_info.author == "JMA"


def test_css_holds_them_without_its_remarks(written, tmp_path):
    (written(MINED, "css", tmp_path) / "farsound.remark").unlink()
    back = load_bulletin(tmp_path)
    assert repr(back.events) == repr([replace(MINED.events[0], verdict="", stations=1, arrivals=1)])
    assert repr(back.arrivals) == repr([replace(MINED.arrivals[0], manual=False)])
    assert back.associations[0].defining_readings == (False, True, False)
    words = (tmp_path / "farsound.origin").read_text().split()
    assert (words[12], words[14], words[22]) == ("qb", "d", "ISC")


@pytest.mark.parametrize(
    ("weights", "flags"),
    [
        ({}, (True, True, False)),
        ({"time_weight": 0.5}, (True, True, False)),
        ({"time_weight": 0}, (False, False, False)),
        ({"time_weight": 1, "backazimuth_weight": 0}, (True, False, False)),
        ({"time_weight": 0, "backazimuth_weight": 1}, (False, True, False)),
    ],
)
def test_a_lone_time_weight_stands_for_every_reading_with_a_residual(weights, flags):
    when = obspy.UTCDateTime(2021, 4, 7)
    pick = quakeml.Pick(time=when + 9, waveform_id=quakeml.WaveformStreamID("IM", "WRA"))
    used = quakeml.Arrival(pick_id=pick.resource_id, phase="P", backazimuth_residual=2, **weights)
    origin = quakeml.Origin(time=when, latitude=1, longitude=2, arrivals=[used])
    catalogue = quakeml.Catalog([quakeml.Event(origins=[origin], picks=[pick])])
    (link,) = load_bulletin(catalogue).associations
    assert (link.defining, link.defining_readings) == (any(flags), flags)


def test_a_table_with_one_flag_and_its_own_words_for_polarity(tmp_path, read):
    (path := tmp_path / "picks.csv").write_text(
        "station,time,event,defining,azimuth_residual_deg,time_residual_s,polarity\n"
        "A,2021-04-07,1,yes,2,0.1,U\nB,2021-04-07,1,no,2,0.1,d.\nC,2021-04-07,1,yes,,,\n"
    )
    assert [
        (r.links[0].defining_readings, r.arrival.polarity) for r in read(path).inputs.arrivals
    ] == [
        ((True, True, False), "positive"),
        ((False, False, False), "negative"),
        ((True, False, False), ""),
    ]
