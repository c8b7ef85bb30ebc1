"""Figures without pyplot, whose global state would not suit a library."""

import base64
import io
from pathlib import Path

from matplotlib.figure import Figure

from farsound._core.errors import InputError, one_line

DOTS_PER_INCH = 100


def new_figure(width_in: float, height_in: float, *, fitted: bool = True) -> Figure:
    """One whose margins are not `fitted` to its labels draws three times as fast."""
    size_in = width_in, height_in
    return Figure(size_in, dpi=DOTS_PER_INCH, layout="constrained" if fitted else None)


def literal(text: str) -> str:
    """Users' text, safe from being read as mathematics."""
    return text.replace("$", r"\$")


def data_url(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="webp", pil_kwargs={"quality": 88, "method": 2})
    return "data:image/webp;base64," + base64.b64encode(image.getvalue()).decode()


def save(figure: Figure, path: Path) -> None:
    try:
        figure.savefig(path)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {one_line(error)}") from None
