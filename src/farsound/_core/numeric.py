"""Array types and the one way kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
_Function = TypeVar("_Function", bound=Callable[..., Any])

# All of LLVM's fast-math flags except those that assume no NaN or infinity: NaN means "unknown".
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}


def kernel(function: _Function) -> _Function:
    """Compile with numba, cached on disk and free of the interpreter lock."""
    compile_ = numba.njit(cache=True, nogil=True, fastmath=_FAST_MATH, error_model="numpy")
    return cast(_Function, compile_(function))


def inlined(function: _Function) -> _Function:
    """A small kernel for inner loops. It allocates nothing, so it need not count references."""
    compile_ = numba.njit(
        cache=True, fastmath=_FAST_MATH, error_model="numpy", forceinline=True, _nrt=False
    )
    return cast(_Function, compile_(function))


def runs(mask: Array) -> Array:
    """Start and stop index of each run of true values, one run a row."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    edges: Array = (padded[1:] != padded[:-1]).nonzero()[0]
    return edges.reshape(-1, 2)
