"""Waveforms and metadata from FDSN web services, kept as files in a local cache."""

import hashlib
import http.client
import math
import os
import re
import tempfile
import urllib.error
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from time import sleep, time
from urllib.parse import parse_qsl, urlencode, urlsplit

from farsound._core.errors import FarsoundError, InputError, one_line
from farsound._core.time import to_iso, to_seconds
from farsound._core.version import __version__
from farsound._formats.files import read_bytes
from farsound._formats.waveforms import miniseed

_CODES = ("network", "station", "location", "channel")
_SHORT_NAMES = {
    "net": "network",
    "sta": "station",
    "loc": "location",
    "cha": "channel",
    "start": "starttime",
    "end": "endtime",
}
_USAGE = "write fdsn:PROVIDER/NET.STA.LOC.CHA, with a provider's name or URL"
_CHUNK_S = 3600
# Detectors need the time before and after the arrivals that are wanted.
_MARGIN_S = 1200.0
_LONGEST_S = 366 * 86400
_LARGEST_REPLY_BYTES = 2**31
# Data centres go on filling gaps for days, and correct metadata at any time.
_SETTLED_S = 3 * 86400
_METADATA_LIFE_S = 86400
_TIMEOUT_S = 120.0
WAITS_S = (1.0, 4.0, 15.0)
"""Before each further attempt."""


class _UnavailableError(FarsoundError):
    """The service fails, through no fault of the request."""


@dataclass(frozen=True, slots=True)
class Request:
    base_url: str
    codes: dict[str, str]
    start: float
    end: float

    def url(self, service: str, start: float, end: float, **more: str) -> str:
        times = {"starttime": to_iso(start)[:-1], "endtime": to_iso(end)[:-1]}
        query = urlencode(self.codes | times | more, safe="*?,:")
        return f"{self.base_url}/fdsnws/{service}/1/query?{query}"


def provider_url(provider: str) -> str:
    if re.match(r"https?://[^/@\s]+(/\S*)?$", provider, re.I | re.ASCII):
        return provider.partition("/fdsnws")[0].rstrip("/")
    from obspy.clients.fdsn.header import URL_MAPPINGS

    if provider.upper() not in URL_MAPPINGS:
        names = ", ".join(sorted(URL_MAPPINGS))
        raise InputError(f"the provider {provider!r} is no URL, and none of {names}")
    return str(URL_MAPPINGS[provider.upper()])


def parse_request(source: str, start: float, end: float) -> Request:
    """From fdsn:PROVIDER/NET.STA.LOC.CHA, or from the URL of a dataselect query."""
    start, end = start - _MARGIN_S, end + _MARGIN_S
    if source.lower().startswith("fdsn:"):
        provider, _, selection = source[5:].rpartition("/")
        if not provider or not re.fullmatch(r"[\w*?,-]*(\.[\w*?,-]*){3}", selection, re.ASCII):
            raise InputError(f"{source}: {_USAGE}")
        codes = dict(zip(_CODES, selection.upper().split("."), strict=True))
        codes["location"] = codes["location"] or "--"
    elif "/fdsnws/dataselect/" in source:
        provider, _, query = source.partition("?")
        given = {_SHORT_NAMES.get(key, key): value for key, value in parse_qsl(query)}
        codes = {name: given.get(name, "*") for name in _CODES}
        start = to_seconds(given["starttime"]) if "starttime" in given else start
        end = to_seconds(given["endtime"]) if "endtime" in given else end
    else:
        raise InputError(f"{source}: not a dataselect query; {_USAGE}")
    if not (codes["network"] + codes["station"]).strip("*?") or not all(codes.values()):
        raise InputError(f"{source}: name a network or a station, and a channel or *")
    if not math.isfinite(end - start):
        raise InputError(f"{source}: give --start and --end")
    if not 0 < end - start <= _LONGEST_S + 2 * _MARGIN_S:
        raise InputError(f"{source}: the end must follow the start, by at most a year")
    return Request(provider_url(provider), codes, start, end)


def cache_folder() -> Path:
    common = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("FARSOUND_CACHE") or common / "farsound") / "fdsn"


