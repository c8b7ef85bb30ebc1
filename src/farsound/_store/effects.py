"""What a save did to earlier results, beyond adding to them. The user is told of each."""

from enum import Enum, auto


class Effect(Enum):
    """Each is listed with the ids or the codes that it concerns."""

    ORIGIN_REPLACED = auto()
    ORIGIN_SET_ASIDE = auto()
    DECISION_TAKEN = auto()
    DECISION_KEPT = auto()
    DECISION_SET_ASIDE = auto()
    DECISION_LOST = auto()
    ARRIVALS_KEPT = auto()
    ARRIVALS_WITHHELD = auto()
    TYPE_LOST = auto()
    COMMENTS_WITHDRAWN = auto()
    STATION_CORRECTED = auto()
