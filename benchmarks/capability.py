"""The time of the threshold maps, and the end-to-end test of Le Bras (2000, section 5.2.4).

    python -m benchmarks.capability [STEP_DEG]

The default step of 9 degrees takes about nine minutes of one core. The paper had 3.
"""

import os
import sys
import tempfile
import time
from unittest.mock import patch

from benchmarks._timing import run_process
from farsound._pipeline.job import make_job
from farsound._studies.capability.end_to_end import INTERVAL_S, run_trials, score
from farsound._studies.capability.plan import CapabilityRequest, make_plan


def time_maps():
    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, FARSOUND_CACHE=folder):
        for state in ("with the ocean's tables to build", "with them cached"):
            command = sys.executable, "-m", "farsound", "capability", "--out", folder, "--jobs", 1
            wall_s, cpu_s, megabytes = run_process(*command)
            print(f"Maps {state}: {cpu_s:.0f} s CPU, {wall_s:.0f} s wall, {megabytes:.0f} MB")


def end_to_end(caption, step_deg, scenario=None, interval_s=INTERVAL_S):
    job, start = make_job(jobs=1), time.process_time()
    plan = make_plan(CapabilityRequest(end_to_end=True, step_deg=step_deg, scenario=scenario), job)
    rows = score(run_trials(plan, job, interval_s))
    print(f"{caption}, every {step_deg:g} degrees: {time.process_time() - start:.0f} s CPU")
    for row in (row for row in rows if row.explosions):
        print(
            f"  {row.medium}: of {row.explosions}, {row.linked_share:.1%} linked and"
            f" {row.median_distance_km:.0f} km off; in clutter {row.linked_in_clutter_share:.1%}"
            f" and {row.median_distance_in_clutter_km:.0f} km",
            flush=True,
        )


if __name__ == "__main__":
    time_maps()
    end_to_end("The IMS", float(sys.argv[1]) if len(sys.argv) > 1 else 9)
    # The associator learns how often shots come, which could flatter it. Hydrophones are cheap.
    hydroacoustic = {"network": {"technologies": ["hydroacoustic"]}}
    for interval_s in (INTERVAL_S, 4 * 3600):
        end_to_end(f"Hydroacoustic, {interval_s / 60:g} min apart", 15, hydroacoustic, interval_s)
