"""Detect in the blocks that the store lacks, or whose input or settings have changed."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from farsound._core.records import Bulletin
from farsound._pipeline.execution.blocks import BLOCK_S, BlockInput, Task, run_chunk
from farsound._pipeline.execution.digests import detection_method
from farsound._pipeline.execution.workers import local_workers
from farsound._pipeline.job import Job
from farsound._pipeline.opening.sensors import Sensors
from farsound._store.store import Store
from farsound._store.tables.chunks import Done, commit_chunk, read_marks, read_results, unpacked

# For fewer chunks, threads are done before processes have paid for their start.
_CHUNKS_WORTH_A_FORK = 10


def run_tasks(
    tasks: Sequence[Task], sensors: Sensors, job: Job, store: Store | None
) -> list[Bulletin]:
    """Each task's results, in order. They take the same way whether they are new or stored."""
    names, method = [task.name for task in tasks], detection_method(job.settings, __name__)
    marks = read_marks(store, names) if store else {}
    chunks: dict[object, list[BlockInput]] = defaultdict(list)
    chunk_s = math.ceil(job.chunk_s / BLOCK_S) * BLOCK_S
    for task in tasks:
        block_input, mark = BlockInput.of(task, sensors, method), marks.get(task.name)
        if mark and mark.stamp and mark.stamp == block_input.stamp:
            job.progress("Detecting", 1 / len(tasks))
        else:
            block_input = replace(block_input, known_digest=mark.digest if mark else "")
            chunks[task.start // chunk_s, task.group.code].append(block_input)
    results: dict[str, bytes] = {}
    for blocks in _run_chunks(list(chunks.values()), job):
        if store:
            commit_chunk(store, blocks)
        else:
            results |= {block.name: block.results or b"" for block in blocks}
        job.progress("Detecting", len(blocks) / len(tasks))
    results = read_results(store, names) if store else results
    return [unpacked(results[name]) for name in names]


def _run_chunks(chunks: list[list[BlockInput]], job: Job) -> Iterator[list[Done]]:
    work = partial(run_chunk, job.settings, remote=bool(job.spread), skips=job.skips_failures)
    if job.spread:
        yield from (blocks for _, blocks in job.spread(work, chunks))
        return
    # Samples in memory have no stamp, and would have to be copied to a process.
    fork = len(chunks) >= _CHUNKS_WORTH_A_FORK and all(p.stamp for c in chunks for p in c)
    if fork and job.jobs > 1:
        # One chunk of each kind goes first, so that every process inherits the loaded kernels.
        first = {(c[0].task.group.technology, c[0].task.group.kind): c for c in reversed(chunks)}
        yield from map(work, first.values())
        chunks = [chunk for chunk in chunks if all(chunk is not done for done in first.values())]
    with local_workers(job.jobs, fork=fork) as spread:
        yield from (blocks for _, blocks in spread(work, chunks))
