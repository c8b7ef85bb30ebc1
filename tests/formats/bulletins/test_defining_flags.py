from farsound._core.records import Arrival, Association, Bulletin, Event
from farsound._formats.bulletins.ims_writer import to_ims
from farsound._formats.css.writer import _defining_flags


def test_an_azimuth_far_off_does_not_define_although_its_time_does():
    link = Association(
        arrival="1",
        event="1",
        defining=True,
        time_residual_s=0.3,
        azimuth_residual_deg=-109.7,
        total_azimuth_error_deg=24.0,
        slowness_residual_s_per_deg=1.0,
        total_slowness_error_s_per_deg=3.0,
    )
    bulletin = Bulletin(
        events=[Event(id="1", time=1e9, latitude=41.3, longitude=129.0)],
        arrivals=[Arrival(id="1", station="JNU", time=1e9 + 120)],
        associations=[link],
    )
    assert " T_S " in to_ims(bulletin)
    assert _defining_flags(link) == {"timedef": "d", "azdef": "n", "slodef": "d"}
