"""Array types and the one way kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from farsound._core.source_files import module_digest

Array = NDArray[Any]
_Function = TypeVar("_Function", bound=Callable[..., Any])

# All of LLVM's fast-math flags except those that assume no NaN or infinity: NaN means "unknown".
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}
# Few enough to keep paths within the limit of Windows.
_MARK_DIGITS = 12


def kernel(function: _Function) -> _Function:
    """Compile with numba, cached on disk and free of the interpreter lock."""
    return _compiled(function, nogil=True)


def inlined(function: _Function) -> _Function:
    """A small kernel for inner loops. It allocates nothing, so it need not count references."""
    return _compiled(function, forceinline=True, _nrt=False)


def _compiled(function: _Function, **options: bool) -> _Function:
    """Numba watches only a kernel's own file, yet builds in other files' kernels and constants.

    It names a cache file after the function, so the name carries a digest of those files.
    """
    name, mark = function.__qualname__, f"-{module_digest(function.__module__)[:_MARK_DIGITS]}"
    compile_ = numba.njit(cache=True, fastmath=_FAST_MATH, error_model="numpy", **options)
    function.__qualname__ = name + mark
    compiled = compile_(function)
    function.__qualname__ = compiled.__qualname__ = name
    # With NUMBA_DISABLE_JIT it is the function itself.
    if compiled is not function:
        _drop_stale(compiled.stats.cache_path, Path(function.__code__.co_filename).stem, mark)
    return cast(_Function, compiled)


@cache
def _drop_stale(folder: str, module: str, mark: str) -> None:
    with suppress(OSError):
        for path in Path(folder).glob(f"{module}.*.nb[ic]"):
            if mark not in path.name:
                path.unlink(missing_ok=True)


def runs(mask: Array) -> Array:
    """Start and stop index of each run of true values, one run a row."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    edges: Array = (padded[1:] != padded[:-1]).nonzero()[0]
    return edges.reshape(-1, 2)
