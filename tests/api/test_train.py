import numpy as np
import obspy
import pandas as pd
import pytest

import farsound
from farsound._api.train import train
from farsound._simulate import ocean_noise, ocean_signals


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A station whose analyst knows its loud "earthquakes" for surf on a nearby cliff."""
    folder, random = tmp_path_factory.mktemp("site"), np.random.default_rng(0)
    samples = ocean_noise.ambient_noise(100 * 900 * 21, random, 100)
    for number in range(1, 21):
        quake = ocean_signals.earthquake(4.5, 3000, random, rate_hz=100).samples
        peak_pa = 200 if number % 2 else 4
        samples[100 * 900 * number :][: len(quake)] += peak_pa * quake / quake.max()
    header = {"station": "ONE", "channel": "EDH", "sampling_rate": 100, "starttime": "2021-01-01"}
    obspy.Trace(samples, header).write(str(folder / "one.mseed"), "MSEED")
    arrivals = farsound.detect(folder / "one.mseed", folder / "results")
    assert list(arrivals.phase) == ["T"] * 20
    arrivals["phase"] = ["N", "T"] * 10
    arrivals[["id", "phase"]].to_csv(folder / "reviews.csv", index=False)
    return folder, arrivals


def correct(rows, network):
    return sum(r[f"called_{r['reviewed'].lower()}"] for r in rows if r["network"] == network)


def test_a_refit_learns_the_station_and_detect_uses_it(cli, site, tmp_path):
    folder, reviewed = site
    out = tmp_path / "networks.npz"
    rows = cli("train", folder / "results", folder / "reviews.csv", "--out", out, "--json").json
    assert correct(rows["confusion"], "built-in") == 10
    assert correct(rows["confusion"], "refitted") >= 18
    config = {"identification": {"station_networks": str(out)}}
    assert list(farsound.detect(folder / "one.mseed", config=config).phase) == list(reviewed.phase)
    elsewhere = obspy.read(folder / "one.mseed")
    elsewhere[0].stats.station = "TWO"
    assert set(farsound.detect(elsewhere, config=config).phase) == {"T"}


def test_the_matrix_is_of_arrivals_that_were_not_fitted(site, tmp_path):
    folder, reviewed = site
    # Any fit can memorise these labels, and none can predict them.
    arbitrary = reviewed[["station", "time"]].assign(phase=list("NNTTTTNNNNTTTTNNNNTT"))
    rows = train(folder / "results", arbitrary, tmp_path / "networks.npz").to_dict("records")
    assert sum(r["called_t"] + r["called_n"] for r in rows if r["network"] == "refitted") == 20
    assert correct(rows, "refitted") <= 15


def test_the_reference_set_holds_the_samples_and_their_purpose(cli, site, tmp_path):
    folder, reviewed = site
    reviewed[["id", "phase"]][:2].assign(purpose=["=surf", ""]).to_csv(tmp_path / "two.csv")
    options = "--reference-set", tmp_path / "set", "--waveforms", folder / "one.mseed"
    arguments = "train", folder / "results", tmp_path / "two.csv", *options, "--purpose", "trial"
    assert cli(*arguments).status == 0
    table = pd.read_csv(tmp_path / "set/reference.csv")
    assert list(table.purpose) == ["'=surf", "trial"]
    assert (list(table.phase), list(table.automatic_phase)) == (["N", "T"], ["T", "T"])
    cut = obspy.read(tmp_path / "set" / table.waveform_file[0])[0]
    whole = obspy.read(folder / "one.mseed")[0].slice(cut.stats.starttime, cut.stats.endtime)
    assert np.array_equal(cut.data, whole.data)
    assert cut.stats.starttime < obspy.UTCDateTime(table.time[0]) < cut.stats.endtime
    assert "not empty" in cli(*arguments).err


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,comment\n1,x\n", "no column phase"),
        ("phase\nT\n", "line 2, column id"),
        ("id,phase\nnone-such,T\n", "line 2: the results hold no such"),
        ("station,time,phase\nONE,2021-01-01T00:16:00,Pn\n", "not H, T or N"),
        ("station,time,phase\nONE,2021-01-01T00:16:00,t\n", "a refit needs 10"),
    ],
)
def test_bad_reviews_get_one_line(cli, site, tmp_path, text, cause):
    (tmp_path / "reviews.csv").write_text(text)
    result = cli(
        "train", site[0] / "results", tmp_path / "reviews.csv", "--out", tmp_path / "n.npz"
    )
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert cause in result.err


def test_another_file_is_neither_overwritten_nor_unpickled(cli, site, tmp_path):
    other = tmp_path / "other.npz"
    np.savez(other, stations=np.array([{}], object), hidden=[], output=[])
    before = other.read_bytes()
    result = cli("train", site[0] / "results", site[0] / "reviews.csv", "--out", other)
    assert (result.status, other.read_bytes()) == (2, before)
    assert "not a file of networks" in result.err
