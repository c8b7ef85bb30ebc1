"""How work is handed to workers, whatever they are."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

Spread = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[tuple[Any, Any]]]
"""Calls a function on each item, and yields the items in order with their results."""


def in_turn(work: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[tuple[Any, Any]]:
    """The spread without workers."""
    return ((item, work(item)) for item in items)
