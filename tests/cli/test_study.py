"""``pme design`` and ``pme analyze``, and the flags that say where a result goes."""

import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pme
import wall
from helpers import ROOT
from pme._cli.command import main

LAW = """
[inputs]
load = {distribution = "norm", loc = 10, scale = 2}
wind = {distribution = "norm"}
soil = {levels = {clay = 0.3, sand = 0.7}}
bolts = {distribution = "randint", low = 2, high = 5}
g = 9.81

[[correlation]]
between = ["load", "wind"]
value = 0.6
"""
DESIGN = "design inputs.toml --runs 40 --plan plan.npz --rows rows.csv"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("inputs.toml").write_text(LAW)

    def run(line, status=0):
        assert main(line.split()) == status, capsys.readouterr().err
        return capsys.readouterr()[1 if status else 0]

    return run


def simulated(path):
    rows = pd.read_csv(path)
    return rows.assign(stress=rows["load"] + 4 * (rows["soil"] == "clay"), cost=rows["bolts"])


def test_a_whole_study(run):
    run(DESIGN)
    assert pd.read_csv("rows.csv")["bolts"].dtype == np.int64
    first = simulated("rows.csv")[["stress", "cost"]].astype(float)
    first.iloc[5] = np.nan
    first.to_csv("first.csv", index=False, na_rep="nan")
    assert "in line 7; --missing drop" in run("analyze plan.npz first.csv", 2)
    run("design plan.npz --extend first.csv --runs 10 --plan plan.npz --rows more.csv")
    simulated("more.csv").to_csv("second.csv")
    assert "each of the plan's 50 runs; got 40" in run(
        "analyze plan.npz first.csv --missing drop", 2
    )

    both = "analyze plan.npz first.csv second.csv --missing drop"
    table = pd.read_csv(io.StringIO(run(f"{both} --csv --sort pme")))
    assert table["input"][[0, 1, 5]].tolist() == ["load", "soil", "bolts"]
    assert table["pme"][0] == pytest.approx(4 / (4 + 16 * 0.21), abs=0.01)
    assert table.set_index("input")["shapley"]["wind"].iloc[0] == pytest.approx(0.098, abs=0.01)
    printed = run(f"{both} --output stress --above 15 --report study.html")
    assert "Shares of the event stress > 15" in printed
    assert "and likely between" in Path("study.html").read_text(encoding="utf-8")


def test_rows_out_of_order_are_noticed(run):
    run(DESIGN)
    simulated("rows.csv")[::-1].to_csv("outputs.csv", index=False)
    assert "column 'load' must repeat the plan's" in run("analyze plan.npz outputs.csv", 2)
    simulated("rows.csv")[["stress"]][::-1].to_csv("outputs.csv", index_label="run")
    assert "column 'run' must rise" in run("analyze plan.npz outputs.csv", 2)


def test_paid_work_is_not_written_over(run):
    run(DESIGN)
    run(DESIGN)
    assert "--plan must not be written over" in run(f"{DESIGN} --seed 1", 2)
    assert "--rows must name a file that has no other role" in run(
        f"{DESIGN} --rows inputs.toml", 2
    )
    assert "--report must name" in run("analyze plan.npz rows.csv --report rows.csv", 2)
    assert "--above must go with --extend" in run(f"{DESIGN} --above 1", 2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            '"norm", loc',
            '"normal", loc',
            "inputs.load.distribution must be a name from scipy.stats, such as norm",
        ),
        (
            "loc = 10",
            "mean = 10",
            "each key of inputs.load must be one of distribution, loc, scale; got 'mean'",
        ),
        ("scale = 2", "scale = -2", "inputs.load.scale must be positive"),
        ("scale = 2", 'scale = "2"', "inputs.load.scale must be a real number"),
        ("low = 2, ", "", "inputs.bolts must have the key low"),
        ("low = 2", "low = 7", "inputs.bolts must have values of low, high"),
        ("0.7", "0.9", "inputs.soil.levels must have probabilities"),
        ("9.81", '"heavy"', "inputs.g must be a number, or a table"),
        ('"wind"]', '"wnd"]', "between in correlation number 1 must be one of"),
        ('"wind"]', '"g"]', "be 0 between the constant 'g' and 'load'"),
        ("0.6", "1.6", "value in correlation number 1 must be from -1 to 1"),
        ("[[correlation]]", "[correlation]", "double brackets"),
        ("[inputs]", "[input]", "each key of the file must be one of inputs"),
        ("g = 9.81", "g = ", "must be TOML"),
    ],
)
def test_a_wrong_entry_names_its_key(run, old, new, message):
    Path("inputs.toml").write_text(LAW.replace(old, new))
    assert message in run(DESIGN, 2)


def test_copulas_and_groups(run):
    Path("inputs.toml").write_text(
        f'{LAW}[copula]\nkind = "kendall"\ndf = 5\n[groups]\nweather = ["load", "wind"]\n'
    )
    run(DESIGN)
    simulated("rows.csv").to_csv("outputs.csv", index=False)
    assert "weather" in run("analyze plan.npz outputs.csv --output stress")


@pytest.mark.parametrize("name", ["design", "analyze"])
def test_a_table_may_have_the_name_of_a_step(run, name):
    wall.table(100).to_csv(name, index=False)
    Path("result.json").write_text(run(f"{name} --output stress --method linear --json"))
    assert pme.load("result.json").curve("soil").at.tolist() == ["clay", "rock", "sand"]
    run(DESIGN)


@pytest.mark.slow
def test_the_study_of_the_gallery(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = ["bash", ROOT / "examples" / "dyke.sh"]
    done = subprocess.run(
        command,
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        check=True,
    )
    assert "Decision: " in done.stdout
    assert (tmp_path / "output" / "dyke.html").exists()
