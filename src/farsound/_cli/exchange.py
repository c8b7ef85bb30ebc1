"""The commands that read and write other formats."""

from typer import Typer


def register(app: Typer) -> None:
    """Add this module's commands."""
