"""The page, gone through as an analyst would."""

import csv
import io
import math
import re

import pytest
from playwright.sync_api import expect

import farsound
from farsound._core.time import to_iso, to_seconds
from tests.review.browser import LAPTOP, chromium, chromium_path, serving

PATIENCE_MS = 120_000
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def browser():
    if not chromium_path():
        pytest.skip("install Chromium")
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """It must raise no error, and ask nothing of any other server."""
    with browser.new_context(viewport=LAPTOP) as context:
        page, faults = context.new_page(), []
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: faults.append(error.stack or error.message))
        page.on("response", lambda r: r.status >= 500 and faults.append(r.url))
        page.on("request", lambda r: "http://127.0.0.1:" in r.url or faults.append(r.url))
        page.on("console", lambda m: "Content Security" in m.text and faults.append(m.text))
        yield page
    assert not faults


def says(page, text):
    expect(page.get_by_role("status")).to_contain_text(text)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def drag(page, mark, pixels):
    box = page.locator(f"[data-mark={mark}]").first.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + 30
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + pixels, y, steps=3)
    page.mouse.up()


def test_corrections_are_kept_through_a_restart_and_exported(page, spoilt, truth, cli):
    azimuth = truth.seen_from("H01W")[1]
    with serving(spoilt, "--analyst", "night shift") as url:
        page.goto(url)
        page.get_by_role("row").filter(has_text="underwater").first.click()
        expect(page.locator(".wave [data-state=drawn]")).to_have_count(3)
        page.get_by_role("table").get_by_role("link", name="H01W").click()

        expect(page.get_by_text("Aligned to")).to_be_visible()
        dial = page.get_by_role("img", name="F statistic")
        box, turn = dial.bounding_box(), math.radians(azimuth + 1)
        radius = 0.75 * (min(box["width"], box["height"]) / 2 - 22)
        x, y = radius * math.sin(turn), -radius * math.cos(turn)
        dial.click(position={"x": box["width"] / 2 + x, "y": box["height"] / 2 + y})
        says(page, "azimuth from")
        chosen = float(page.get_by_label("Azimuth, °").input_value())
        assert chosen == pytest.approx(azimuth, abs=0.6)

        width = page.get_by_role("img", name="Waveform at").bounding_box()["width"]
        drag(page, "onset", -width / 20)
        says(page, "label H")
        page.keyboard.press("e")
        expect(page.get_by_text("needs relocating")).to_be_visible()
        page.keyboard.press("l")
        says(page, "relocated event 1")
        page.keyboard.press("c")
        page.keyboard.type("<b>a relic</b> & more\n")
        says(page, "Saved the comment")
        press(page, "Accept")
        says(page, "accepted event 1")
        page.keyboard.press("n")
        expect(page.get_by_role("heading", name="Event 2")).to_be_visible()
        page.keyboard.press("r")
        says(page, "rejected event 2")

    with serving(spoilt) as url:
        page.goto(url)
        expect(page.locator(".events .badge")).to_have_text(["accepted", "rejected"])
        page.goto(f"{url}#/events/1")
        expect(page.locator(".history li").filter(has_text="night shift")).to_have_count(5)
        expect(page.locator("q")).to_have_text("<b>a relic</b> & more")
        with page.expect_download() as download:
            page.get_by_label("Export").select_option("ims")
        downloaded = download.value.path().read_text()

    def exported(name, *flags):
        assert cli("export", spoilt, "--format", "csv", *flags).status == 0
        return list(csv.DictReader(io.StringIO((spoilt / f"export/{name}.csv").read_text())))

    [event] = exported("events", "--reviewed")
    assert truth.miss_km(event) < 15
    assert truth.miss_km(exported("events")[0]) > 200
    old, new = (
        next(a for a in exported("arrivals", *flags) if (a["station"], a["event"]) == ("H01W", "1"))
        for flags in ((), ("--reviewed",))
    )
    assert float(new["azimuth_deg"]) == pytest.approx(chosen, abs=0.06)
    # A twentieth of the minute that the strip spans.
    assert to_seconds(old["onset_time"]) - to_seconds(new["onset_time"]) == pytest.approx(
        3, abs=0.2
    )
    assert downloaded == cli("export", spoilt, "--reviewed", "--format", "ims", "--out", "-").out


