import numpy as np
import obspy
import pytest

from farsound._core.errors import InputError
from farsound._core.time import to_seconds
from farsound._formats.inputs import gather
from farsound._formats.waveforms.archive import Archive
from farsound._pipeline.job import make_job
from farsound._pipeline.opening.sensors import Sensors
from farsound._pipeline.stages.detection import plan_tasks


def test_a_day_of_the_year_after_a_dot_is_not_taken_for_1970():
    with pytest.raises(InputError, match="write 2021-097"):
        to_seconds("2021.097")


def test_data_before_1970_and_outside_the_interval_plan_no_work():
    header = {"station": "A", "channel": "EDH", "sampling_rate": 100, "starttime": "1965-01-01"}
    job = make_job(end="1964-01-01")
    inputs = gather(obspy.Trace(np.arange(1000.0), header), job.overrides)
    assert plan_tasks(Sensors.build(Archive(inputs.pieces), [], job), job) == ([], [])


def test_a_results_folder_is_still_an_input_after_misfit_and_watch(tmp_path):
    for name in ("farsound.db", "misfit-3.png", "revisions.csv"):
        (tmp_path / name).touch()
    (tmp_path / "arrivals.csv").write_text("station,time\nWRA,2021-04-07T12:00\n")
    inputs = gather(tmp_path, make_job().overrides)
    assert (len(inputs.arrivals), inputs.failures) == (1, [])


def test_station_networks_are_found_beside_the_settings(tmp_path):
    (tmp_path / "own.toml").write_text('[identification]\nstation_networks = "networks.npz"\n')
    settings = make_job(config=tmp_path / "own.toml").settings
    assert settings.identification.station_networks == str(tmp_path / "networks.npz")
