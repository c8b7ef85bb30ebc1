"""The application: its routes, its few files, and its answers to bad requests."""

from collections.abc import Awaitable, Callable
from importlib.resources import files
from pathlib import PurePath

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError

from farsound._core.errors import FarsoundError, InputError
from farsound._core.version import __version__
from farsound._review import guard
from farsound._review.routes import api
from farsound._review.routes.page import router as page_router
from farsound._review.state import Conflict, Missing, ReviewState

_MEDIA = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_STATUSES = ((Missing, 404), (Conflict, 409), (InputError, 400), (FarsoundError, 503))
_ABOUT = (
    "Times are ISO 8601 UTC, and an unknown value is null. A bad request gets a 4xx status and"
    ' {"detail": "the cause"}. An edit quotes the revision that it rests on, and gets 409 if that'
    " has changed."
)


def make_app(review_state: ReviewState, name: str, analyst: str, token: str = "") -> FastAPI:
    # FastAPI's own pages for the API load their scripts from the internet.
    app = FastAPI(
        title="farsound review",
        version=__version__,
        description=_ABOUT,
        openapi_url=f"{api.PREFIX}/openapi.json",
        docs_url=None,
        redoc_url=None,
    )
    app.state.review_state, app.state.name, app.state.analyst = review_state, name, analyst
    app.include_router(api.router)
    app.include_router(page_router)
    # No request reaches the file system by a name of its own choosing.
    static = {f.name: f.read_bytes() for f in (files("farsound._review") / "static").iterdir()}

    @app.get("/static/{name}", include_in_schema=False)
    def static_file(name: str) -> Response:
        if name not in static:
            raise Missing("there is no such file")
        return Response(static[name], media_type=_MEDIA.get(PurePath(name).suffix))

    @app.get("/", include_in_schema=False)
    def page() -> Response:
        return static_file("index.html")

    @app.get(api.PREFIX, include_in_schema=False)
    @app.get(f"{api.PREFIX}/docs", include_in_schema=False)
    def api_page() -> Response:
        return static_file("api.html")

    @app.middleware("http")
    async def guarded(
        request: Request, go_on: Callable[[Request], Awaitable[Response]]
    ) -> Response:
        response = guard.intercept(request, token) or await go_on(request)
        response.headers.update(guard.HEADERS)
        response.headers.setdefault("Cache-Control", "no-store")
        return response

    @app.exception_handler(FarsoundError)
    def refused(_: Request, error: FarsoundError) -> Response:
        status = next(status for kind, status in _STATUSES if isinstance(error, kind))
        return guard.refusal(status, str(error))

    @app.exception_handler(RequestValidationError)
    def malformed(_: Request, error: RequestValidationError) -> Response:
        causes = []
        for problem in error.errors()[:5]:
            names = [part for part in problem["loc"] if isinstance(part, str)]
            cause = problem["msg"].removeprefix("Value error, ")
            if problem["type"] == "extra_forbidden":
                cause = "there is no such parameter"
            causes.append(f"{names[-1]}: {cause}")
        return guard.refusal(422, "; ".join(causes)[:1000])

    return app
