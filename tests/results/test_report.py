"""The report, as a parser and as a browser see it."""

import json
import re
import shutil
import subprocess
from html import unescape
from html.parser import HTMLParser

import numpy as np
import pytest

import pme
import wall
from helpers import SAVED, equicorrelated

HOSTILE = "<script>alert(1)</script><img src=x>\"'&"
HEADINGS = [
    "Which inputs matter",
    "Which way they act",
    "What can be fixed",
    "How far to trust this",
    "What was run",
]


class Page(HTMLParser):
    def __init__(self, result, path):
        super().__init__()
        result.report(path)
        self.source, self.tags, self.attributes = path.read_text(encoding="utf-8"), set(), set()
        self.feed(self.source)
        self.text = unescape(re.sub("<[^>]*>", "", self.source)).replace("\xa0", " ")

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes |= {name for name, _ in attributes}


@pytest.fixture(scope="module")
def result():
    return pme.from_data(wall.table(400), "stress", confidence=0.95)


def test_a_reader_finds_the_decisions(result, tmp_path):
    page = Page(result, tmp_path / "report.html")
    assert re.findall("<h2>(.*?)</h2>", page.source) == HEADINGS
    assert f"load ({100 * result.pme[0]:.0f} %)" in page.text
    for phrase in "load raises stress", "wind moves stress both ways", "idle can be fixed", "400":
        assert phrase in page.text
    result.save(tmp_path / "result.json")
    assert Page(pme.load(tmp_path / "result.json"), tmp_path / "again.html").source == page.source


def test_names_stay_text_and_nothing_is_loaded(tmp_path):
    table = wall.table(200).replace("clay", HOSTILE)
    table = table.rename(columns={"load": HOSTILE, "idle": f"{HOSTILE}1", "stress": f"{HOSTILE}2"})
    with pytest.warns(pme.PmeWarning):
        result = pme.from_data(table, f"{HOSTILE}2", event=pme.Event(above=12.5))
    page = Page(result, tmp_path / "report.html")
    assert HOSTILE in page.text
    assert not page.tags & {"script", "img", "link", "a", "iframe"}
    assert not page.attributes & {"src", "href"}
    assert "url(" not in page.source


@pytest.mark.parametrize(
    "path",
    sorted(SAVED.glob("**/result*.json")),
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_every_saved_result_has_one(path, tmp_path):
    page = Page(pme.load(path), tmp_path / "report.html")
    assert HEADINGS[0] in page.text
    assert not re.search(r"\b(nan|inf|None)\b", page.source)


def test_a_poor_fit_is_in_the_summary(tmp_path):
    page = Page(pme.from_linear(wall.table(200, noise=3), "stress"), tmp_path / "report.html")
    assert "the ranking may mislead" in page.text.partition(HEADINGS[0])[0]


@pytest.mark.slow
@pytest.mark.parametrize("inputs", [3, 70])
def test_in_chromium_nothing_overflows_and_it_prints(inputs, tmp_path):
    if (browser := shutil.which("chromium")) is None:
        pytest.skip("Chromium is not installed")
    names = [f"a_long_name_without_any_blank_{at}" * (1 + 2 * (at == 1)) for at in range(inputs)]
    path = tmp_path / "report.html"
    pme.linear_gaussian(0.8 ** np.arange(inputs), equicorrelated(inputs, 0), names=names).report(
        path
    )

    def show(page, *flags):
        quiet = ["--disable-background-networking", "--disable-component-update", "--no-first-run"]
        command = [browser, "--headless", "--no-sandbox", "--disable-gpu", *quiet, *flags]
        command += [f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()]
        return subprocess.run(
            command, capture_output=True, text=True, check=True, timeout=120
        ).stdout

    show(path, f"--print-to-pdf={tmp_path / 'report.pdf'}")
    assert 1 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "report.pdf").read_bytes())) <= 8
    # The page allows no script, so a copy without that policy is measured.
    measure = """<script>const all = [...document.querySelectorAll("svg")];
        document.title = JSON.stringify([document.documentElement.scrollWidth - innerWidth,
        Math.min(...all.map(each => each.getBoundingClientRect().width))])</script>"""
    source = re.sub("<meta http-equiv[^>]*>", "", path.read_text(encoding="utf-8"))
    path.write_text(source + measure, encoding="utf-8")
    overflow, narrowest = json.loads(re.search("<title>(.*?)<", show(path, "--dump-dom"))[1])
    assert overflow <= 0
    assert narrowest > 100
