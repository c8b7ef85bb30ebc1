"""How long the review page takes with 100,000 events, by the clock, in Chromium.

The store holds the simulated demo with its waveforms, after copies of its events and their
arrivals that are scattered over the globe and the year before.
"""

import tempfile
import time
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np

from farsound._core.records import Bulletin
from farsound._core.settings import Settings
from farsound._earth.regions import region_name
from farsound._pipeline.demo import run_demo
from farsound._pipeline.job import Job
from farsound._store.store import Store
from tests.review.browser import LAPTOP, chromium, serving

EVENTS, ARRIVALS_PER_COPY, REPEATS, LIMIT_S = 100_000, 3, 5, 1.0
YEAR_S = 365 * 86400.0
PAINTED = "() => new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"


def enlarged(demo: Bulletin) -> Bulletin:
    random, members = np.random.default_rng(0), demo.members()
    events, arrivals, links = [], [], []
    lags_s = np.sort(random.uniform(-YEAR_S, -86400, EVENTS - len(demo.events)))
    for number, lag_s in enumerate(lags_s.tolist(), start=len(demo.events) + 1):
        model = demo.events[number % len(demo.events)]
        north, east = np.degrees(np.arcsin(random.uniform(-1, 1))), random.uniform(-180, 180)
        place = {"latitude": north, "longitude": east, "region": region_name(north, east)}
        events.append(replace(model, id=str(number), time=model.time + lag_s, **place))
        for arrival, link in members[model.id][:ARRIVALS_PER_COPY]:
            name = f"{arrival.id}-{number}"
            arrivals.append(replace(arrival, id=name, time=arrival.time + lag_s))
            links.append(replace(link, arrival=name, event=str(number)))
    return replace(
        demo,
        events=events + demo.events,
        arrivals=arrivals + demo.arrivals,
        associations=links + demo.associations,
    )


def seconds_until(page, act, selector):
    start = time.perf_counter()
    act()
    page.wait_for_function(
        "(selector) => document.querySelector(selector)", arg=selector, polling=10
    )
    page.evaluate(PAINTED)
    return time.perf_counter() - start


def settle(page):
    """Let the map and the rest finish, as they would while an analyst reads."""
    page.wait_for_timeout(2000)


def main():
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        demo, _ = run_demo(Path(folder), Job())
        large = enlarged(demo)
        Store(Path(folder, "farsound.db")).save(large, "run", [], Settings())
        print(f"{len(large.events)} events, {len(large.arrivals)} arrivals")
        times: dict[str, list[float]] = {}
        start = time.perf_counter()
        with serving(folder) as url:
            print(f"The server starts in {time.perf_counter() - start:.1f} s")
            for _ in range(REPEATS):
                # A new context has an empty cache. The page's policy would bar Playwright's timer.
                page = browser.new_context(viewport=LAPTOP, bypass_csp=True).new_page()
                page.set_default_timeout(120_000)
                took = seconds_until(page, lambda: page.goto(url, wait_until="commit"), "tr.link")  # noqa: B023
                times.setdefault("the list opens", []).append(took)
                settle(page)
                if len(times["the list opens"]) < REPEATS:
                    page.context.close()
            # The third row is the last in view. No event's waveforms have been read before.
            drawn = ":has(> .wave:nth-child({}) [data-state=drawn])"
            for event in demo.events:
                took = seconds_until(
                    page,
                    lambda: page.evaluate(f"location.hash = '#/events/{event.id}'"),  # noqa: B023
                    f".view:has(h1[title='{event.id}']) div"
                    + "".join(map(drawn.format, (1, 2, 3))),
                )
                times.setdefault("an event's waveforms", []).append(took)
                settle(page)
                took = seconds_until(
                    page, lambda: page.keyboard.press("a"), ".title [data-kind=accepted]"
                )
                times.setdefault("accepting it", []).append(took)
                settle(page)
    for name, own in times.items():
        print(f"{name:22} median {median(own):.2f} s, slowest {max(own):.2f} s, of {len(own)}")
    if max(median(own) for own in times.values()) > LIMIT_S:
        raise SystemExit(f"slower than {LIMIT_S:g} s")


if __name__ == "__main__":
    main()
