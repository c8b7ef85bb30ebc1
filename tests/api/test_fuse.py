import gzip

import numpy as np
import pandas as pd
import pytest

from farsound._api.demo_samples import add_samples
from farsound._api.radionuclides.fuse import fuse
from farsound._core.records import Event
from farsound._core.settings import Settings
from farsound._core.time import to_seconds
from farsound._pipeline.job import Job
from farsound._radionuclide.links import CAUTION
from farsound._store.store import Store
from tests.review.conftest import Client

EVENTS = """id,time,latitude,longitude,major_km,minor_km,strike_deg,screening
near,2019-08-04T10:00,50,-109.75,15,10,0,
far,2019-08-01T22:00,55,-117,15,10,0,
offshore,2019-08-04T10:00,48,-130,15,10,0,
after,2019-08-05T17:00,49.4,-110.69,15,10,0,
natural,2019-08-04T10:00,50,-109.75,15,10,0,deep
"""
NO_FIGURES = {"report": {"figures": 0}}


@pytest.fixture
def real(data):
    folder = data / "radionuclide"
    return folder / "input_subexp1.dat", folder / "WHTSH.2019080516.CWAO.txt.gz"


@pytest.fixture
def events(tmp_path):
    (path := tmp_path / "known-events.csv").write_text(EVENTS)
    return path


def test_the_real_field_links_two_events_and_keeps_the_report(cli, real, events, tmp_path):
    out = tmp_path / "out"
    assert cli("import", events, "--out", out).status == 0
    page = out / "report.html"
    page.write_text(page.read_text().replace("</h1>", "</h1><p>waveforms</p>"))
    for _ in range(2):
        run = cli("fuse", out, "--samples", real[0], "--sensitivities", real[1])
    assert run.status == 0
    links = pd.read_csv(out / "fusion.csv", index_col="event")
    assert sorted(links.index) == ["far", "near"]
    # The file's values at 55N 243E around step 30, over its release of 1e15.
    assert 0.86e-15 <= links.sensitivity_per_m3["far"] < 1.4e-15
    assert (links.release_bq * links.sensitivity_per_m3).tolist() == pytest.approx(
        [1.727e-7] * 2, 1e-3
    )
    assert len(Store(out / "farsound.db").load().sample_links) == 2
    html = page.read_text()
    assert "<p>waveforms</p>" in html
    assert html.count("<h3>Fields of regard of sample WHTSH") == 1
    assert all(CAUTION in text for text in (html, run.out, *links.caution))
    assert "CAP17" in run.err
    assert "run fuse again" not in cli("import", events, "--out", out).err
    assert len(pd.read_csv(out / "fusion.csv")) == 2
    moved = pd.read_csv(events)
    moved.loc[moved.id == "far", "latitude"] += 0.5
    moved.to_csv(events, index=False)
    assert "run fuse again" in cli("import", events, "--out", out).err
    assert pd.read_csv(out / "fusion.csv").event.tolist() == ["near"]


def test_fuse_takes_events_as_analysts_have_left_them(cli, real, events, tmp_path):
    out = tmp_path / "out"
    assert cli("import", events, "--out", out).status == 0
    Client(out).edit("reject", event="far")
    (config := tmp_path / "plain.toml").write_text("[report]\nfigures = 0")
    command = "fuse", out, "--samples", real[0], "--sensitivities", real[1], "--config", config
    for options, kind, ids in [
        ((), "reviewed", {"near"}),
        (["--automatic"], "automatic", {"far", "near"}),
    ]:
        fused = cli(*command, *options, "--json").json
        assert (fused["bulletin"], {link["event"] for link in fused["links"]}) == (kind, ids)
        html = (out / "report.html").read_text()
        assert "This is the reviewed bulletin" in html
        assert f"links are to the events of the {kind} bulletin" in html
        assert "far" not in pd.read_csv(out / "events.csv").id.tolist()
        assert set(pd.read_csv(out / "fusion.csv").event) == ids
    assert cli("report", out).status == 0
    assert pd.read_csv(out / "fusion.csv").event.tolist() == ["near"]


def test_the_other_dialect_gives_the_same_links(real, events, tmp_path):
    header, *lines = gzip.decompress(real[1].read_bytes()).decode().splitlines()
    latitude, longitude, rest = header.split(maxsplit=2)
    rows = np.loadtxt(lines)[:, :4] + [0, -360, 1, 0]
    np.savetxt(
        tmp_path / "idc.srm",
        rows,
        "%.2f %.2f %d %.5E",
        header=f"{longitude} {latitude} {rest}",
        comments="",
    )
    first, second = (
        fuse(events, real[0], sensitivities=f) for f in (real[1], tmp_path / "idc.srm")
    )
    assert len(first) == 2
    pd.testing.assert_frame_equal(first, second)


