"""Serve one store's page until the user stops it."""

import gc
import getpass
import logging
import os
import re
import secrets
import socket
import threading
import time
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import uvicorn

from farsound._api.reviews import open_results
from farsound._core.errors import FarsoundError, InputError, one_line
from farsound._review.app import make_app
from farsound._review.displays.event_paths import paths_of
from farsound._review.guard import is_loopback
from farsound._review.listing import Filter
from farsound._review.state import ReviewState

DEFAULT_PORT = 8750
TOKEN_VARIABLE = "FARSOUND_REVIEW_TOKEN"
_PORTS_TRIED = 20
_LIST_FIRST_S = 1.5


def token_for(host: str) -> str:
    """The user's, or else a new one for any address but loopback."""
    token = os.environ.get(TOKEN_VARIABLE, "")
    if token and not re.fullmatch(r"[A-Za-z0-9_.~-]{16,}", token):
        raise InputError(f"{TOKEN_VARIABLE} must be 16 or more letters, digits or any of _.~-")
    return token or ("" if is_loopback(host) else secrets.token_urlsafe(24))


def serve(
    results: Path | None,
    db: str | None,
    host: str,
    port: int | None,
    analyst: str | None,
    browser: bool,
    announce: Callable[[str], None],
) -> None:
    if results is None and not db:
        raise InputError("give a results folder, or --db URL")
    token, store = token_for(host), open_results(results, db)
    with _listen(host, port) as listener:
        review_state = ReviewState(store)
        _prepare_list(review_state)
        # Each full collection would walk the whole bulletin, and stall a request.
        gc.freeze()
        name = results.resolve().name if results else store.name.rsplit("/", 1)[-1]
        app = make_app(review_state, name, analyst or _user(), token)
        address, port = listener.getsockname()[:2]
        shown = socket.gethostname() if address in ("0.0.0.0", "::") else host
        url = f"http://{f'[{shown}]' if ':' in shown else shown}:{port}/"
        url += f"?token={token}" if token else ""
        if not is_loopback(host):
            logging.getLogger("farsound").warning(
                "this address is open to the network, and the traffic is not encrypted"
            )
        announce(url)
        threading.Thread(target=_warm_up, args=[review_state], daemon=True).start()
        if browser:
            threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
        config = uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=5, ws="none")
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])


def _listen(host: str, port: int | None) -> socket.socket:
    """On the port asked for, or else on the first free one from the default up."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for number in range(DEFAULT_PORT, DEFAULT_PORT + _PORTS_TRIED) if port is None else [port]:
        try:
            listener = socket.create_server((host, number), family=family)
        except (OSError, UnicodeError, TypeError) as error:
            cause = one_line(error).split(" (while")[0]
        else:
            # Small answers would otherwise each wait 40 ms for an acknowledgement.
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return listener
    raise InputError(f"cannot listen on {host} port {number}: {cause}; choose another")


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "analyst"


def _prepare_list(review_state: ReviewState) -> None:
    state = review_state.state()
    for name in ("region", "medium"):
        state.listing.texts(name)
    state.listing.select(Filter())
    state.run.network  # noqa: B018


def _warm_up(review_state: ReviewState) -> None:
    """Open the inputs and load the kernels while the analyst reads the list."""
    time.sleep(_LIST_FIRST_S)
    with suppress(FarsoundError):
        state = review_state.state()
        for event in state.listing.events[:1]:
            paths_of(state, event)
        for stretch in state.run.automatic.bulletin.coverage[:1]:
            state.run.signals.recordings(
                stretch.station, stretch.start_time, stretch.start_time + 1
            )
