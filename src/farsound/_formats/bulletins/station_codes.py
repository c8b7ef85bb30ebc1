"""A code of its own for each station, within the few columns that a format has."""

from collections import Counter
from collections.abc import Callable
from itertools import chain, count

from farsound._core.records import Bulletin
from farsound._core.stations import split_code
from farsound._formats.waveforms.pieces import plain_code


def short_codes(
    bulletin: Bulletin, width: int, spell: Callable[[str], str] = plain_code
) -> dict[str, str]:
    """By name: the bare code if that is unique and fits; else as CIPSD; else cut, or numbered.

    `spell` replaces what the format cannot hold. Readers ignore case, so codes differ in more.
    """
    names = {name for station in bulletin.stations for name in (station.code, station.group)} - {""}
    names |= {arrival.station for arrival in bulletin.arrivals}
    names |= {reading.station for reading in bulletin.station_magnitudes}
    bare = {name: split_code(name)[1] for name in sorted(names)}
    uses = Counter(code.upper() for code in bare.values())
    codes, taken = dict[str, str](), set[str]()
    # Real codes go first, so that none is given to another station.
    for name, code in bare.items():
        is_own = code == name or uses[code.upper()] == 1
        if is_own and len(code) <= width and spell(code) == code and code.upper() not in taken:
            codes[name] = code
            taken.add(code.upper())
    taken |= set(uses)
    for name, code in bare.items():
        if name not in codes:
            joined = "".join(split_code(name))
            numbered = (f"{code[: width - len(str(n))]}{n}" for n in count(1))
            choices = chain([joined if len(joined) <= width else code], numbered)
            spelled = (spell(choice)[:width] for choice in choices)
            codes[name] = next(own for own in spelled if own.upper() not in taken)
            taken.add(codes[name].upper())
    return codes
