"""All the waveforms of a run, read by channel and time window."""

import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from farsound._core.errors import InputError
from farsound._core.waveforms import Channel, Segment, join_segments
from farsound._formats.waveforms.pieces import Piece

# Audio rates are cut to between half of this and this as they are read, a stretch at a time.
HIGHEST_RATE_HZ = 1000.0
_STRETCH_S = 60.0


class Archive:
    def __init__(self, pieces: Iterable[Piece]) -> None:
        self.pieces: dict[Channel, list[Piece]] = defaultdict(list)
        for piece in sorted(pieces, key=lambda piece: (piece.channel, piece.start)):
            self.pieces[piece.channel].append(piece)
        self._spans = {
            channel: np.array([(piece.start, piece.end) for piece in own]).T
            for channel, own in self.pieces.items()
        }

    def overlapping(self, channel: Channel, start: float, end: float) -> list[Piece]:
        starts, ends = self._spans[channel]
        return [self.pieces[channel][i] for i in np.flatnonzero((starts < end) & (ends > start))]

    def read(self, channel: Channel, start: float, end: float) -> tuple[list[Segment], list[str]]:
        """The segments, and a note for each file that could not be read."""
        segments, notes = [], []
        # Pieces that share a load are read by one call, but fast ones each over its own span.
        overlapping = self.overlapping(channel, start, end)
        distinct = {p if p.rate_hz > HIGHEST_RATE_HZ else p.load: p for p in overlapping}
        for piece in distinct.values():
            try:
                if piece.rate_hz > HIGHEST_RATE_HZ:
                    segments += _read_slower(piece, start, end)
                else:
                    segments += [segment.between(start, end) for segment in piece.load(start, end)]
            except InputError as error:
                notes.append(str(error))
        return join_segments(segments), notes


def _read_slower(piece: Piece, start: float, end: float) -> list[Segment]:
    from scipy.signal import resample_poly

    factor, segments = math.ceil(piece.rate_hz / HIGHEST_RATE_HZ), []
    start, end = max(start, piece.start), min(end, piece.end)
    for first in np.arange(start, end, _STRETCH_S):
        last = min(first + _STRETCH_S, end)
        for segment in piece.load(first - 1, last + 1):
            # Keep the samples that lie on one grid of absolute time, whatever the stretch.
            segment = segment.part(
                -round(segment.start * piece.rate_hz) % factor, len(segment.samples)
            )
            if len(segment.samples) > factor:
                samples = resample_poly(segment.samples, 1, factor, padtype="line")
                slower = Segment(segment.start, segment.rate_hz / factor, samples)
                segments.append(slower.between(first, last))
    return segments
