"""The words of QuakeML 1.2 that the records use, and the heading of a bulletin."""

import re

from farsound._core.records import FARSOUND

EVENT_TYPES = frozenset(
    (
        *("not existing", "not reported", "earthquake", "anthropogenic event", "collapse"),
        *("cavity collapse", "mine collapse", "building collapse", "explosion"),
        *("accidental explosion", "chemical explosion", "controlled explosion"),
        *("experimental explosion", "industrial explosion", "mining explosion", "quarry blast"),
        *("road cut", "blasting levee", "nuclear explosion", "induced or triggered event"),
        *("rock burst", "reservoir loading", "fluid injection", "fluid extraction", "crash"),
        *("plane crash", "train crash", "boat crash", "other event", "atmospheric event"),
        *("sonic boom", "sonic blast", "acoustic noise", "thunder", "avalanche", "snow avalanche"),
        *("debris avalanche", "hydroacoustic event", "ice quake", "slide", "landslide"),
        *("rockslide", "meteorite", "volcanic eruption"),
    )
)
FREE_DEPTH, HELD_DEPTH = "from location", "operator assigned"
DEPTH_PHASES = ("constrained by depth phases", "constrained by depth and direct phases")
DEPTH_TYPES = (
    *(FREE_DEPTH, HELD_DEPTH, *DEPTH_PHASES, "constrained by direct phases", "other"),
    *("from moment tensor inversion", "from modeling of broad-band P waveforms"),
)
POLARITIES = ("positive", "negative", "undecidable")
# Compression and dilatation, in CSS 3.0 and IMS1.0.
FIRST_MOTIONS = {"positive": "c", "negative": "d"}
# The records have no field for how sure an event's type is.
KNOWN_TYPES = "marks that an event's type is known, not just suspected"


def heading(reviewed: bool) -> str:
    return f"{'Reviewed' if reviewed else 'Automatic'} bulletin of {FARSOUND}"


def is_heading(text: str) -> bool:
    """Also that of earlier releases, which had no first word."""
    return bool(re.fullmatch(rf"(\w+ )?bulletin of {FARSOUND}", text.strip(), re.I))
