"""The node of a grid of lags at which the correlograms of an array's pairs add up highest."""

import numpy as np
from scipy import fft

from farsound._core.numeric import Array, kernel
from farsound._dsp.lanes import WIDTH, add, load, repeat, store

# As many windows as four registers hold.
_BATCH = 4 * WIDTH


def best_nodes(
    spectra: Array, bins: Array, pairs: tuple[Array, Array], length: int, lags: Array
) -> Array:
    """One node for each window.

    `spectra` is by window, element and bin. `lags` is by node and pair, and counts samples of a
    circular correlogram of this length.
    """
    # Only for very few windows does filling the registers cost more than going one by one.
    batch = _BATCH if len(spectra) > 4 else len(spectra)
    columns = np.pad(spectra.transpose(1, 2, 0), ((0, 0), (0, 0), (0, -len(spectra) % batch)))
    cross = np.zeros((length // 2 + 1, batch), np.complex64)
    correlograms, nodes = np.empty((lags.shape[1], length, batch), np.float32), []
    for first in range(0, len(spectra), batch):
        own = np.ascontiguousarray(columns[..., first : first + batch])
        for pair, (one, other) in enumerate(zip(*pairs, strict=True)):
            np.multiply(own[one], own[other].conj(), out=cross[bins[0] : bins[-1] + 1])
            correlograms[pair] = fft.irfft(cross, length, axis=0)
        nodes.append(_highest_sums(correlograms, lags))
    return np.concatenate(nodes)[: len(spectra)]


@kernel
def _highest_sums(correlograms: Array, lags: Array) -> Array:
    """`correlograms` is by pair, lag and window."""
    pairs, length, windows = correlograms.shape
    best, nodes = np.full(windows, -1e30, np.float32), np.zeros(windows, np.int32)
    total = np.empty(windows, np.float32)
    for node in range(len(lags)):
        if windows == _BATCH:
            a = b = c = d = repeat(0.0)
            for pair in range(pairs):
                row = 4 * (pair * length + lags[node, pair])
                a, b = add(a, load(correlograms, row)), add(b, load(correlograms, row + 1))
                c, d = add(c, load(correlograms, row + 2)), add(d, load(correlograms, row + 3))
            for row, sums in enumerate((a, b, c, d)):
                store(total, row, sums)
        else:
            for window in range(windows):
                total[window] = 0
                for pair in range(pairs):
                    total[window] += correlograms[pair, lags[node, pair], window]
        for window in range(windows):
            if total[window] > best[window]:
                best[window], nodes[window] = total[window], node
    return nodes
