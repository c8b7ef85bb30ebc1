"""How long the review page takes with 100,000 events, by the clock, in Chromium.

The store holds the simulated demo with its waveforms, after copies of its events and their
arrivals that are scattered over the globe and the year before.
"""

import os
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np

from farsound._api.demo import run_demo
from farsound._core.records import Bulletin
from farsound._core.settings import Settings
from farsound._earth.regions import region_name
from farsound._pipeline.job import Job
from farsound._store.saving import Terms
from farsound._store.store import Store
from farsound._store.tables.runs import RunRequest
from tests.review.browser import LAPTOP, chromium, serving

EVENTS, ARRIVALS_PER_COPY, REPEATS, LIMIT_S = 100_000, 3, 5, 1.0
YEAR_S = 365 * 86400.0
# The page's own clock is used, since polling it from here would slow it. That clock starts with
# the navigation.
STOPWATCH = """
window.secondsUntil = (selector, start = performance.now()) => new Promise((done) => {
  const painted = () => setTimeout(() => done((performance.now() - start) / 1000));
  new MutationObserver((_, observer) => {
    if (!document.querySelector(selector)) return;
    observer.disconnect();
    requestAnimationFrame(painted);
  }).observe(document, { subtree: true, childList: true, attributes: true });
});
window.listed = secondsUntil("tr.link", 0);
"""
TIMED = "([selector, act]) => { const took = secondsUntil(selector); eval(act); return took; }"
# Between steps the map and the rest finish, as they would while an analyst reads.
PAUSE_MS = 2000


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


def time_page(browser, url, events):
    times = {"the list opens": [], "an event's waveforms": [], "accepting it": []}
    for _ in range(REPEATS):
        # A new context has an empty cache.
        with browser.new_context(viewport=LAPTOP) as context:
            page = context.new_page()
            page.add_init_script(STOPWATCH)
            page.goto(url, wait_until="commit")
            page.wait_for_timeout(PAUSE_MS)
            times["the list opens"].append(page.evaluate("listed"))
    page = browser.new_context(viewport=LAPTOP, bypass_csp=True).new_page()
    page.add_init_script(STOPWATCH)
    page.goto(url)
    # Three rows are in view. No event's waveforms have been read before.
    rows = "".join(f":has(> .wave:nth-child({row}) [data-state=drawn])" for row in (1, 2, 3))
    for event in events:
        shown = f".view:has(h1[title='{event.id}']) div{rows}"
        steps = {
            "an event's waveforms": [shown, f"location.hash = '#/events/{event.id}'"],
            "accepting it": [
                ".title [data-kind=accepted]",
                "document.querySelector('.accept').click()",
            ],
        }
        for name, step in steps.items():
            page.wait_for_timeout(PAUSE_MS)
            times[name].append(page.evaluate(TIMED, step))
    return times


def main():
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        demo, _ = run_demo(Path(folder), Job())
        large = enlarged(demo)
        Store(Path(folder, "farsound.db")).save(
            large, RunRequest("run", [], Settings()), Terms(named=True)
        )
        print(f"{len(large.events)} events, {len(large.arrivals)} arrivals")
        start = time.perf_counter()
        with serving(folder) as url:
            print(f"The server starts in {time.perf_counter() - start:.1f} s")
            times = time_page(browser, url, demo.events)
    for name, own in times.items():
        print(f"{name:22} median {median(own):.2f} s, slowest {max(own):.2f} s, of {len(own)}")
    print(f"Load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
    if max(median(times[name]) for name in ("the list opens", "an event's waveforms")) > LIMIT_S:
        raise SystemExit(f"slower than {LIMIT_S:g} s")


if __name__ == "__main__":
    main()
