"""The command that serves the analyst's page."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from farsound._cli import options as shared
from farsound._core.errors import InputError


def register(app: Typer) -> None:
    """Add this module's commands."""
    app.command()(review)


def review(
    results: Annotated[
        Path | None, Argument(metavar="DIR", help="A results folder. Not needed with --db.")
    ] = None,
    port: Annotated[
        int | None,
        Option(metavar="N", min=0, max=65535, help="Default: 8750, or the next free one. 0: any."),
    ] = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    host: Annotated[
        str, Option(metavar="ADDRESS", help="Where to listen. Any but loopback needs a token.")
    ] = "127.0.0.1",
    analyst: Annotated[
        str | None, Option(metavar="NAME", help="Who signs the edits. Default: your login name.")
    ] = None,
    db: Annotated[
        str | None, Option("--db", metavar="URL", help="Use the store here, not DIR/farsound.db.")
    ] = None,
    debug: shared.Debug = False,
) -> None:
    """Review and edit a bulletin in a browser. The automatic result is kept as it is."""
    try:
        from farsound._review.server import serve
    except ModuleNotFoundError as error:
        raise InputError(f"review needs {error.name}: pip install 'farsound[review]'") from None

    def announce(url: str) -> None:
        print(f"Review: {url}", flush=True)
        print("Every edit is saved as it is made. Ctrl+C stops the server.", file=sys.stderr)

    serve(results, db, host, port, analyst, not no_browser, announce)
