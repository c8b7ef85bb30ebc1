"""The arrivals of an input: those of its tables, and those in its waveforms."""

from dataclasses import replace

from farsound._core.records import Bulletin
from farsound._formats.tables.arrival_table import Grouped, with_unique_ids
from farsound._pipeline.job import Job
from farsound._pipeline.opening.opened import OpenedInput
from farsound._pipeline.stages import identification
from farsound._pipeline.stages.detection import detect_arrivals
from farsound._pipeline.stages.guesses import with_guesses_marked
from farsound._store.store import Store


def listed_rows(opened: OpenedInput, job: Job) -> list[Grouped]:
    rows = with_unique_ids(opened.contents.arrivals)
    return [row for row in rows if job.start <= row.arrival.time < job.end]


def find_arrivals(opened: OpenedInput, job: Job, store: Store | None) -> Bulletin:
    networks = identification.station_networks(job)
    found = identification.relabel(detect_arrivals(opened.sensors, job, store), networks, job)
    listed = [row.arrival for row in listed_rows(opened, job)]
    found, listed = with_guesses_marked(found, listed, opened.sensors, job)
    arrivals = {arrival.id: arrival for arrival in [*listed, *found.arrivals]}
    notes = [*opened.contents.failures, *opened.contents.notes, *found.notes]
    return replace(found, arrivals=list(arrivals.values()), notes=notes)
