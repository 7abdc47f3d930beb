"""Columns of a file that are no plain inputs or numeric outputs."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pme
from helpers import normals
from pme._cli.command import main

pytestmark = pytest.mark.usefixtures("few_resamples")
FRAME = pd.DataFrame(normals(40, 2).round(4), columns=["a", "b"])
FRAME["y"] = (FRAME @ [1, 2] + normals(40, 1, seed=1)[:, 0]).round(4)
ROWS = np.arange(40)


@pytest.fixture
def run(tmp_path, capsys):
    def run(frame, flags="", write=pd.DataFrame.to_csv):
        """Return the result, or None after an error, and what was told."""
        write(frame, tmp_path / "table", index=False)
        fixed = ["--output", "y", "--method", "linear", "--json", "--threads", "1"]
        status = main([str(tmp_path / "table"), *fixed, *flags.split()])
        out, err = capsys.readouterr()
        (tmp_path / "result.json").write_text(out)
        return None if status else pme.load(tmp_path / "result.json"), err

    return run


@pytest.mark.parametrize("flags", ["", "--inputs a,b", "--exclude id", "--categorical id"])
def test_weights_that_look_like_a_counter(run, flags):
    result, err = run(FRAME.assign(id=ROWS), f"--weights id {flags}")
    assert (result.names, err) == (("a", "b"), "")
    assert_allclose(result.lmg, pme.from_linear(FRAME, "y", weights=ROWS).lmg)


@pytest.mark.parametrize(
    ("labels", "flags", "write"),
    [
        ([f"site {at:02}" for at in ROWS.clip(1)], "", pd.DataFrame.to_csv),
        ([f"2024-01-0{at % 8 + 1}" for at in ROWS], "--inputs a,b", pd.DataFrame.to_csv),
        (10**17 + ROWS % 8, "--categorical id", pd.DataFrame.to_parquet),
    ],
    ids=["like row labels", "dates", "long numbers"],
)
def test_clusters_reach_the_bootstrap(run, labels, flags, write):
    result, err = run(FRAME.assign(id=labels), f"--clusters id --confidence 0.9 {flags}", write)
    assert (result.names, err) == (("a", "b"), "")
    expected = pme.from_linear(FRAME, "y", clusters=labels, confidence=0.9, threads=1)
    assert_allclose(result.interval("lmg"), expected.interval("lmg"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--weights a", "column 'a' must hold no negative weight; got '-.*' in line"),
        ("--weights site", "column 'site' must hold numbers; got 'p' in line 2"),
        ("--clusters site", "column 'site' must have no missing .* line 41; --missing drop"),
        ("--clusters y", "--clusters must name another column than the output; got 'y'"),
        ("--clusters town", "--clusters must be among 'a', .*got 'town'"),
        ("--clusters site --method neighbors", "surrogate or linear to go with --clusters"),
    ],
)
def test_bad_weights_and_clusters(run, flags, message):
    assert re.search(message, run(FRAME.assign(site=[*"pqr" * 13, None]), flags)[1])


@pytest.mark.parametrize(("one", "zero"), [("Pass", "fail"), (">50K", "<=50K")])
def test_an_output_of_two_labels(run, one, zero):
    happens = FRAME["y"] > 0
    result, err = run(FRAME.assign(y=np.where(happens, one, zero)))
    assert err == f"pme: note: y has two labels: {one!r} counts as 1, and {zero!r} as 0\n"
    assert_allclose(result.src, pme.from_linear(FRAME[["a", "b"]], happens).src)


def test_a_file_without_any_number(run):
    words = FRAME.map(lambda value: "yes" if value > 0 else "no")
    result, err = run(pd.concat([words[:1].map(lambda _: "unit"), words]))
    assert "remarks or totals: line 2\n" in err
    assert_allclose(result.lmg, pme.from_linear(FRAME > 0, "y").lmg)


def test_faults_in_an_output_of_labels(run):
    def with_cell(cell):
        return FRAME.assign(y=["yes", "no", cell, "no"] + ["yes", "no"] * 18)

    assert "y is 'maybe' in one row only" in run(with_cell("maybe"))[1]
    assert "line 4; --missing drop" in run(with_cell("NA"))[1]
    assert run(with_cell("NA"), "--missing drop")[0].runs == 39
    assert run(with_cell("YES"))[0].runs == 40


@pytest.mark.parametrize("gamma", [ROWS / 7, np.where(ROWS % 3, "auto", "scale")])
def test_an_input_that_is_blank_where_it_does_not_apply(run, gamma):
    frame = FRAME.assign(gamma=gamma, kernel=["linear", "rbf"] * 20)
    frame["gamma"] = frame["gamma"].where(frame["kernel"] == "rbf")
    cause = "column 'gamma' is blank whenever 'kernel' is 'linear': .* with a constant\n"
    assert re.fullmatch(f"pme: error: column 'gamma' .* in line 2; {cause}", run(frame)[1])
    assert re.search(f"pme: note: {cause}", run(frame, "--missing drop")[1])
