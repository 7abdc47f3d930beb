"""The manual's code runs, its links resolve, and it names the whole API."""

import re
import runpy
import shlex
import sys

import matplotlib.pyplot as plt
import pytest

import pme
from helpers import ROOT
from pme._cli.command import _parser, main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


def skeleton(text):
    """Return the words of a printout. Its last digits may depend on the processor."""
    return re.sub(r"\d\.\d+", "#", text).split()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, capsys):
    text, namespace, printed = page.read_text(encoding="utf-8"), {"__name__": "__main__"}, ""
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "python":
            exec(code, namespace)
        elif language == "sh":
            commands = [
                shlex.split(line)[1:] for line in code.splitlines() if line.startswith("pme ")
            ]
            assert not any(map(main, commands))
        elif language == "text":
            assert skeleton(code) == skeleton(printed)
        printed = capsys.readouterr().out
    for target in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / target).exists()


def test_every_public_name_and_flag_is_documented():
    api, command = (
        (ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("api.md", "command-line.md")
    )
    kinds = (pme.Result, pme.Game, pme.SampledGame, pme.Design, pme.GaussianCopula)
    members = [name for kind in kinds for name in dir(kind) if not name.startswith("_")]
    names = [*pme.__all__, *pme.problems.__all__, *members]
    assert not [name for name in names if not re.search(rf"[`.]{name}\b", api)]
    assert not [
        flag for flag in re.findall(r"--\w+", _parser().format_help()) if flag not in command
    ]


def test_the_figures_are_drawn(tmp_path, monkeypatch):
    names = ["ishigami", "interaction", "g_function"]
    monkeypatch.setattr(sys, "argv", ["figures.py", "out", *names])
    runpy.run_path(str(ROOT / "examples" / "figures.py"), run_name="__main__")
    assert {path.stem for path in (tmp_path / "out").iterdir()} == set(names)
