"""The manual's code runs, its links resolve, and it names the whole API."""

import inspect
import re
import runpy
import shlex
import sys
from pathlib import Path
from types import FunctionType

import matplotlib.pyplot as plt
import pytest

import pme
from helpers import ROOT
from pme._cli.command import _parser, main
from pme._cli.study import analyze_parser, design_parser

pytestmark = pytest.mark.usefixtures("few_resamples")
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
DECIMAL = re.compile(r"\d+\.\d+")


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


def assert_same_printout(shown, printed):
    """The words are the same. Figures may differ as with another seed: rounding steers a fit."""
    words, figures = zip(
        *((DECIMAL.sub("#", text).split(), DECIMAL.findall(text)) for text in (shown, printed)),
        strict=True,
    )
    assert words[0] == words[1], printed
    assert list(map(float, figures[0])) == pytest.approx(list(map(float, figures[1])), abs=0.03)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.slow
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
        elif language == "toml":
            Path("inputs.toml").write_text(code, encoding="utf-8")
        elif language == "text":
            assert_same_printout(code, printed)
        printed = capsys.readouterr().out
    for target in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / target).exists()


def public():
    """Return the public functions and classes, by their full names."""
    names = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (pme, pme.problems, pme.selection)
        for name in module.__all__
    }
    return {name: value for name, value in names.items() if callable(value)}


def read(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


def test_every_public_name_is_in_the_reference():
    listed = re.findall(r"^::: (\S+)$", read("api.md") + read("problems.md"), re.MULTILINE)
    assert "pme.problems" in listed  # It lists its own __all__.
    assert not [name for name in public() if name not in listed and ".problems." not in name]


def test_every_public_member_has_a_docstring():
    kinds = [kind for kind in public().values() if inspect.isclass(kind)]
    assert not [
        f"{kind.__name__}.{name}"
        for kind in kinds
        for base in kind.__mro__
        if base.__module__.startswith("pme")
        for name, member in vars(base).items()
        if not name.startswith("_")
        and isinstance(member, (FunctionType, property, classmethod))
        and not member.__doc__
    ]


@pytest.mark.parametrize("name", public())
def test_examples_and_references(name):
    value = public()[name]
    text = inspect.cleandoc(value.__doc__)
    assert "\nExamples\n--------\n>>> " in text
    assert inspect.isclass(value) or "\nReferences\n----------\n" in text


def test_every_flag_is_documented():
    parsers = _parser(), design_parser(), analyze_parser()
    flags = re.findall(r"--[\w-]+", "".join(each.format_help() for each in parsers))
    assert not [flag for flag in flags if flag not in read("command-line.md")]


def test_every_doi_in_the_code_is_in_the_bibliography():
    code = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("python/pme/**/*.py"))
    dois = set(re.findall(r"<https://doi.org/(\S+)>", code))
    assert dois
    assert not [doi for doi in dois if f"[doi:{doi}]" not in read("bibliography.md")]


def test_the_figures_are_drawn(tmp_path, monkeypatch):
    names = ["ishigami", "interaction", "g_function"]
    monkeypatch.setattr(sys, "argv", ["figures.py", "out", *names])
    runpy.run_path(str(ROOT / "examples" / "figures.py"), run_name="__main__")
    assert {path.stem for path in (tmp_path / "out").iterdir()} == set(names)
