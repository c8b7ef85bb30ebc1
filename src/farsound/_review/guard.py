"""Who may ask. A page from elsewhere must not read or edit the bulletin through the browser."""

import hashlib
import ipaddress
import secrets
from urllib.parse import urlsplit

from fastapi import Request, Response
from fastapi.responses import JSONResponse, RedirectResponse

_LARGEST_BODY_BYTES = 1_000_000
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; media-src blob:; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def refusal(status: int, cause: str) -> Response:
    return JSONResponse({"detail": cause.encode(errors="replace").decode()}, status)


def intercept(request: Request, token: str) -> Response | None:
    """The answer to a request that may not go on; None for one that may."""
    headers, host = request.headers, request.headers.get("host", "")
    try:
        name, origin = urlsplit(f"//{host}").hostname, urlsplit(headers.get("origin", f"//{host}"))
    except ValueError:
        return refusal(400, "the Host or Origin header is malformed")
    # A name that merely resolves to this machine could be anyone's. It would lack the token.
    if not name or not (token or is_loopback(name)):
        return refusal(403, "the Host header must be localhost or a loopback address")
    followed_link = request.method == "GET" and request.url.path == "/"
    foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site") and not followed_link
    if foreign or origin.netloc.lower() != host.lower():
        return refusal(403, "requests from another origin are refused")
    if token and (answer := _check_token(request, token)):
        return answer
    if request.method == "POST":
        if not (size := headers.get("content-length", "")).isdecimal():
            return refusal(411, "a POST needs a Content-Length")
        if len(size) > 9 or int(size) > _LARGEST_BODY_BYTES:
            return refusal(413, f"the body is over {_LARGEST_BODY_BYTES} bytes")
        if headers.get("content-type", "").split(";")[0].strip().lower() != "application/json":
            return refusal(415, "the Content-Type must be application/json")
    return None


def _check_token(request: Request, token: str) -> Response | None:
    def digest(text: str) -> str:
        return hashlib.sha256(text.encode(errors="replace")).hexdigest()

    def fits(offered: str) -> bool:
        return secrets.compare_digest(digest(offered), digest(token))

    # Cookies ignore ports, so each server's has a name of its own.
    cookie = f"farsound-{digest(request.headers['host'])[:8]}"
    if request.url.path == "/" and fits(request.query_params.get("token", "")):
        answer = RedirectResponse("/", 303)
        answer.set_cookie(cookie, token, httponly=True, samesite="lax")
        return answer
    bearer = request.headers.get("authorization", "").removeprefix("Bearer ")
    if fits(bearer) or fits(request.cookies.get(cookie, "")):
        return None
    cause = "open the link that the server printed, or send 'Authorization: Bearer TOKEN'"
    denied = refusal(401, f"this server needs its token: {cause}")
    denied.headers["WWW-Authenticate"] = "Bearer"
    return denied
