import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pme
from helpers import normals
from pme._cli import limits
from pme._cli.command import main

pytestmark = pytest.mark.usefixtures("few_resamples")
FRAME = pd.DataFrame((normals(40, 3) * [1, 3000, 0.01]).round(4), columns=["Höhe", "b", "c"])
FRAME["y"] = (FRAME @ [1, 0.001, 20] + normals(40, 1, seed=1)[:, 0]).round(4)
CLEAN = FRAME.to_csv(index=False)
HEADER, _, BODY = CLEAN.partition("\n")
LABELLED = FRAME.set_axis([f"run {at}" for at in range(40)])


def spelt(style, **options):
    return FRAME.to_csv(index=False, float_format=style, **options)


@pytest.fixture
def run(tmp_path, capsys):
    def run(content, *flags):
        path = tmp_path / "table"
        if callable(content):
            with path.open("wb") as file:
                content(file)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        status = main([str(path), "--output", "y", "--method", "linear", *flags])
        return status, *capsys.readouterr()

    return run


SAME = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in (
            "utf-8-sig",
            "utf-16",
            "utf-16-be",
            "cp1252",
            "utf-32",
            "utf-32-le",
            "utf-32-be",
        )
    },
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": FRAME.to_string(index=False),
    "decimal commas": FRAME.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "thousands": spelt("{:,.4f}".format),
    "european thousands": spelt("{:,.4f}".format, sep=";").translate(str.maketrans(".,", ",.")),
    "fortran": re.sub(r"E([+-])", r"D\1", spelt("%.10E", sep=" ")),
    "unicode minus": CLEAN.replace("-", "−"),
    "excel's hint": "sep=|\n" + CLEAN.replace(",", "|"),
    "title": "Campaign 7, final\n\n" + CLEAN,
    "units": f"{HEADER}\nm,kg,s,-\n{BODY}",
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "trailing delimiters": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "remark and total": CLEAN + "Total,1,2,3\nSource: the lab\n",
    "repeated header": CLEAN.replace("\n-", f"\n{HEADER}\n-", 2),
    "numpy": lambda file: np.savetxt(file, FRAME, header=" ".join(FRAME), encoding="utf-8"),
    "write.csv": LABELLED.to_csv(),
    "write.table": LABELLED.to_csv(sep=" ", index_label=False),
    "numbered rows": FRAME.to_csv(index_label="run"),
    "named labels": LABELLED.to_csv(index_label="case name"),
    "parquet": LABELLED.to_parquet,
    "xlsx": lambda file: FRAME.to_excel(file, startrow=2, startcol=1),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_messy_files_give_the_clean_result(run, content):
    status, out, err = run(content, "--json")
    assert status == 0, err
    assert json.loads(out)["names"] == ["Höhe", "b", "c"]
    assert_allclose(json.loads(out)["pme"], pme.from_linear(FRAME, "y").pme, atol=1e-10)


def test_what_is_left_out_is_noted(run):
    assert "note: left out column 1, which has no name" in run(SAME["write.csv"])[2]
    assert (
        "note: left out as titles, remarks or totals: lines 42, 43"
        in run(SAME["remark and total"])[2]
    )


def test_another_script_in_its_code_page(run):
    content = CLEAN.replace("Höhe,b", "Высота над уровнем,Температура").encode("cp1251")
    assert json.loads(run(content, "--json")[1])["names"][1] == "Температура"


def with_cell(text, row=5, column="b"):
    frame = FRAME.astype(object)
    frame.loc[row, column] = text
    return frame.to_csv(index=False)


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (with_cell("failed"), [], "column 'b' must hold numbers; got 'failed' in line 7"),
        (
            with_cell("*******", column="y"),
            [],
            r"column 'y' must hold numbers; got '\*+' in line 7",
        ),
        (with_cell(""), [], "line 7; --missing drop"),
        (with_cell("1,5"), [], "column 'b' must use one decimal mark"),
        (FRAME.assign(b="1/2/2024").to_csv(), [], "got '1/2/2024'.*--exclude"),
        (FRAME.assign(b=FRAME["b"].astype(str) + " ± 1").to_csv(), [], "'b' must hold numbers"),
        (FRAME.assign(b=["Gas", "gas"] * 20).to_csv(), [], "spell each label one way"),
        ("x;y\n1,234;1\n2;5\n987;3\n", [], "decimals or thousands; pass --decimal"),
        (CLEAN + "1,2\n", [], "header's 4 fields; got 2 in line 42"),
        (CLEAN.replace(",b,", ",c,"), [], "duplicate names; got 'c'"),
        (CLEAN.replace(",y", ",z"), [], "--output must be among the columns 'Höhe', 'b', 'c', 'z'"),
        (BODY, [], "must have a header"),
        (HEADER, [], "must have rows of numbers"),
        ("", [], "empty file"),
        (bytes(range(256)) * 9, [], "other binary content"),
        (b"PAR1 and no more", [], "whole Parquet"),
        (b"PK\x03\x04 and no more", [], "whole xlsx"),
        (CLEAN, ["--exclude", "d"], "--exclude must be among"),
        (CLEAN, ["--k", "5"], "--method must be neighbors to go with --k"),
        (CLEAN, ["--confidence", "95"], "confidence must be strictly between 0 and 1"),
        (CLEAN, ["--plot", "figure.doc"], "--plot must end in .png"),
        (CLEAN, ["--jason"], "unrecognized arguments"),
    ],
)
def test_a_user_error_is_one_line_with_its_cause(run, content, flags, message):
    status, out, err = run(content, *flags)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert re.match(f"pme: error: .*{message}", err)


def test_a_large_file_is_refused_unread(run):
    assert "at most 200,000,000 bytes" in run(lambda file: file.truncate(limits.MOST_BYTES + 1))[2]


def test_flags_reach_the_route(run, tmp_path):
    frame = FRAME.assign(code=np.arange(40) % 3, kind=["on", "off"] * 20)
    frame.loc[3, "b"] = np.nan
    flags = (
        "--method neighbors --k 4 --scale rank --inputs b,code,kind --categorical code --missing "
        "drop"
    )
    flags += " --above 0 --distance l1 --confidence 0.8 --json --plot"
    _, out, err = run(frame.to_csv(index=False), *flags.split(), str(tmp_path / "plot.png"))
    options = {
        "event": pme.Event(above=0, distance="l1"),
        "categorical": ["code"],
        "missing": "drop",
    }
    with pytest.warns(pme.PmeWarning):
        expected = pme.from_data(
            frame[["b", "y", "code", "kind"]],
            "y",
            method=pme.Neighbors(4, "rank"),
            confidence=0.8,
            **options,
        )
    (tmp_path / "out.json").write_text(out)
    assert repr(pme.load(tmp_path / "out.json")) == repr(expected)
    assert "pme: note: dropped 1 of 40 rows" in err
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_the_default_prints_a_table(tmp_path):
    (tmp_path / "runs.csv").write_text(CLEAN, encoding="utf-8")
    command = [sys.executable, "-m", "pme", tmp_path / "runs.csv", "--output", "y"]
    assert subprocess.check_output(command, encoding="utf-8") == f"{pme.from_data(FRAME, 'y')}\n"
