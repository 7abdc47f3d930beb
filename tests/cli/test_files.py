"""Tables as other tools write them: each gives the clean result, or a message with the cause."""

import bz2
import gzip
import io
import json
import lzma
import re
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
from pme._cli import limits
from pme._cli.command import main

ROWS = np.arange(30)
FRAME = pd.DataFrame((normals(30, 3) * [1, 2, 3] + [5, 8, 20]).round(4), columns=["a", "b", "c"])
FRAME["y"] = (FRAME @ [1, 2, 0.1] + normals(30, 1, seed=1)[:, 0]).round(4)
CLEAN = FRAME.to_csv(index=False)
BLANKS = FRAME.to_csv(index=False, header=False, sep=" ")
SHUFFLED = np.random.default_rng(0).permutation(30) + 1
CUBE = pd.DataFrame(np.indices((2, 2, 2)).reshape(3, -1).T * 2 - 1, columns=["a", "b", "c"])


@pytest.fixture
def run(tmp_path, capsys):
    def run(content, *flags, output=("--output", "y")):
        """Return the result, or None after an error, and what was told."""
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        (tmp_path / "table").write_bytes(content.encode() if isinstance(content, str) else content)
        status = main([str(tmp_path / "table"), *output, "--method", "linear", "--json", *flags])
        out, err = capsys.readouterr()
        assert status == 0 or (status, err.count("\n")) == (2, 1), err
        return None if status else json.loads(out), err

    return run


def check(outcome, frame=FRAME, names=None, told=None):
    result, err = outcome
    assert result is not None, err
    assert result["names"] == (names or list(frame.columns.drop("y")))
    assert result["runs"] == len(frame)
    assert_allclose(result["lmg"], pme.from_linear(frame, "y").lmg, atol=1e-9)
    assert told in err if told else not err, err


def zipped(**parts):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return content.getvalue()


def workbook(frame, other=None, **cells):
    book = openpyxl.Workbook()
    for row in [list(frame), *frame.to_numpy().tolist()]:
        book.active.append(row)
    for place, value in cells.items():
        book.active[place] = value
    if other:
        book.create_sheet("notes")[other] = "x"
    book.save(content := io.BytesIO())
    return content.getvalue()


def below(*statistics, digits=12, frame=FRAME):
    return pd.concat([frame, frame.agg(list(statistics)).round(digits)])


def labelled(frame, *labels):
    return frame.set_axis([*(f"r{at}" for at in ROWS), *labels]).to_csv(index_label="próba")


SUMMARISED = {
    "sum": below("sum"),
    "rounded": below("mean", "std", digits=2),
    "extremes after a sum": below("sum", "mean", "min", "max", digits=1),
    "whole sums": below("sum", digits=0),
    "described": pd.concat([FRAME, FRAME.describe().round(3)]),
    "both ends": pd.concat([FRAME.agg(["mean", "var"]), below("sum")]),
    "one cell": CLEAN + f",,,{FRAME['y'].sum():.2f}\n",
    "sums and a mean": pd.concat([FRAME, FRAME.agg(["sum"]).assign(b=FRAME["b"].mean())]),
    "labels": labelled(below("mean", "skew", "std"), "Średnia", "Skośność", "Odchylenie"),
    "word among run numbers": below("mean")
    .set_axis([*ROWS, "Keskiarvo"])
    .to_csv(index_label="run"),
    "label in front": f"a b c y\n{BLANKS}Std dev {' '.join(map(str, FRAME.std()))}\n",
    "subtotals": pd.concat(
        [below("sum", frame=FRAME[:12]), below("sum", frame=FRAME[12:]), FRAME.agg(["sum"])]
    ),
    "decimal commas": below("sum", "mean", digits=3).to_csv(index=False, sep=";", decimal=","),
    "workbook": workbook(below("sum", "std")),
    "parquet": below("sum").reset_index(drop=True).to_parquet(),
}


@pytest.mark.parametrize("content", SUMMARISED.values(), ids=SUMMARISED)
def test_summaries_are_known_by_their_values(run, content):
    check(run(content), told="totals: line")


@pytest.mark.parametrize("offset", [0, 10])
@pytest.mark.parametrize("centres", [1, 3])
def test_the_centre_of_a_design_stays(run, offset, centres):
    design = pd.concat([CUBE, 0 * CUBE[:centres]]) + offset
    design["y"] = design @ [1.37, 2.11, 0.53]
    check(run(design), design, told="was kept as a run")
    check(run(design[::-1]), design, told="line 2 was kept as a run")
    check(run(below("mean", "std", frame=design)), design, told="totals: lines")


