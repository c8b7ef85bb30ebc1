"""Timing that the benchmarks share."""

import os
import subprocess
import sys
import time
from pathlib import Path


def best_seconds(work, repeats=3):
    """The least processor time of several calls, after one that warms caches."""
    work()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def peer_python(package):
    """The interpreter of an environment that holds just this peer, since peers pin libraries."""
    folder = Path(f".venv-{package}").absolute()
    if not (folder / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([folder / "bin/pip", "install", "--quiet", package], check=True)
        (folder / "installed").touch()
    return folder / "bin/python"


def run_process(*command):
    """Wall seconds, processor seconds and peak megabytes of a command."""
    start = time.perf_counter()
    process = subprocess.Popen([str(part) for part in command], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed")
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
