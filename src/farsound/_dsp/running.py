"""Running statistics of short series, where SciPy's set-up costs more than the work."""

import math

import numpy as np

from farsound._core.numeric import Array, kernel


@kernel
def running_median(values: Array, half: int) -> Array:
    """Over `2 * half + 1` finite values, with each end repeated outward."""
    result, last = np.empty_like(values), len(values) - 1
    ordered = np.full(2 * half + 1, values[0] if len(values) else 0, values.dtype)
    for centre in range(-half, len(values)):
        leaving, entering = values[max(centre - half - 1, 0)], values[min(centre + half, last)]
        at = 0
        for k in range(2 * half):
            at += ordered[k] < leaving
        while at < 2 * half and ordered[at + 1] < entering:
            ordered[at], at = ordered[at + 1], at + 1
        while at and ordered[at - 1] > entering:
            ordered[at], at = ordered[at - 1], at - 1
        ordered[at] = entering
        if centre >= 0:
            result[centre] = ordered[half]
    return result


def gaussian_mean(values: Array, sigma: float) -> Array:
    """Out to four sigmas, with each end mirrored."""
    reach = math.floor(4 * sigma + 0.5)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    places = np.arange(-reach, len(values) + reach) % (2 * len(values))
    mirrored = values[np.minimum(places, 2 * len(values) - 1 - places)]
    return np.convolve(mirrored, weights / weights.sum(), "valid")
