"""Write a results folder's views again, from its catalogue."""

from dataclasses import replace
from pathlib import Path

from farsound._api.reviews import open_results, stored_bulletin
from farsound._core.records import Bulletin
from farsound._pipeline.job import Job
from farsound._pipeline.opening.recorded import reopen
from farsound._pipeline.stages import notes, outputs


def renew_views(results: Path, job: Job, reviewed: bool) -> Bulletin:
    bulletin = stored_bulletin(results, job, reviewed=reviewed)
    write_views(bulletin, results, job)
    return bulletin


def write_views(bulletin: Bulletin, results: Path, job: Job) -> None:
    """With the waveforms of those inputs that are still where the runs found them."""
    bulletin = replace(bulletin, notes=[*bulletin.notes, *notes.cautions(bulletin.events)])
    opened, asked = reopen(open_results(results, job.db))
    job = replace(job, settings=asked.settings)
    outputs.make_folder(results)
    outputs.write_tables(bulletin, job)
    report = outputs.report_on(opened, job, "", "")
    outputs.write_report(bulletin, job, replace(report, inputs=report.inputs or [str(results)]))
