"""Stretches of time, as a start and an end. The end is not part of the stretch."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from farsound._core.records import Coverage, QualityFlag

Span = tuple[float, float]


def merged(spans: Iterable[Span], gap_s: float = 0.0) -> list[Span]:
    """In order, and joined wherever no more than a gap lies between them."""
    result: list[Span] = []
    for start, end in sorted(spans):
        if result and start <= result[-1][1] + gap_s:
            result[-1] = result[-1][0], max(result[-1][1], end)
        else:
            result.append((start, end))
    return result


def clipped(spans: Iterable[Span], start: float, end: float) -> list[Span]:
    """An instant, such as a spike's, is kept if it lies within."""
    return [(max(a, start), min(b, end)) for a, b in spans if a < end and (b > start or a >= start)]


def without(spans: Iterable[Span], holes: Iterable[Span]) -> list[Span]:
    left = list(spans)
    for start, end in holes:
        before = [(a, min(b, start)) for a, b in left if a < start]
        left = sorted([*before, *((max(a, end), b) for a, b in left if b > end or a >= end)])
    return left


def joined_coverage(stretches: Iterable[Coverage]) -> list[Coverage]:
    by_station = defaultdict(list)
    for stretch in stretches:
        by_station[stretch.station].append((stretch.start_time, stretch.end_time))
    return [
        Coverage(station=code, start_time=start, end_time=end)
        for code in sorted(by_station)
        for start, end in merged(by_station[code])
    ]


def joined_flags(flags: Sequence[QualityFlag]) -> list[QualityFlag]:
    """A flag that a grid of blocks or days cut in two is made whole again."""
    by_kind: dict[tuple[str, str, str], list[QualityFlag]] = defaultdict(list)
    for flag in sorted(flags, key=lambda flag: flag.start_time):
        same = by_kind[flag.channel, flag.kind, f"{flag.frequency_hz:.0f}"]
        if same and flag.start_time == same[-1].end_time:
            same[-1] = replace(same[-1], end_time=flag.end_time)
        else:
            same.append(flag)
    return [flag for key in sorted(by_kind) for flag in by_kind[key]]
