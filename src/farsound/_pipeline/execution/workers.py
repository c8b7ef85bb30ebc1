"""Where work is done: on threads, on forked processes, or on a Dask cluster."""

import logging
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from farsound._core.errors import FarsoundError, InputError, one_line
from farsound._core.spread import Spread
from farsound._core.version import __version__
from farsound._pipeline.job import Job

# Items under way for each worker: enough to ride out a slow one, and few enough to bound memory.
_AHEAD = 3
_CONNECT_S = 10.0
_RESUME = "finished work is kept, so run the same command again"


def can_fork() -> bool:
    return sys.platform == "linux" and not multiprocessing.current_process().daemon


@contextmanager
def local_workers(count: int, *, fork: bool) -> Iterator[Spread]:
    """Processes escape the interpreter lock. Only a fork starts them with the kernels loaded, and
    without running the user's script again, so other systems use threads."""
    pool: Executor = ThreadPoolExecutor(count)
    if fork and count > 1 and can_fork():
        pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _follow_parent)
    try:
        yield partial(_in_order, pool.submit, lambda: _AHEAD * count)
    except BrokenExecutor:
        raise FarsoundError(f"a worker died, perhaps for want of memory; {_RESUME}") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    # A progress bar's stream has a lock, which its thread may have held at the fork.
    sys.stdout, sys.stderr = sys.__stdout__, sys.__stderr__

    def leave() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=leave, daemon=True).start()


def _in_order(
    submit: Callable[..., Any],
    ahead: Callable[[], int],
    work: Callable[[Any], Any],
    items: Iterable[Any],
) -> Iterator[tuple[Any, Any]]:
    waiting: deque[tuple[Any, Any]] = deque()
    for item in items:
        waiting.append((item, submit(work, item)))
        while waiting and (len(waiting) >= ahead() or waiting[0][1].done()):
            first, future = waiting.popleft()
            yield first, future.result()
    while waiting:
        first, future = waiting.popleft()
        yield first, future.result()


@contextmanager
def on_cluster(job: Job) -> Iterator[Job]:
    """The job, connected to its scheduler if it names one."""
    if not job.scheduler:
        yield job
        return
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'farsound[cluster]'") from None
    try:
        client = distributed.Client(job.scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"--scheduler {job.scheduler}: {one_line(error)}") from None

    def submit(work: Callable[[Any], Any], item: Any) -> Any:
        # Dask's own packing makes arrays read-only, for which numba would compile all over again.
        parcel = pickle.dumps((work, item), 5)
        return client.submit(_open, __version__, parcel, pure=False)

    def spread(work: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[tuple[Any, Any]]:
        try:
            if not client.nthreads():
                logging.getLogger("farsound").warning(f"{job.scheduler}: waiting for a worker")

            def ahead() -> int:
                return _AHEAD * max(int(sum(client.nthreads().values())), 1)

            for item, result in _in_order(submit, ahead, work, items):
                yield item, pickle.loads(result)
        except (OSError, CancelledError, distributed.KilledWorker) as error:
            raise FarsoundError(f"{job.scheduler}: {one_line(error)}; {_RESUME}") from error

    with client:
        yield replace(job, spread=spread)


def _open(version: str, parcel: bytes) -> bytes:
    if version != __version__:
        raise FarsoundError(f"a worker has farsound {__version__}, but this is {version}")
    work, item = pickle.loads(parcel)
    return pickle.dumps(work(item), 5)