def test_every_view_and_a_conflict(page, results, connect):
    other = connect(results, analyst="day shift")
    with serving(results) as url:
        page.goto(f"{url}#/bulletin?sort=-time")
        ids = page.locator(".events td:first-child")
        expect(ids).to_have_text(["2", "1"])
        page.get_by_label("Medium").select_option("atmosphere")
        expect(page.get_by_text("No event passes")).to_be_visible()
        assert "medium=atmosphere" in page.url
        press(page, "Clear")
        expect(ids).to_have_text(["1", "2"])
        page.get_by_role("link", name="2", exact=True).click()

        expect(page.locator("td .badge")).to_have_text(["clear"] * 3)
        press(page, "Play H01W")
        says(page, "Playing H01W, 20 times faster")
        page.get_by_label("Low edge").fill("5")
        page.get_by_label("High edge").fill("20")
        with page.expect_response(re.compile("traces.*low_hz=5&high_hz=20")):
            press(page, "Zoom in")
        other.edit("accept", event="2")
        press(page, "Reject")
        says(page, re.compile("Conflict: .*day shift"))
        expect(page.locator(".title .badge")).to_have_text("accepted")
        drag(page, "pick", 40)
        says(page, "time +")
        press(page, "Undo")
        says(page, "undid")
        press(page, "Reject")
        says(page, "rejected event 2")

        page.get_by_role("link", name="Bearings").click()
        for code, arrival in list(other.members("2").items())[:2]:
            time = to_seconds(arrival["time"])
            span = f"start={to_iso(time - 60)}&end={to_iso(time + 60)}"
            with page.expect_response(
                re.compile(f"bearings.station={code}&start={to_iso(time - 60)[:13]}")
            ):
                page.goto(f"{url}#/bearings?{span}")
            expect(page.locator(".bearing").filter(has_text=code)).to_contain_text("1 arrival")
            chart = page.get_by_role("img", name=f"Bearings at {code}")
            box = chart.bounding_box()
            y = 8 + (1 - arrival["azimuth_deg"] / 360) * (box["height"] - 52)
            chart.click(position={"x": box["width"] / 2 + 16, "y": y})
        press(page, "Create event")
        expect(page.get_by_role("heading", name=re.compile(r"Event r\d"))).to_be_visible()
        page.get_by_role("tab", name="Unassociated nearby").click()
        page.get_by_role("button", name="Associate", exact=True).first.click()
        says(page, "associated H04S")

        page.get_by_role("link", name="Models").click()
        expect(page.locator(".scale")).to_contain_text("Seconds")
        page.get_by_label("Show").select_option("loss_db")
        expect(page.locator(".scale")).to_contain_text("dB re 1 m")
        page.get_by_role("link", name="History").click()
        expect(page.locator("tbody tr")).to_have_count(6)
        page.goto(f"{url}api/v1/docs")
        page.get_by_role("button", name="Try it").first.click()
        expect(page.locator("pre").first).to_contain_text('"region": "SOUTH INDIAN OCEAN"')


def test_a_table_without_waveforms(page, tmp_path):
    name = "<img src=x>/7?#"
    rows = ["H01W,2021-06-01T01:11:05Z,H,283.0", "H08S,2021-06-01T01:18:21Z,H,141.3"]
    text = "station,time,phase,azimuth_deg,event\n" + "".join(f"{row},{name}\n" for row in rows)
    (tmp_path / "picks.csv").write_text(text)
    farsound.locate(tmp_path / "picks.csv", db=f"sqlite:///{tmp_path}/other.db")
    with serving("--db", f"sqlite:///{tmp_path}/other.db") as url:
        page.goto(url)
        page.get_by_role("link", name=name).click()
        expect(page.get_by_role("heading", name=f"Event {name}")).to_be_visible()
        expect(page.get_by_role("img", name="Time residual")).to_be_visible()
        press(page, "Add arrival…")
        dialog = page.get_by_role("dialog")
        dialog.get_by_label("Station").select_option("H04S")
        dialog.get_by_label("Time").fill("2021-06-01 01:29:54")
        dialog.get_by_label("Phase").fill("H")
        press(page, "Add")
        says(page, "added H04S")
        page.get_by_role("link", name="H04S").click()
        page.get_by_label("Azimuth, °").fill("72")
        press(page, "Save")
        says(page, "azimuth to 72.0")
