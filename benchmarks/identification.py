"""Simulated shots like the Japan survey's, and earthquakes, over real ocean noise.

FARSOUND_TEST_DATA=... python -m benchmarks.identification
"""

import math
import os
from pathlib import Path

import numpy as np
import obspy
from scipy.ndimage import uniform_filter1d

import farsound
from farsound._earth.ocean.path import trace
from farsound._simulate.ocean_signals import bubble_period_s, earthquake, explosion

JAPAN, RECEIVERS = (39.2, 143.5), ((19.41, 165.86), (36.30, -122.39))
DEPTH_M = 50.0
# Seconds of the record that hold no earthquake of their own.
QUIET_S = ((300, 1250), (1700, 2350), (3200, 6500), (7000, 8200))


def ocean_noise(data):
    """The record, and its rms above 2 Hz."""
    noise = obspy.read(data / "ocean-hydrophone/XX.HYD1..EDH.mseed")[0]
    noise.data = noise.data.astype(float)
    quiet = noise.slice(noise.stats.starttime + 3200, noise.stats.starttime + 6500).copy()
    return noise, quiet.detrend().filter("highpass", freq=2).data.std()


def trials(data, kind, passes, peak="envelope", methods=("network", "rules")):
    """One row per source: its SNR, its period, and by method the arrival or None.

    The SNR's peak is that of the rms over one second ("envelope"), or the largest "sample".
    """
    noise, noise_rms = ocean_noise(data)
    rate_hz, random, rows = noise.stats.sampling_rate, np.random.default_rng(6), []
    source = {"source_depth_m": DEPTH_M} if kind == "shot" else {"earthquake": True}
    paths = [trace(JAPAN, receiver, 9, **source) for receiver in RECEIVERS]
    for _ in range(passes):
        record, own = noise.copy(), []
        for slot_s in (slot for quiet in QUIET_S for slot in range(*quiet, 300)):
            path, yield_kg = paths[random.integers(2)], 20 * 20 ** random.random()
            if kind == "shot":
                wavelet = explosion(yield_kg, path.distance_km, random, rate_hz=rate_hz, path=path)
            else:
                wavelet = earthquake(4.5, path.distance_km, random, rate_hz=rate_hz, path=path)
            window = round(rate_hz) if peak == "envelope" else 1
            size = math.sqrt(uniform_filter1d(wavelet.samples**2, window).max())
            snr_db, time_s = random.uniform(12, 30), slot_s + random.uniform(0, 40)
            target = record.data[round((time_s - wavelet.peak_s) * rate_hz) :]
            samples = wavelet.samples[: len(target)]
            target[: len(samples)] += samples * noise_rms * 10 ** (snr_db / 20) / size
            period_s = bubble_period_s(yield_kg, DEPTH_M)
            own.append({"time_s": time_s, "snr_db": snr_db, "period_s": period_s})
        for method in methods:
            found = farsound.detect(record, config={"identification": {"method": method}}, jobs=1)
            seconds = (
                np.array([t.timestamp() for t in found.time]) - noise.stats.starttime.timestamp
            )
            for row in own:
                near = found[np.abs(seconds - row["time_s"]) < (15 if kind == "shot" else 30)]
                row[method] = near.loc[near.snr.idxmax()] if len(near) else None
        rows += own
    return rows


def share(rows, method, labels):
    return np.mean([row[method] is not None and row[method].phase in labels for row in rows])


def period_errors_s(rows):
    heard = [row for row in rows if row["network"] is not None]
    errors = np.array([row["network"].bubble_period_s - row["period_s"] for row in heard])
    return np.abs(errors[np.isfinite(errors)])


def main():
    data = Path(os.environ["FARSOUND_TEST_DATA"])
    for peak in ("envelope", "sample"):
        for kind in ("shot", "earthquake"):
            rows = trials(data, kind, 14, peak)
            print(
                f"{len(rows)} {kind}s, peak by {peak}: {share(rows, 'rules', 'HTN'):.1%} detected"
            )
            for method in ("network", "rules"):
                print(f"  {method}:", *(f"{share(rows, method, c):.1%} {c}" for c in "HTN"))
            missed = [row["snr_db"] for row in rows if row["network"] is None]
            errors = period_errors_s(rows)
            print(f"  the loudest that was missed: {max(missed, default=math.nan):.1f} dB")
            print(f"  {len(errors)} with a bubble period, {(errors <= 0.002).sum()} within 2 ms")


if __name__ == "__main__":
    main()
