"""Set aside the events that are consistent with a natural source. What is left proves nothing."""

from collections.abc import Sequence

from farsound._characterize.mb_ms import by_magnitudes
from farsound._characterize.silence import HydrophoneScreening, Listen
from farsound._characterize.witnesses import AssociatedArrival, is_guessed
from farsound._core.ellipse import SCALE_90
from farsound._core.records import Bulletin, Event
from farsound._core.settings import Settings
from farsound._core.settings.sources import IdentificationSettings
from farsound._core.stations import Network

# Added to a depth's standard error, as recalled from the IDC's rule (Fisk, Jepsen and Murphy 2002).
# That waives it for depth phases with a clear moveout, which only a source below 40 km has anyway.
_DEPTH_MODEL_ERROR_KM = 20.0

# The depth is taken this many standard errors shallower.
_MARGIN_SIGMAS = 2


class Screening:
    """The three tests, for the events of one bulletin."""

    def __init__(
        self, bulletin: Bulletin, settings: Settings, listen: Listen | None, others: Sequence[Event]
    ) -> None:
        self._settings, self._network = settings.identification, Network(bulletin.stations)
        self._events = [*bulletin.events, *others]
        self._hydrophones = HydrophoneScreening(bulletin, settings, listen)

    def reasons(self, event: Event, members: Sequence[AssociatedArrival]) -> str:
        """Empty if nothing sets the event aside."""
        # Taken for the wrong kind of wave, one arrival can make a depth.
        guessed = any(link.defining and is_guessed(arrival) for arrival, link in members)
        reasons = (
            "" if guessed else by_depth(event, self._settings),
            by_magnitudes(event, members, self._events, self._network, self._settings),
            self._hydrophones.by_silence(event, members),
        )
        return "; ".join(reason for reason in reasons if reason)


def by_depth(event: Event, settings: IdentificationSettings) -> str:
    """Why the depth sets an event aside; empty if it does not. Only a measured depth is free."""
    least_km = event.depth_km - _MARGIN_SIGMAS * (
        event.depth_error_km / SCALE_90[1] + _DEPTH_MODEL_ERROR_KM
    )
    if event.depth_fixed or not least_km > settings.screening_depth_km:
        return ""
    return (
        f"its depth of {event.depth_km:.0f} +- {event.depth_error_km:.0f} km"
        f" is below {settings.screening_depth_km:g} km,"
        f" with {_MARGIN_SIGMAS * _DEPTH_MODEL_ERROR_KM:g} km to spare"
    )
