"""The edits that an analyst can ask for, as the API takes them."""

from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from farsound._review.fields import Azimuth, Name, PhaseName, Slowness, Strict, Time

_Revision = Annotated[
    str, Field(description="As last read. If it has changed since, the answer is 409.")
]
_Analyst = Annotated[
    str, StringConstraints(strip_whitespace=True, max_length=80, pattern=r"^[^\x00-\x1f]*$")
]
_Text = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=4000, pattern=r"^[^\x00]*$"),
]


class _Action(Strict):
    analyst: Annotated[_Analyst, Field(description="Default: the server's --analyst.")] = ""


class Decide(_Action):
    """Accept, reject or relocate an event. Rejection frees its arrivals.

    To decide again on an event that has changed since its review is to confirm the decision.
    """

    action: Literal["accept", "reject", "relocate"]
    event: Name
    revision: _Revision


class Merge(_Action):
    """Give an event the arrivals of another, and relocate it."""

    action: Literal["merge"]
    event: Name
    revision: _Revision
    other: Name
    other_revision: _Revision


class Create(_Action):
    """Locate a new event from unassociated arrivals."""

    action: Literal["create"]
    arrivals: Annotated[list[Name], Field(min_length=2, max_length=1000)]


class AddComment(_Action):
    """Add a remark to an event's history."""

    action: Literal["comment"]
    event: Name
    text: _Text


class Associate(_Action):
    """Put an arrival in an event. Without a phase, the one that fits best is taken."""

    action: Literal["associate"]
    event: Name
    revision: _Revision
    arrival: Name
    phase: PhaseName | None = None
    arrival_revision: Annotated[
        str, Field(description="Needed to take the arrival from another event.")
    ] = ""


class Add(_Action):
    """Add an arrival that the detector missed, and put it in an event if one is named."""

    action: Literal["add"]
    station: Name
    time: Time
    phase: PhaseName
    azimuth_deg: Azimuth | None = None
    event: Name | None = None
    revision: _Revision = ""


class Adjust(_Action):
    """Retime or rename an arrival, or set its direction."""

    action: Literal["adjust"]
    arrival: Name
    revision: _Revision
    time: Time | None = None
    phase: PhaseName | None = None
    azimuth_deg: Azimuth | None = None
    slowness_s_per_deg: Slowness | None = None


class Recall(_Action):
    """Measure a hydroacoustic arrival's features, time and label again."""

    action: Literal["recall"]
    arrival: Name
    revision: _Revision
    onset_time: Time
    termination_time: Time


class Remove(_Action):
    """Take an arrival out of its event, or drop it from the bulletin."""

    action: Literal["dissociate", "drop"]
    arrival: Name
    revision: _Revision


class Undo(_Action):
    """Reverse an entry by a new one."""

    action: Literal["undo"]
    entry: Annotated[int | None, Field(description="Default: this analyst's latest.")] = None


Action = Decide | Merge | Create | AddComment | Associate | Add | Adjust | Recall | Remove | Undo
