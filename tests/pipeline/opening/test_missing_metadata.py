import logging

import numpy as np
import obspy

import farsound


def test_sensors_of_several_stations_share_one_warning_for_what_they_lack(caplog):
    noise = np.random.default_rng(0).standard_normal(6000)
    header = {"channel": "BHZ", "sampling_rate": 20, "starttime": obspy.UTCDateTime(2021, 6, 1)}
    traces = [obspy.Trace(noise, header | {"station": code}) for code in ("STKA", "MAW", "NOPE")]
    with caplog.at_level(logging.WARNING, "farsound"):
        farsound.detect(obspy.Stream(traces), jobs=1)
    assert sorted(message.split(", so")[0] for message in caplog.messages) == [
        "sensor NOPE has no position",
        "sensors MAW, NOPE, STKA have no calibration",
    ]
