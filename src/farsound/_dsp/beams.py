"""Delay-and-sum beams, reduced to their level in each frame."""

import numpy as np

from farsound._core.numeric import Array, kernel
from farsound._dsp.traces import Traces

# Few enough samples of every element to stay in the cache while all the beams are formed.
_FRAMES_AT_ONCE = 64


@kernel
def _rectified_beams(padded: Array, shifts: Array, size: int, frames: int) -> Array:
    sums = np.empty((frames, len(shifts)), np.float32)
    total = np.empty(_FRAMES_AT_ONCE * size, np.float32)
    for begin in range(0, frames, _FRAMES_AT_ONCE):
        count = min(_FRAMES_AT_ONCE, frames - begin)
        for beam in range(len(shifts)):
            for i in range(count * size):
                total[i] = 0
            for element in range(len(padded)):
                row = padded[element, begin * size + shifts[beam, element] :]
                for i in range(count * size):
                    total[i] += row[i]
            for frame in range(count):
                part, level = total[frame * size : (frame + 1) * size], np.float32(0)
                for i in range(size):
                    level += abs(part[i])
                sums[begin + frame, beam] = level
    return sums


def beam_levels(traces: Traces, slownesses: Array, frame_s: float) -> Array:
    """Mean absolute sum of the elements, by frame and beam. Unknown samples count as zero."""
    shifts = np.rint(-slownesses @ traces.offsets_km.T * traces.rate_hz).astype(np.int64)
    reach, size = int(np.abs(shifts).max()), round(frame_s * traces.rate_hz)
    padded = np.pad(traces.samples, ((0, 0), (reach, reach)))
    padded[np.isnan(padded)] = 0
    sums = _rectified_beams(padded, shifts + reach, size, traces.count // size)
    return np.asarray(sums / np.float32(size))
