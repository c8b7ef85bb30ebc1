"""The one flow behind run, detect, associate and locate."""

import logging
from dataclasses import replace
from functools import partial
from typing import Any, Literal

from farsound._core.errors import InputError
from farsound._core.records import Bulletin
from farsound._formats.inputs import RESULT_FILES, Inputs, as_list, gather
from farsound._formats.tables.arrival_table import Grouped, with_unique_ids
from farsound._formats.waveforms.archive import Archive
from farsound._pipeline.execution import digests
from farsound._pipeline.execution.workers import on_cluster
from farsound._pipeline.job import Job
from farsound._pipeline.opening.recorded import absolute, request_of
from farsound._pipeline.opening.sensors import Sensors
from farsound._pipeline.stages import identification, outputs
from farsound._pipeline.stages.detection import detect_arrivals
from farsound._pipeline.stages.guesses import with_guesses_marked
from farsound._plots.report import Report
from farsound._store.store import Store

Verb = Literal["run", "detect", "associate", "locate"]
_LOG = logging.getLogger("farsound")


def process(verb: Verb, sources: Any, job: Job, caption: str = "") -> Bulletin:
    """Do what the verb names, and write the results where the job says."""
    if job.method != "standard" and verb != "locate":
        raise InputError(f"only locate takes a method; {verb} does not")
    # A cluster's workers have directories of their own.
    sources = [absolute(source) if job.scheduler else source for source in as_list(sources)]
    inputs = gather(sources, job.overrides, lambda share: job.progress("Reading", share))
    _keep_what_the_verb_takes(verb, inputs)
    outputs.refuse_to_overwrite(job, [*inputs.files, *job.files], RESULT_FILES)
    with outputs.held_store(job) as store, on_cluster(job) as job:
        sensors = Sensors.build(Archive(inputs.pieces), inputs.metadata, job)
        bulletin = find_arrivals(inputs, sensors, job, store)
        if not bulletin.arrivals and not bulletin.stations:
            causes = bulletin.notes[len(inputs.failures) + len(inputs.notes) :]
            raise InputError(causes[0] if causes else "the input has no data from start to end")
        request = request_of(sources, inputs, job)
        digest = _input_digest(verb, bulletin, inputs, sensors, job, request) if store else ""
        if store and (run := store.latest_made_from(digest)):
            bulletin = store.load(run)
        else:
            bulletin = interpret(verb, bulletin, inputs, sensors, job)
            if store:
                bulletin = store.load(
                    store.save(
                        bulletin,
                        verb,
                        inputs.names,
                        job.settings,
                        request=request,
                        input_digest=digest,
                    )
                )
        for note in bulletin.notes:
            _LOG.warning(note)
        outputs.write_views(bulletin, job, report_on(verb, bulletin, inputs, sensors, job, caption))
        return bulletin


def find_arrivals(inputs: Inputs, sensors: Sensors, job: Job, store: Store | None) -> Bulletin:
    """Those of the tables, and those in the waveforms."""
    networks = identification.station_networks(job)
    found = identification.relabel(detect_arrivals(sensors, job, store), networks, job)
    listed = [row.arrival for row in _listed(inputs, job)]
    found, listed = with_guesses_marked(found, listed, sensors, job)
    arrivals = {arrival.id: arrival for arrival in [*listed, *found.arrivals]}
    notes = [*inputs.failures, *inputs.notes, *found.notes]
    return replace(found, arrivals=list(arrivals.values()), notes=notes)


def _listed(inputs: Inputs, job: Job) -> list[Grouped]:
    return [r for r in with_unique_ids(inputs.arrivals) if job.start <= r.arrival.time < job.end]


def _input_digest(
    verb: Verb, found: Bulletin, inputs: Inputs, sensors: Sensors, job: Job, request: object
) -> str:
    """Of all that the stages after detection read. Empty if that cannot be told."""
    if not (waveforms := digests.pieces_state(inputs.pieces)):
        return ""
    asked = verb, job.method, inputs.names, request, digests.whole_method(job.settings)
    codes = {channel.station for channel in sensors.archive.pieces}
    gains = {
        c: list(map(digests.response_state, own))
        for c, own in sensors.responses.items()
        if c.station in codes
    }
    stations = list(sensors.network), sensors.orientations, gains
    groups = [row.event for row in inputs.arrivals]
    return digests.digest_of([asked, waveforms, stations, groups, found.notes, *found.arrivals])


def interpret(
    verb: Verb,
    bulletin: Bulletin,
    inputs: Inputs,
    sensors: Sensors,
    job: Job,
) -> Bulletin:
    """Add the events, if the verb asks for them, and say what each source was."""
    listed = _listed(inputs, job)
    if verb != "detect":
        from farsound._pipeline.stages import events
        from farsound._pipeline.stages.surface_waves import add_surface_waves
        from farsound._pipeline.stages.t_phases import describe_t_phases

        network = sensors.network_for([row.arrival for row in listed], job)
        if verb == "locate":
            event_of = {row.arrival.id: row.event for row in listed}
            bulletin = events.locate_groups(bulletin, event_of, network, job)
        else:
            bulletin = events.associate_arrivals(bulletin, network, job)
            bulletin = add_surface_waves(bulletin, sensors, job)
        bulletin = describe_t_phases(bulletin, job)
    return identification.identify_sources(bulletin, sensors, job)


def report_on(
    verb: Verb,
    bulletin: Bulletin,
    inputs: Inputs,
    sensors: Sensors,
    job: Job,
    caption: str = "",
) -> Report:
    return Report(
        settings=job.settings,
        inputs=inputs.names,
        caption=f"No events: {why}." if (why := why_no_events(verb, bulletin)) else caption,
        draws=verb != "detect",
        record=partial(outputs.record_around, sensors, job) if inputs.pieces else None,
    )


def _keep_what_the_verb_takes(verb: Verb, inputs: Inputs) -> None:
    wrong = ""
    if verb == "detect" and inputs.arrivals:
        inputs.arrivals, wrong = (
            [],
            "detect reads waveforms; use run or associate for arrival tables",
        )
    if verb in ("associate", "locate") and inputs.pieces:
        inputs.pieces, wrong = [], f"{verb} reads arrival tables; use run or detect for waveforms"
    if inputs.arrivals or inputs.pieces:
        inputs.notes += [wrong] if wrong else []
        return
    problems = [wrong] if wrong else inputs.failures
    for problem in problems[:-1]:
        _LOG.warning(problem)
    names = ", ".join(inputs.names) or "the input"
    raise InputError(problems[-1] if problems else f"{names}: no waveforms or arrivals in it")


def why_no_events(verb: Verb, bulletin: Bulletin) -> str:
    """Empty if there are events, or if none were asked for."""
    if bulletin.events or verb == "detect":
        return ""
    if verb == "locate":
        return "no group has enough arrivals at stations with a position"
    if not bulletin.arrivals:
        return "no signal passed the detection threshold"
    placed = {station.code for station in bulletin.stations if station.has_position}
    heard = {arrival.station for arrival in bulletin.arrivals if not arrival.same_as} & placed
    if len(heard) < 2:
        which = f"only {heard.pop()} has" if heard else "none has"
        return f"an event needs two stations or more with arrivals and a position, and {which} both"
    return (
        "no set of arrivals fits one source well enough, at enough stations"
        " (see [associator] in 'farsound config')"
    )
