"""An event's identification, its review and people's remarks, as the comments of a bulletin."""

import re

from farsound._core.records import Comment, Event
from farsound._core.time import to_iso
from farsound._formats.rows import Row

_VERDICT_FIELDS = {
    "verdict": "verdict",
    "evidence": "verdict_evidence",
    "screened out": "screening",
    "series": "series",
}
_REVIEW = "review"
_SIGNED = re.compile(r"comment(?: by (.*?))??(?: at (\d{4}-[\d:.T-]+Z))?:(?: |$)(.*)", re.S)


def verdict_comments(event: Event) -> list[str]:
    """One line for each thing that is known."""
    texts = {name: getattr(event, field) for name, field in _VERDICT_FIELDS.items()}
    return [f"{name}: {text}" for name, text in texts.items() if text]


def review_comments(event: Event) -> list[str]:
    analyst = f" by {event.analyst}" if event.analyst else ""
    return [f"{_REVIEW}: {event.review_status}{analyst}"] if event.is_reviewed else []


def is_generated(text: str) -> bool:
    """Whether a comment in a file of farsound's only repeats an event's fields."""
    return text.startswith(tuple(f"{name}:" for name in (*_VERDICT_FIELDS, _REVIEW)))


def signed(comment: Comment) -> str:
    """One printable line, for a format whose comments have no author or time."""
    author = f" by {comment.author}" if comment.author else ""
    time = f" at {iso}" if (iso := to_iso(comment.created_time)) else ""
    return printable(f"comment{author}{time}: {comment.text}")


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in " ".join(text.split()))


def is_signed(text: str) -> bool:
    return bool(_SIGNED.fullmatch(text))


def comment_row(text: str, event: str, where: str, author: str = "") -> Row:
    """A comment's cells, with the author and the time of its signature if it has one."""
    time = ""
    if match := _SIGNED.fullmatch(text):
        author, time, text = match.groups("")
    return Row(where, {"event": event, "text": text, "author": author, "created_time": time})
