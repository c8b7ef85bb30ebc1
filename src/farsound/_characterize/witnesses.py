"""Which of an event's arrivals may speak for a natural source, and which against one."""

import math
from collections.abc import Sequence

from farsound._characterize.discriminants import EXPLOSION
from farsound._core.records import Arrival, Association
from farsound._core.stations import GUESSED_FLAG

AssociatedArrival = tuple[Arrival, Association]

_DOUBTFUL_H_PROBABILITY = 0.2
# In standard errors. Three readings in a thousand lie further off by chance.
_WORST_FIT = 3.0
# Latitude, longitude and time. As many data fit some place, whatever made them.
_UNKNOWNS = 3
# An H must reach this frequency, so a record that ends below it calls every explosion a T.
_LEAST_TOP_HZ = 16.0


def sounds_explosive(arrival: Arrival) -> bool:
    """Whether anything in an arrival, even short of the label H, speaks for an explosion."""
    return (
        arrival.phase == "H"
        or arrival.probability_h >= _DOUBTFUL_H_PROBABILITY
        or arrival.bubble_period_s > 0
        or arrival.discriminant_verdict == EXPLOSION
    )


def is_guessed(arrival: Arrival) -> bool:
    """Whether nothing stated what kind of sensor recorded it."""
    return GUESSED_FLAG in arrival.flags.split()


def is_identified(arrival: Arrival) -> bool:
    """Whether it was taken for a signal, at a sensor of a known kind."""
    return arrival.phase not in ("", "N") and not is_guessed(arrival)


def witnesses(members: Sequence[AssociatedArrival]) -> list[AssociatedArrival]:
    """The identified arrivals that define the origin and fit it."""
    return [(arrival, link) for arrival, link in members if is_identified(arrival) and _fits(link)]


def _fits(link: Association) -> bool:
    on_time = abs(link.time_residual_s) <= _WORST_FIT * link.total_time_error_s
    turned = abs(link.azimuth_residual_deg) > _WORST_FIT * link.total_azimuth_error_deg
    return link.defining and on_time and not turned


def confirm_origin(members: Sequence[AssociatedArrival]) -> bool:
    """Whether the witnesses among these fix the origin with a datum to spare."""
    data = set()
    for arrival, link in witnesses(members):
        data.add((arrival.station, link.associated_phase))
        if math.isfinite(link.azimuth_residual_deg + link.total_azimuth_error_deg):
            data.add((arrival.station, "azimuth"))
    return len(data) > _UNKNOWNS


def sound_natural(members: Sequence[AssociatedArrival]) -> bool:
    """Whether most stations heard a true T phase that fits, and none anything explosive."""
    t_phases = [
        (arrival, link)
        for arrival, link in witnesses(members)
        if arrival.phase == "T" and not arrival.top_frequency_hz < _LEAST_TOP_HZ
    ]
    agreeing, stations = ({arrival.station for arrival, _ in own} for own in (t_phases, members))
    return (
        confirm_origin(t_phases)
        and 2 * len(agreeing) > len(stations)
        and not any(sounds_explosive(arrival) for arrival, _ in members)
    )
