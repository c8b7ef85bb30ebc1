"""Log lines that carry their facts as fields."""

import logging
from typing import Any


def report(kind: str, message: str, level: int = logging.INFO, **details: Any) -> None:
    logging.getLogger("farsound").log(level, message, extra={"kind": kind, "details": details})