def fetch(request: Request, advance: Callable[[float], None]) -> tuple[list[Path], list[str]]:
    """The cached files, an hour of waveforms each and then the StationXML; and what is lacking."""
    files, notes, empty = list[Path](), list[str](), 0
    hours = range(math.floor(request.start / _CHUNK_S), math.ceil(request.end / _CHUNK_S))
    for hour in hours:
        start, end = max(hour * _CHUNK_S, request.start), min((hour + 1) * _CHUNK_S, request.end)
        try:
            path = _cached(request.url("dataselect", start, end), ".mseed", end + _SETTLED_S)
        except _UnavailableError as error:
            if not files:
                raise
            notes.append(f"{error}; no data from {to_iso(start)} on; run again to fetch the rest")
            break
        files += [path] if path else []
        empty += path is None
        advance(1 / len(hours))
    selection = f"{urlsplit(request.base_url).netloc}: {'.'.join(request.codes.values())}"
    if not files:
        span = f"from {to_iso(request.start)} to {to_iso(request.end)}"
        raise InputError(f"{selection} has no data {span}")
    notes += [f"{selection} has no data for {empty} of {len(hours)} hours"] if empty else []
    first, last = request.start // 86400 * 86400, (request.end // 86400 + 1) * 86400
    url = request.url("station", first, last, level="response")
    try:
        path = _cached(url, ".xml", time() - _METADATA_LIFE_S)
        notes += [] if path else [f"{selection} has no metadata"]
        files += [path] if path else []
    except FarsoundError as error:
        notes.append(f"{error}; going on without its metadata")
    return files, notes


def _cached(url: str, suffix: str, good_from: float) -> Path | None:
    """A reply as a file, or None for no data. A copy fetched too early serves only in need."""
    path = cache_folder() / (hashlib.sha256(url.encode()).hexdigest()[:32] + suffix)
    if path.exists() and path.stat().st_mtime >= good_from:
        return path
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as folder:
            reply = Path(folder, "reply")
            if not _download(url, reply):
                return None
            head = read_bytes(reply, 0, 4096)
            if not (b"FDSNStationXML" in head if suffix == ".xml" else miniseed.recognises(head)):
                raise InputError(f"{url}: the reply is neither miniSEED nor StationXML")
            return reply.replace(path)
    except _UnavailableError:
        if path.exists():
            return path
        raise
    except OSError as error:
        raise InputError(f"{path.parent}: {one_line(error)}; set FARSOUND_CACHE") from None


def _download(url: str, target: Path) -> bool:
    """Whether there were data. Whatever may pass is tried again."""
    service, cause = url.partition("?")[0], ""
    for wait_s in (*WAITS_S, None):
        asked_s = 0.0
        try:
            return _transfer(url, target)
        except urllib.error.HTTPError as error:
            with error:
                cause = f"HTTP {error.code} {error.reason}"
                asked = error.headers.get("Retry-After", "")
            if error.code == 404:
                return False
            if error.code < 500 and error.code not in (408, 429):
                raise InputError(f"{service}: the request was refused: {cause}") from None
            asked_s = min(float(asked), 60) if asked.isdecimal() else 0.0
        except (ValueError, http.client.InvalidURL) as error:
            raise InputError(f"{service}: {one_line(error)}") from None
        except (OSError, http.client.HTTPException) as error:
            cause = one_line(error)
        if wait_s is not None:
            sleep(max(wait_s, asked_s))
    raise _UnavailableError(f"{service}: failed {len(WAITS_S) + 1} times: {cause}")


def _transfer(url: str, target: Path) -> bool:
    request = urllib.request.Request(url, headers={"User-Agent": f"farsound/{__version__}"})
    with urllib.request.urlopen(request, timeout=_TIMEOUT_S) as reply, target.open("wb") as file:
        while data := reply.read(2**20):
            if file.tell() + max(len(data), reply.length or 0) > _LARGEST_REPLY_BYTES:
                raise InputError(f"{url}: over 2 GiB in one reply; ask for fewer channels")
            file.write(data)
        if reply.length:
            raise http.client.IncompleteRead(b"", reply.length)
        return file.tell() > 0
