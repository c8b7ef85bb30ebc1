"""The Rayleigh wave near 20 s, measured where an event predicts it."""

import math
from dataclasses import replace

import numpy as np

from farsound._core.geodesy import wrap_degrees
from farsound._core.records import Arrival, arrival_id
from farsound._core.settings.arrays import SeismicSettings
from farsound._core.waveforms import Recording
from farsound._detect.detections import Block
from farsound._detect.elements import gather
from farsound._detect.seismic import ground_motion
from farsound._detect.seismic.ground_motion import COMPONENTS, UP
from farsound._dsp.floors import TINY_FLOAT64
from farsound._dsp.traces import analytic

NOISE_S, SETTLING_S = 900.0, 120.0
"""Data wanted before the window for the noise, and at both ends for the filter."""
# Around the 20 s at which Ms is defined.
_BAND_HZ = (1 / 25, 1 / 16)
_RATE_HZ = 1.0
# Six periods, for a median of the noise.
_LEAST_NOISE_S = 120
# Refraction turns a Rayleigh wave. One further off than the second comes from elsewhere.
_AZIMUTH_ERROR_DEG, _MOST_OFF_DEG = 12.0, 40.0
# Half a period: the largest swing might as well be the next one.
_TIME_ERROR_S = 10.0
# The first is the wave's, and the gain there is compared with the best of all.
_PROBES_HZ = np.geomspace(0.05, 2.0, 6)
# A sensor whose corner lies at 11 s keeps this share of its gain at 20 s.
_LEAST_GAIN_SHARE = 0.3
# SEED's band codes for sensors with a corner at 10 s or more, and for long-period channels.
_LONG_PERIOD_BANDS = ("F", "C", "H", "B", "M", "L")

# A gain that bends less than this, in logarithms, is a power of frequency to within rounding.
_LEAST_CURVATURE = 1e-9
# The swing is the peak if none within so many periods is larger by more than this factor.
_PEAK_PERIODS = 2
_PEAK_TOLERANCE_RATIO = 1.1


def covers_20_s(recording: Recording, time: float) -> bool:
    """Whether the sensor responds to the wave. Deconvolving one that does not gives its noise."""
    response = recording.response_at(time)
    if not response or response.quantity != "velocity":
        return False
    log_gains = np.log(np.abs(response.counts_per_unit(_PROBES_HZ)) + TINY_FLOAT64)
    # A sensitivity alone says nothing of a corner, so the channel's code must.
    shapeless = np.abs(np.diff(log_gains, 2)).max() < _LEAST_CURVATURE
    if shapeless and not recording.channel.code.upper().startswith(_LONG_PERIOD_BANDS):
        return False
    return bool(log_gains[0] >= log_gains.max() + math.log(_LEAST_GAIN_SHARE))


def measure(block: Block, azimuth_deg: float, settings: SeismicSettings) -> Arrival | None:
    """The largest swing between the block's start and end, if it stands above the noise.

    With three components, the motion must also be a retrograde ellipse from near the azimuth.
    """
    sensor = ground_motion.sensors_of(block.recordings)[0]
    elements = gather(block, sensor.recordings, _RATE_HZ)
    response = elements.response_at(block.start, "velocity")
    if response is None or not ground_motion.has_vertical(sensor):
        return None
    raw = sensor.up_north_east(elements.traces)
    moved = ground_motion.velocity(raw, response, _BAND_HZ, settling_s=SETTLING_S / 2)
    envelope = np.abs(analytic(moved.samples[UP])) + 0 * moved.samples[UP]
    before = envelope[: max(moved.index(block.start), 0)]
    before = before[np.isfinite(before)]
    amplitude_nm, period_s, time = ground_motion.largest_swing(
        moved, block.start, block.end, _BAND_HZ
    )
    if len(before) < _LEAST_NOISE_S * _RATE_HZ or math.isnan(time):
        return None
    # A wave that is still growing where the window or the data end has not shown its peak.
    around = moved.cut(time - _PEAK_PERIODS * period_s, time + _PEAK_PERIODS * period_s)
    height = float(envelope[moved.index(time)])
    snr = height / float(np.median(before))
    if not (
        np.abs(around.samples[UP]).max() < _PEAK_TOLERANCE_RATIO * height
        and snr >= settings.rayleigh_snr
    ):
        return None
    arrival = Arrival(
        id=arrival_id(block.station.code, time),
        station=block.station.code,
        time=time,
        time_error_s=_TIME_ERROR_S,
        phase="LR",
        amplitude=amplitude_nm,
        period_s=period_s,
        snr=snr,
        mean_frequency_hz=1 / period_s,
    )
    if len(around) < COMPONENTS or not sensor.oriented or np.isnan(around.samples).any():
        return arrival
    found_deg = ground_motion.rayleigh_azimuth_deg(around)
    if abs(wrap_degrees(found_deg - azimuth_deg)) > _MOST_OFF_DEG:
        return None
    return replace(arrival, azimuth_deg=found_deg, azimuth_error_deg=_AZIMUTH_ERROR_DEG)
