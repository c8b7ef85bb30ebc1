"""An event's identification in plain words, as the comments of a bulletin."""

from farsound._core.records import Event


def verdict_comments(event: Event) -> list[str]:
    """One line for each thing that is known."""
    comments = {
        "verdict": event.verdict,
        "evidence": event.verdict_evidence,
        "screened out": event.screening,
        "series": event.series,
    }
    return [f"{name}: {text}" for name, text in comments.items() if text]
