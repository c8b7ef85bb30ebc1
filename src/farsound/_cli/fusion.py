"""The commands that link radionuclide samples to events."""

from typer import Typer


def register(app: Typer) -> None:
    """Add this module's commands."""
