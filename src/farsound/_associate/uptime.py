"""When each station was working: known from its waveforms, or judged from its silences."""

import numpy as np

from farsound._associate.indexed_picks import IndexedPicks
from farsound._associate.kernel_arrays import UPTIME_STEP_S
from farsound._core.numeric import Array

# Assumed odds that a station is down, before its silence is weighed.
_OUTAGE_ODDS = 0.01
# Arrivals come in bursts, so long silences are commoner than their mean rate suggests.
_BURSTINESS = 2.0
# A few long outages inflate the mean gap, so it is held to a multiple of this quantile and a floor.
# All three are assumed.
_GAP_MULTIPLE, _GAP_QUANTILE, _GAP_FLOOR_S = 2.5, 0.75, 600
# Only keeps the exponential finite.
_LARGEST_EXPONENT = 50


def uptime(indexed: IndexedPicks, start: float, end: float) -> Array:
    """Probability by station and step of time from `start`."""
    steps = start + (np.arange(int((end - start) / UPTIME_STEP_S) + 1) + 0.5) * UPTIME_STEP_S
    result = np.zeros((len(indexed.stations), len(steps)), np.float32)
    first, last = indexed.span[0] - UPTIME_STEP_S, indexed.span[1] + UPTIME_STEP_S
    for row, station, rows in zip(result, indexed.stations, indexed.rows_by_station(), strict=True):
        stretches = [stretch for stretch in indexed.coverage if stretch.station == station.code]
        for stretch in stretches:
            row[slice(*np.searchsorted(steps, [stretch.start_time, stretch.end_time]))] = 1
        if not stretches:
            gaps = np.diff(indexed.times[rows], prepend=first, append=last)
            usual_gap_s = min(
                gaps.mean(), _GAP_MULTIPLE * np.quantile(gaps, _GAP_QUANTILE) + _GAP_FLOOR_S
            )
            expected = np.minimum(gaps / usual_gap_s / _BURSTINESS, _LARGEST_EXPONENT)
            working = 1 / (1 + _OUTAGE_ODDS * np.exp(expected))
            row[:] = working[np.searchsorted(indexed.times[rows], steps)]
            row[(steps < first) | (steps > last)] = 0
        row[(steps < station.start) | (steps >= station.end)] = 0
    return result
