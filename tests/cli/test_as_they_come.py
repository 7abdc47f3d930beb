"""Files with blanks, times, classes, remarks and the habits of other programs."""

import json
import os
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from pyarrow import parquet

import pme
from helpers import normals
from pme._cli.command import main

FRAME = pd.DataFrame(normals(60, 3), columns=["a", "b", "y"]).round(4)
EXPECTED = pme.from_linear(FRAME, "y").lmg


@pytest.fixture
def run(tmp_path, capsys):
    def run(content, *flags, output="y"):
        path = tmp_path / "table"
        content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
        content(path) if callable(content) else path.write_bytes(content.encode("latin-1"))
        status = main([str(path), "--output", output, "--method", "linear", "--json", *flags])
        out, err = capsys.readouterr()
        return None if status else json.loads(out), err

    return run


@pytest.mark.parametrize(
    "content",
    [
        FRAME.assign(notes=""),
        FRAME.assign(remark=[f"checked by {at}" * (at % 9 == 0) for at in range(60)]),
        FRAME.to_csv(index=False).replace("\n", "\nrpm,1,mm\n", 1),
        FRAME.to_csv(index=False).replace("\n", "\n-,-,-\n", 1),
    ],
)
def test_what_is_no_data_is_left_out(run, content):
    result, err = run(content)
    assert_allclose(result["lmg"], EXPECTED)
    assert "left out" in err


def test_a_factor_that_cycles_is_no_run_number(run):
    assert run(FRAME.assign(design=np.arange(60) % 3 + 1))[0]["names"] == ["a", "b", "design"]


def test_the_other_responses_of_dakota_are_no_inputs(run):
    table = FRAME.rename(columns={"y": "response_fn_1"}).assign(response_fn_2=FRAME["y"] ** 2)
    table.insert(0, "%eval_id", np.arange(1, 61))
    assert_allclose(
        run(table.to_csv(sep=" ", index=False), output="response_fn_1")[0]["lmg"], EXPECTED
    )
    assert run(table.to_csv(sep=" ", index=False), output="response_fn_2")[0]["names"] == ["a", "b"]


@pytest.mark.usefixtures("few_resamples")
@pytest.mark.parametrize(
    ("frame", "flags", "options"),
    [
        (
            FRAME.assign(b=FRAME["b"].mask(FRAME.index % 7 == 0)),
            "--missing impute",
            {"missing": "impute"},
        ),
        (
            FRAME.assign(b=FRAME["b"].mask(FRAME.index % 7 == 0)),
            "--missing keep",
            {"missing": "keep"},
        ),
        (
            FRAME.assign(day=pd.date_range("2024", periods=60)),
            "--coordinates day --confidence 0.9",
            {"coordinates": "day", "confidence": 0.9},
        ),
        (FRAME.assign(y=np.array(["car", "bus", "NA"])[np.arange(60) % 3]), "", {}),
        (FRAME.assign(y=np.arange(60) % 3), "--categorical y", {"categorical": "y"}),
        (FRAME.assign(y=np.exp(FRAME["y"]).round()), "--family poisson", {"family": "poisson"}),
    ],
)
def test_flags_give_what_python_does(run, frame, flags, options):
    result, expected = run(frame, *flags.split())[0], pme.from_linear(frame, "y", **options)
    assert_allclose(result["lmg"], expected.lmg)
    if expected.confidence:
        assert_allclose(result["intervals"]["lmg"], expected.interval("lmg"))


def test_a_hidden_sheet_is_not_preferred(run):
    book = openpyxl.Workbook()
    old = book.create_sheet("old")
    old.sheet_state = "hidden"
    for sheet, rows in ((book.active, FRAME.to_numpy()), (old, normals(80, 3, 0))):
        for row in [list(FRAME), *rows.tolist()]:
            sheet.append(row)
    assert_allclose(run(book.save)[0]["lmg"], EXPECTED)


def test_an_error_that_excel_wrote_to_ods_is_missing(run):
    def cell(value):
        kind = "string" if value in FRAME.columns else "float"
        stored = (
            f'office:value-type="{kind}" office:value="{0 if isinstance(value, str) else value}"'
        )
        stored = stored.partition(" ")[0] if kind == "string" else stored
        return f"<table:table-cell {stored}><text:p>{value}</text:p></table:table-cell>"

    def write(path):
        rows = [list(FRAME), [0.5, 0.5, "#DIV/0!"], *FRAME.to_numpy().tolist()]
        body = "".join(
            f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows
        )
        spaces = (
            f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"'
            for n in ("office", "table", "text")
        )
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
            archive.writestr(
                "content.xml",
                f"<office:document-content {' '.join(spaces)}><office:body><office:spreadsheet>"
                f'<table:table table:name="S">{body}</table:table>'
                "</office:spreadsheet></office:body></office:document-content>",
            )

    assert "got '#DIV/0!' in line 2" in run(write)[1]
    assert_allclose(run(write, "--missing", "drop")[0]["lmg"], EXPECTED)


def test_dates_and_lists_in_parquet(run):
    columns = {name: FRAME[name].to_numpy() for name in FRAME} | {
        "b": pa.array((FRAME["b"].to_numpy() * 1e15).astype(np.int64) + 1, pa.timestamp("ns")),
        "until": pa.array(np.full(60, 2**31 - 1, np.int32), pa.date32()),
        "tags": pa.array([["p", "q"][: at % 3] for at in range(60)]),
    }
    result, err = run(
        lambda path: parquet.write_table(pa.table(columns), path, row_group_size=20),
        "--exclude",
        "until",
    )
    assert_allclose(result["lmg"], EXPECTED)
    assert "left out column 'tags': it holds lists" in err


@pytest.mark.parametrize(
    ("start", "kind"), [("<stata_dta>", "Stata"), ("$FL2@(#)", "SPSS"), ("\x93NUMPY", "NumPy")]
)
def test_another_format_is_named(run, start, kind):
    assert f"got a file of {kind}" in run(start + "\0" * 100)[1]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="this system has no named pipes")
def test_saving_writes_into_a_pipe(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    reader = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    pme.from_linear(FRAME, "y").save(path)
    assert (path.is_fifo(), json.loads(os.read(reader, 10**5))["names"]) == (True, ["a", "b"])
    os.close(reader)