def test_runs_are_not_taken_for_summaries(run):
    nominal = pd.concat([FRAME.agg(["mean"]).round(), FRAME])
    check(run(nominal), nominal, told="line 2 was kept as a run, but it also equals")
    switches = pd.concat([(CUBE + 1) // 2] * 25)
    switches["y"] = switches @ [1, 2, 3] + np.random.default_rng(0).integers(0, 3, 200)
    check(run(switches.sort_values("y")), switches)
    graded = FRAME.assign(a=["good", "average"] * 15)
    check(run(graded), graded, told="'a' is taken for a category")


def test_a_row_beyond_a_summary_is_not_guessed(run):
    err = run(below("std", "skew"))[1]
    assert "got line 33, which is not among the rows that line 32 summarises" in err


BOOKKEEPING = {
    "dakota": {"%eval_id": ROWS + 1, "interface": "NO_ID"},
    "minitab": {"StdOrder": SHUFFLED, "RunOrder": ROWS + 1, "CenterPt": 1, "Blocks": ROWS // 15},
    "jmp": {"Pattern": ["+−0", "−−+", "a00"] * 10, "Block": ROWS // 15},
    "design-expert": {"Std": SHUFFLED, "Run": ROWS + 1, "Space Type": ["Axial", "Center"] * 15},
    "gaps": {"Run No.": ROWS * 7 + ROWS % 3},
    "shuffled": {"N° essai": SHUFFLED},
    "joined": {"job_id": ROWS % 15},
    "hash": {"#": ROWS},
}


@pytest.mark.parametrize("columns", BOOKKEEPING.values(), ids=BOOKKEEPING)
def test_bookkeeping_is_left_out_until_it_is_named(run, columns):
    frame, first = pd.DataFrame(columns).join(FRAME), next(iter(columns))
    check(run(frame), told=f"left out column {first!r}")
    told = "is taken for a category" if first == "Pattern" else None
    check(run(frame, "--inputs", f"{first},a"), frame[[first, "a", "y"]], told=told)


@pytest.mark.parametrize(
    ("name", "values", "told"),
    [
        ("age", ROWS + 20, "column 'age' is kept as an input"),
        ("Reynolds number", ROWS * 100, ""),
        ("index", 1.3 + ROWS / 100, ""),
        ("Pattern", ROWS % 3, ""),
        ("Blocks", ROWS % 4, ""),
    ],
)
def test_an_input_that_resembles_bookkeeping_stays(run, name, values, told):
    check(run(frame := FRAME.assign(**{name: values})), frame, told=told)


def test_the_types_and_the_index_of_parquet(run):
    indexed = FRAME.assign(lot=ROWS**2).set_index("lot")
    check(run(indexed.to_parquet()), told="left out column 'lot': it is the table's index")
    check(run(indexed.to_parquet(), "--inputs", "a,lot"), indexed.reset_index()[["a", "lot", "y"]])
    for codes in (ROWS % 3, (ROWS % 3).astype(str)):
        frame = FRAME.assign(c=pd.Categorical(codes))
        check(run(frame.to_parquet()), frame, told="'c' is taken for a category")


def test_leading_zeros_make_a_code(run):
    frame = FRAME.assign(c=pd.Categorical(["01", "02", "10"] * 10))
    for content in (frame, workbook(frame)):
        check(run(content), frame, told="labels '01', '02', '10'")


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("% a b c y\n" + BLANKS, None),
        ("#a b c y\n" + BLANKS, None),
        ("# a,b,c,y\n" + BLANKS, None),
        ("# " + CLEAN, None),
        ("% Model,m.mph\n% Version,6.1\n% " + CLEAN, None),
        ("#NAME: t\n#COLUMN_NAMES: a|b| c| y\n#COLUMN_TITLES: p| q| r| y\n\n" + BLANKS, None),
        (
            "% Date: 1 2 3\n% a (m)  flow rate  c (K)   y\n" + BLANKS,
            ["a (m)", "flow rate", "c (K)"],
        ),
        ("% a (m) b (m) c y\n" + BLANKS, ["a (m)", "b (m)", "c"]),
        (CLEAN.replace("a", "# of bolts"), ["# of bolts", "b", "c"]),
        (CLEAN.replace("a", "% carbon"), ["% carbon", "b", "c"]),
        (CLEAN.replace("a", '"a\n(m)"'), ["a (m)", "b", "c"]),
        (CLEAN.replace("y", "Y"), None),
        (CLEAN.replace("a", "Y"), ["Y", "b", "c"]),
        (CLEAN.rstrip(), None),
    ],
    ids=lambda each: each[:12] if isinstance(each, str) else "",
)
def test_headers(run, content, names):
    has_titles = content.startswith(("% Model", "#NAME", "% Date"))
    check(run(content), names=names, told="left out as titles" if has_titles else None)


def test_outputs_in_a_second_file(run, tmp_path):
    inputs, names = FRAME.drop(columns="y"), ["X1", "X2", "X3"]
    path = str(tmp_path / "Y.txt")
    np.savetxt(samples := io.StringIO(), inputs)
    np.savetxt(path, FRAME["y"])
    check(run(samples.getvalue(), path, output=()), names=names)
    check(run(samples.getvalue(), output=("--output", path)), names=names)
    check(run(BLANKS, output=("--output", "X4")), names=names)
    assert "each of the 29 rows of inputs; got 30" in run(inputs[1:], path, output=())[1]
    FRAME["y"].to_csv(path, index=False, header=False, sep=";", decimal=",")
    check(run(inputs.to_csv(index=False, sep=";", decimal=","), path, output=()))
    FRAME[["y"]].assign(run=SHUFFLED).to_csv(path, index=False)
    check(run(inputs.assign(run=SHUFFLED), path), told="left out column 'run'")
    assert "'run' must be the same in both files" in run(inputs.assign(run=ROWS), path)[1]


@pytest.mark.parametrize(
    ("cell", "write"), [("*", None), ("#VALUE!", None), ("#WERT!", None), ("#DIV/0!", workbook)]
)
def test_other_tools_missing_values(run, cell, write):
    frame = FRAME.astype(object)
    frame.loc[3, "a"] = cell
    content = write(frame) if write else frame
    assert f"missing or infinite value; got {cell!r} in line 5" in run(content)[1]
    check(run(content, "--missing", "drop"), FRAME.drop(3), told="dropped 1 of 30 rows")


PACKERS = [gzip.compress, bz2.compress, lzma.compress, lambda content: zipped(runs=content)]


@pytest.mark.parametrize("pack", PACKERS, ids=["gzip", "bzip2", "xz", "zip"])
def test_packed_files(run, pack, monkeypatch):
    check(run(pack(CLEAN.encode())))
    assert "must be a whole" in run(pack(CLEAN.encode())[:-30])[1]
    monkeypatch.setattr(limits, "MOST_BYTES", 10_000)
    assert "at most 10,000 bytes once unpacked" in run(pack(b"1,2\n" * 10_000))[1]


def with_remarks(**remarks):
    lines = [f"{line},{remarks.get(f'at{at}', 'ok')}" for at, line in enumerate(CLEAN.split(), 1)]
    return "\n".join(lines) + "\n"


def test_quotes_never_swallow_rows(run):
    for remarks in ({"at9": '"see'}, {"at9": '"see', "at20": 'this"'}, {"at9": '"a', "at10": 'b"'}):
        check(run(with_remarks(**remarks), "--exclude", "ok"), told="line 9 has a quote that")
    two_lines = with_remarks(at9='"one,\n""two"""', at12='5" pipe')
    check(run(two_lines, "--exclude", "ok"))
    assert "got '' in line 33" in run(two_lines + "1,2,3,,ok\n", "--exclude", "ok")[1]


def test_a_cut_last_line(run):
    cut = CLEAN[: CLEAN.rindex(",") + 2]
    assert re.search("in line 31; .* the file seems cut", run(cut)[1])
    check(run(cut, "--missing", "drop"), FRAME[:-1], told="left out line 31")


def repeated_text():
    text = pa.DictionaryArray.from_arrays(np.zeros(3000, np.int32), ["x" * 10**5])
    parquet.write_table(pa.table({"a": text, "y": np.ones(3000)}), content := io.BytesIO())
    return content.getvalue()


def repeated_rows():
    space = "urn:oasis:names:tc:opendocument:xmlns"
    table = (
        f'<office:document-content xmlns:office="{space}:office:1.0" xmlns:table="{space}:table:1'
        '.0"><office:body><office:spreadsheet><table:table table:name="s"><table:table-row table:'
        'number-rows-repeated="1000000"><table:table-cell table:number-columns-repeated="16000" '
        'office:value-type="float" office:value="1"/></table:table-row></table:table></office:'
        "spreadsheet></office:body></office:document-content>"
    )
    parts = {"content.xml": table, "META-INF/manifest.xml": "<manifest/>"}
    return zipped(mimetype="application/vnd.oasis.opendocument.spreadsheet", **parts)


REFUSED = {
    "longer rows": (FRAME.assign(z=1).to_csv(index=False).replace(",z", ""), "4 fields; got 5"),
    "longer rows with a counter": (
        FRAME.assign(z=1).to_csv(index_label="run").replace(",z", ""),
        "5 fields; got 6",
    ),
    "one longer row": (CLEAN.replace("\n", "\n7,1,2,3,4\n", 1), "4 fields; got 5 in line 2"),
    "cut in a quote": (CLEAN + '1,2,3,"4', "line 32 that is not closed, so the file may be cut"),
    "two cases": (CLEAN.replace("a,b,c,y", "a,b,#y,Y"), "the case of one of '#y', 'Y'"),
    "two files": (zipped(one=CLEAN, two=CLEAN), r"must hold one file; got \['one', 'two'\]"),
    "long line": ("1," * 10**6, "1,000,000 bytes in a line"),
    "wide": ("y," + "1," * 20_000, "16,384 columns"),
    "stray cell": (lambda: workbook(FRAME, XFD1048576=1), "column XFD and row 1,048,576"),
    "repeated text": (repeated_text, "bytes once unpacked"),
    "repeated rows": (repeated_rows, "5,000,000 filled cells"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_refusals_name_their_cause(run, content, message):
    result, err = run(content() if callable(content) else content)
    assert result is None
    assert re.search(message, err)


def test_a_stray_cell_in_another_sheet(run):
    check(run(workbook(FRAME, other="XFD1048576")), told="'notes' is too large to read")
