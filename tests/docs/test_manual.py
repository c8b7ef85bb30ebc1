"""The manual's examples. Those on the pages in RUN are run; the others need a user's own files or
servers, and must at least be commands that the command line accepts."""

import glob
import re
import shlex
import tomllib
from contextlib import chdir
from pathlib import Path

import obspy
import pandas as pd
import pytest
import typer

import farsound
from farsound._cli.main import app, main
from farsound._core.settings import Settings
from farsound._simulate.scenario import Scenario

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
RUN = ["commands", "python", "simulation"]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def commands(text):
    lines = text.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("farsound ")]


def follow(name, folder):
    """Do what the page says, as a reader at a shell would."""
    done = 0
    with chdir(folder):
        for language, text in blocks(ROOT / f"docs/{name}.md"):
            if language == "toml" and (named := re.match(r"# (\S+\.toml)\n", text)):
                Path(named[1]).write_text(text)
            if language == "python":
                exec(text, {})
                done += 1
            for words in commands(text) if language == "sh" else ():
                expanded = [sorted(glob.glob(word)) or [word] for word in words]  # noqa: PTH207
                assert main([word for group in expanded for word in group]) == 0, words
                done += 1
    return done


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorial")
    follow("tutorial", folder)
    return folder


def test_the_demo_finds_what_it_simulated_and_writes_every_view(tutorial):
    demo = tutorial / "demo"
    assert set(farsound.compare(demo, demo / "true-events.csv").outcome) == {"found"}
    events = pd.read_csv(demo / "events.csv")
    assert set(events.medium) == {"underground", "underwater", "atmosphere"}
    for name, kind in (("bulletin.txt", "IMS10BULLETIN"), ("bulletin.xml", "QUAKEML")):
        latitudes = [event.origins[0].latitude for event in obspy.read_events(demo / name, kind)]
        assert latitudes == pytest.approx(list(events.latitude), abs=1e-4)
    report = (demo / "report.html").read_text()
    assert "These recordings are simulated" in report
    assert report.count("<img") > len(events)
    assert not re.search(r'(src|href)="(?!data:|#)', report)


def test_the_tutorial_ends_in_the_demos_bulletin(tutorial):
    results, truth = tutorial / "results", tutorial / "demo/true-events.csv"
    (exported,) = (results / "export").glob("*.xml")
    assert set(farsound.compare(exported, truth).outcome) == {"found"}
    (explosion,) = pd.read_csv(results / "events.csv").query("mb - ms > 1").id
    assert explosion in set(pd.read_csv(results / "fusion.csv").event)


@pytest.mark.parametrize("name", RUN)
def test_a_pages_examples_run(name, tutorial):
    assert follow(name, tutorial) > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_command_and_settings_file_is_one_that_farsound_takes(page):
    known = typer.main.get_command(app).commands
    indented = re.findall(r"^    (farsound .*)", page.read_text(), re.MULTILINE)
    for language, text in [*blocks(page), ("", "\n".join(indented))]:
        if language == "toml":
            (Scenario if "# scenario" in text else Settings).model_validate(tomllib.loads(text))
        for name, *words in commands(text):
            options = {flag for option in known[name].params for flag in option.opts}
            assert {word.split("=")[0] for word in words if word.startswith("--")} <= options


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings}


def test_every_command_and_public_name_is_in_the_manual():
    listed = (ROOT / "docs/commands.md").read_text() + (ROOT / "docs/python.md").read_text()
    names = [*typer.main.get_command(app).commands, *set(farsound.__all__) - {"__version__"}]
    assert [name for name in names if f"`{name}" not in listed] == []
