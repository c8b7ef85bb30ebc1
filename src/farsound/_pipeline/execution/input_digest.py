"""A digest of all that the stages after detection read, so that a rerun can skip them."""

from farsound._core.records import Bulletin
from farsound._pipeline.execution import digests
from farsound._pipeline.opening.opened import OpenedInput
from farsound._store.tables.runs import RunRequest


def input_digest(request: RunRequest, found: Bulletin, opened: OpenedInput) -> str:
    """Empty if it cannot be told."""
    sensors = opened.sensors
    if not (waveforms := digests.pieces_state(opened.contents.pieces)):
        return ""
    asked = request.command, request.inputs, request.files, digests.whole_method(request.settings)
    codes = {channel.station for channel in sensors.archive.pieces}
    gains = {
        channel: list(map(digests.response_state, own))
        for channel, own in sensors.responses.items()
        if channel.station in codes
    }
    stations = list(sensors.network), sensors.orientations, gains
    return digests.digest_of([asked, waveforms, stations, found.notes, *found.arrivals])
