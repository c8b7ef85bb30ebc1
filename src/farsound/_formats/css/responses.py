"""Response files of the instrument table: groups of poles and zeros, FAP triplets and FIR taps."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from farsound._core.errors import InputError
from farsound._core.numeric import Array
from farsound._formats.calibration import NODES_HZ, TabulatedGain
from farsound._formats.text import numbered_lines, read_text

_MOST_TERMS = 100_000


class _Lines:
    def __init__(self, path: Path) -> None:
        lines = numbered_lines(read_text(path))
        self._lines = ((n, line.split()) for n, line in lines if not line.lstrip().startswith("#"))
        self.number = 0

    def __iter__(self) -> Iterator[list[str]]:
        return self

    def __next__(self) -> list[str]:
        self.number, words = next(self._lines)
        return words

    def numbers(self, count: int) -> list[float]:
        words = next(self, [])[:count]
        if len(words) < count:
            raise ValueError
        return [float(word.upper().replace("D", "E")) for word in words]

    def table(self, columns: int) -> Array:
        """A count, and then so many lines."""
        count = self.numbers(1)[0]
        if not 0 <= count <= _MOST_TERMS:
            raise ValueError
        return np.array([self.numbers(columns) for _ in range(int(count))]).reshape(-1, columns)


def read_shape(path: Path) -> TabulatedGain:
    """The product of the stages. Only its shape counts: the tables give the scale."""
    lines = _Lines(path)
    stages: list[dict[str, list[Array]]] = [defaultdict(list), defaultdict(list)]
    try:
        with np.errstate(all="ignore"):
            for words in lines:
                kinds = [word.lower() for word in words[2:] if word.lower() in _GROUPS]
                if not kinds:
                    raise ValueError
                gains = _GROUPS[kinds[0]](lines)
                stages[words[0].lower() == "measured"][words[1]].append(gains / np.abs(gains).max())
    except ValueError:
        raise InputError(f"{path}, line {lines.number}: not a paz, fap or fir response") from None
    # A stage may be given both as designed and as measured.
    chosen = [gains for own in (stages[0] | stages[1]).values() for gains in own]
    total = np.prod(chosen, axis=0)
    if not chosen or not np.isfinite(total).all():
        raise InputError(f"{path}: it holds no usable response")
    return TabulatedGain.through(NODES_HZ, total)


def _poles_and_zeros(lines: _Lines) -> Array:
    factor, turns = lines.numbers(1)[0], 2j * np.pi * NODES_HZ[:, None]
    poles, zeros = (lines.table(2) @ [1, 1j] for _ in range(2))
    if max(len(poles), len(zeros)) > 1000:
        raise ValueError
    logarithm = np.log(turns - zeros).sum(axis=1) - np.log(turns - poles).sum(axis=1)
    return np.asarray(np.sign(factor) * np.exp(logarithm - logarithm.real.max()))


def _amplitudes_and_phases(lines: _Lines) -> Array:
    table = lines.table(3)
    table = table[table[:, 0] > 0]
    frequencies_hz, amplitudes, phases = table[np.argsort(table[:, 0])].T
    # The format says degrees, but some files hold radians. No real response changes tenfold while
    # its phase stays within six degrees.
    in_radians = np.abs(phases).max() <= 2 * np.pi and amplitudes.max() > 10 * amplitudes.min()
    gains = amplitudes * np.exp(1j * (phases if in_radians else np.radians(phases)))
    return TabulatedGain.through(frequencies_hz, gains)(NODES_HZ)


def _filter_taps(lines: _Lines) -> Array:
    """The amplitude alone, since digitisers correct their times for the delay."""
    rate_hz = lines.numbers(1)[0]
    if not rate_hz > 0:
        raise ValueError
    delay = np.exp(-2j * np.pi * np.minimum(NODES_HZ / rate_hz, 0.5))
    above, below = (np.polyval(lines.table(1)[::-1, 0].tolist() or [1], delay) for _ in range(2))
    return np.asarray(np.abs(above / below))


_GROUPS = {"paz": _poles_and_zeros, "fap": _amplitudes_and_phases, "fir": _filter_taps}
