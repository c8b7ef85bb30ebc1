"""The health of the stations and of the service, for Prometheus."""

import math
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector, start_http_server

from farsound._core.errors import InputError, one_line
from farsound._core.records import WITHDRAWN, Bulletin
from farsound._store.tables.revisions import CHANGED_SINCE_REVIEW, NEW, REVISED

_AVAILABILITY_S = 86400.0


class Metrics:
    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        ProcessCollector(registry=self._registry)
        gauge = partial(Gauge, namespace="farsound", registry=self._registry)
        counter = partial(Counter, namespace="farsound", registry=self._registry)
        self._latency = gauge(
            "station_latency_seconds", "Age of the newest usable sample processed.", ["station"]
        )
        self._availability = gauge(
            "station_availability_ratio",
            "Share of the network's last 24 hours for which there are usable data.",
            ["station"],
        )
        self._newest: dict[str, float] = {}
        self.round_seconds = gauge("round_seconds", "How long the last round took.")
        self.last_success = gauge(
            "last_success_timestamp_seconds", "When a round last ended without an error."
        )
        self.alerts_waiting = gauge("alerts_waiting", "Events that the webhook has yet to take.")
        self.failures = counter("failures", "Rounds that ended in an error.")
        self.revisions = counter("revisions", "Revisions issued since the start.", ["status"])
        for status in (NEW, REVISED, WITHDRAWN, CHANGED_SINCE_REVIEW):
            self.revisions.labels(status)

    def describe_stations(self, bulletin: Bulletin) -> None:
        # A station whose clock runs ahead must not make the others look absent.
        now = time.time()
        coverage = [stretch for stretch in bulletin.coverage if stretch.start_time < now]
        end = min(max((stretch.end_time for stretch in coverage), default=now), now)
        start = max(min((c.start_time for c in coverage), default=0.0), end - _AVAILABILITY_S)
        covered_s: dict[str, float] = defaultdict(float)
        for stretch in coverage:
            code = stretch.station
            covered_s[code] += max(min(stretch.end_time, end) - max(stretch.start_time, start), 0)
            self._newest[code] = max(self._newest.get(code, -math.inf), stretch.end_time)
        # A station that is known only by its table of arrivals has no samples to count.
        heard = {arrival.station for arrival in bulletin.arrivals}
        silent = {s.code for s in bulletin.stations if not s.group and s.code not in heard}
        for code in sorted({*self._newest, *silent}):
            self._availability.labels(code).set(covered_s[code] / (end - start))
            self._latency.labels(code).set_function(partial(self._age_s, code))

    def _age_s(self, code: str) -> float:
        return time.time() - self._newest.get(code, -math.inf)

    @contextmanager
    def served(self, address: str) -> Iterator[int]:
        """Yields the port, which the system chooses if the address gives 0."""
        host, _, port = address.rpartition(":")
        if not (port.isascii() and port.isdigit() and len(port) < 6 and int(port) < 2**16):
            raise InputError(f"--metrics takes PORT or HOST:PORT, not {address!r}")
        try:
            server, _ = start_http_server(
                int(port), host.strip("[]") or "127.0.0.1", self._registry
            )
        except (OSError, UnicodeError) as error:
            raise InputError(f"--metrics {address}: {one_line(error)}") from None
        try:
            yield server.server_port
        finally:
            server.shutdown()
            server.server_close()