def test_a_delayed_release_links_an_earlier_event(real):
    early = pd.DataFrame({"id": ["old"], "time": "2019-07-20", "latitude": 48, "longitude": -130})
    assert fuse(early, real[0], sensitivities=real[1]).empty
    delayed = {"fusion": {"release_delay_days": 14}}
    links = fuse(early, real[0], sensitivities=real[1], config=delayed)
    assert links.release_time[0] == pd.Timestamp("2019-08-01T13:00Z")


def test_winds_from_the_command_line_and_their_saved_fields_agree(cli, data, tmp_path):
    (tmp_path / "events.csv").write_text(
        "id,time,latitude,longitude,major_km\nupwind,1996-01-10T06:00,42,-100,300\n"
        "downwind,1996-01-10T06:00,38,-72,300\n"
    )
    (tmp_path / "samples.csv").write_text(
        "station,collection_start,collection_stop,nuclide,concentration_bq_per_m3\n"
        "<b>,1996-01-10T12:00,1996-01-11T12:00,Xe-133,0.01\n"
    )
    (tmp_path / "samplers.csv").write_text("code,latitude,longitude\n<b>,36,-88\n")
    (tmp_path / "few.toml").write_text("[fusion]\nparticles = 2000\n[report]\nfigures = 0\n")
    common = ("--samples", tmp_path / "samples.csv", "--config", tmp_path / "few.toml", "--json")
    winds = [data / "radionuclide" / f"{letter}500storm.cdf" for letter in "UV"]
    placed = ("--stations", tmp_path / "samplers.csv", "--save-fields", tmp_path / "fields")
    computed = cli("fuse", *common, *placed, "--winds", *winds, tmp_path).json
    assert [link["event"] for link in computed["links"]] == ["upwind"]
    assert "<B>" not in (tmp_path / "report.html").read_text()
    saved = cli("fuse", tmp_path, *common, "--sensitivities", tmp_path / "fields").json
    assert saved["links"][0]["release_bq"] == pytest.approx(
        computed["links"][0]["release_bq"], 1e-4
    )
    unplaced = cli("fuse", tmp_path, *common, "--winds", *winds)
    assert "--stations" in unplaced.err
    assert "has a field" in unplaced.json["why_no_links"]


def test_flexpart_is_matched_to_a_sample_by_its_position(data):
    links = fuse(
        pd.DataFrame({"time": ["2009-11-30T19:00"], "latitude": -34.5, "longitude": 150.5}),
        pd.DataFrame(
            {"station": ["WOL"], "collection_stop": "2009-12-01", "nuclide": "I-131", "value": 1}
        ),
        sensitivities=data / "radionuclide" / "grid_time_20091130210000.nc",
        stations=pd.DataFrame({"code": ["WOL"], "latitude": -34.41, "longitude": 150.88}),
    )
    assert list(links.station) == ["WOL"]


def test_mistakes_get_one_line_and_lose_nothing(cli, real, events, tmp_path):
    (tmp_path / "fusion.csv").write_text("mine")
    given = ("--samples", real[0], "--sensitivities", real[1])
    for arguments, cause in (
        ((tmp_path, *given[:2]), "--sensitivities"),
        ((tmp_path / "absent", *given), "no such folder"),
        ((events, *given), "give --out"),
        ((tmp_path, *given, "absent.srs"), "absent.srs: no such file"),
        ((events, *given, "--out", tmp_path), "would overwrite"),
    ):
        run = cli("fuse", *arguments)
        assert (run.status, run.err.count("\n")) == (2, 1)
        assert cause in run.err
    assert (tmp_path / "fusion.csv").read_text() == "mine"


def test_the_demos_samples_give_back_the_release_of_the_puff(tmp_path):
    (tmp_path / "events.csv").write_text("id,time,latitude,longitude\n1,2021-06-01T01:00,-25,128\n")
    explosion = Event(id="1", time=to_seconds("2021-06-01T01:00"), latitude=-25.0, longitude=128.0)
    job = Job(Settings.model_validate(NO_FIGURES))
    links = add_samples(tmp_path, explosion, job).sample_links
    assert [(link.station, link.level, link.contradicted) for link in links] == [
        ("SIM01", 4, False),
        ("SIM02", 4, False),
    ]
    assert all(0.5e13 < link.release_bq < 2e13 for link in links)
