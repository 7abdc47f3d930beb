"""What the command and a printed result write, when the destination is awkward."""

import io
import os
import sys

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

import pme
from helpers import normals
from pme._cli.command import main

X = normals(40, 2)
Y = X @ [1, 2] + normals(40, 1, seed=1)[:, 0]


@pytest.fixture
def command(tmp_path):
    path = tmp_path / "runs.csv"
    np.savetxt(path, np.c_[X, Y], header="Höhe 温度 y", encoding="utf-8")
    return [str(path), "--output", "y", "--method", "linear"]


def test_the_plot_outlives_a_closed_pipe(command, tmp_path, monkeypatch):
    reading, writing = os.pipe()
    os.close(reading)
    command[0] = str(tmp_path / "plain.csv")
    np.savetxt(command[0], np.c_[X, Y], header="a b y")
    with os.fdopen(writing, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert main([*command, "--plot", str(tmp_path / "plot.svg")]) == 0
    assert (tmp_path / "plot.svg").read_text().endswith("</svg>\n")


def test_both_figures_are_drawn_with_one_note_on_the_font(command, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("pme._results.plot.names._installed", list)
    shares, fit = tmp_path / "shares.svg", tmp_path / "fit.svg"
    assert main([*command[:3], "--plot", str(shares), "--plot-fit", str(fit)]) == 0
    assert "Shapley" in shares.read_text(encoding="utf-8")
    assert "40 held-out rows" in fit.read_text(encoding="utf-8")
    assert capsys.readouterr().err.count("pme: note: no font") == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--method linear --plot-fit fit.png", "--method must be surrogate to go with --plot-fit"),
        ("--plot a.png --plot-fit ./a.png", "--plot-fit must name another file"),
        ("--plot-fit fit.doc", "--plot-fit must end in .png"),
    ],
)
def test_a_fit_that_cannot_be_drawn_is_refused_at_once(capsys, flags, message):
    assert main(["absent.csv", "--output", "y", *flags.split()]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("name", ["plot.pgf", "plot.svg"])
def test_a_plot_that_fails_leaves_the_older_one(command, tmp_path, monkeypatch, capsys, name):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setenv("PATH", "")  # Hides LaTeX.
    monkeypatch.setattr(os, "fsync", full)
    (tmp_path / name).write_text("older")
    assert main([*command, "--plot", str(tmp_path / name)]) == 2
    out, err = capsys.readouterr()
    assert "LMG" in out
    assert err.startswith("pme: error: --plot must name a file that can be drawn and written")
    assert {path.name for path in tmp_path.iterdir()} == {"runs.csv", name}
    assert (tmp_path / name).read_text() == "older"


@pytest.mark.parametrize(
    ("error", "told"),
    [(MemoryError, "out of memory: the"), (ValueError, "ValueError"), (KeyError, "unexpected Key")],
)
def test_no_error_is_empty_or_a_traceback(command, monkeypatch, capsys, error, told):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(pme, "from_linear", fail)
    assert main(command)
    assert capsys.readouterr().err.startswith(f"pme: error: {told}")


@pytest.fixture(scope="module")
def fitted():
    method = pme.Surrogate(LinearRegression().fit(X, Y))
    return pme.from_data(X, Y, names=["Höhe", "温度"], method=method)


@pytest.mark.parametrize("encoding", ["cp1250", "cp1251", "cp932", "gbk", "ascii"])
def test_printing_in_any_encoding(fitted, command, monkeypatch, encoding):
    console = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    monkeypatch.setattr(sys, "stderr", console)
    print(fitted)
    printed = console.buffer.getvalue().decode(encoding)
    assert "surrogate Q2" in printed
    assert "so Q2 is out of sample" in printed
    assert ("Höhe" if encoding == "cp1250" else r"H\xf6he") in printed
    assert (main(command), main([*command, "--exclude", "Ω"])) == (0, 2)
    with pytest.raises(SystemExit, match="0"):
        main(["--help"])
