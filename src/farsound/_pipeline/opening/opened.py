"""The one call that opens a command's input."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from farsound._core.stations import Station
from farsound._formats.inputs import Inputs, gather
from farsound._formats.waveforms.archive import Archive
from farsound._pipeline.job import Job
from farsound._pipeline.opening.sensors import Sensors


@dataclass(frozen=True, slots=True)
class OpenedInput:
    contents: Inputs
    """What the files hold, and which of them could not be read."""
    sensors: Sensors


def open_input(sources: Any, job: Job, known: Sequence[Station] = ()) -> OpenedInput:
    """`sources` are paths and objects, or the `Inputs` of files that are indexed already.

    `known` are the catalogue's stations, whose codes are taken.
    """
    contents = (
        sources
        if isinstance(sources, Inputs)
        else gather(sources, job.overrides, lambda share: job.progress("Reading", share))
    )
    return OpenedInput(contents, Sensors.build(Archive(contents.pieces), contents.metadata, job))
