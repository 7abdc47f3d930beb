"""Saving loses nothing and exposes nothing, and loading trusts nothing."""

import csv
import errno
import json
import os
import stat
import subprocess
import sys
import threading
import zipfile

import numpy as np
import pytest
from scipy import stats

import pme
from helpers import normals
from pme._support import memory

RESULT = pme.linear_gaussian([1, 0], [[1, 0.8], [0.8, 1]])


@pytest.mark.parametrize("mode", [0o600, 0o666])
def test_a_file_keeps_its_mode(mode, tmp_path):
    (path := tmp_path / "result.json").touch()
    path.chmod(mode)
    RESULT.save(path)
    assert stat.S_IMODE(path.stat().st_mode) == mode


def test_a_pipe_is_written_into(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    read = []
    reader = threading.Thread(target=lambda: read.append(path.read_text()), daemon=True)
    reader.start()
    RESULT.save(path)
    reader.join()
    assert path.is_fifo()
    assert json.loads(read[0])["pme"] == [1, 0]


@pytest.mark.skipif(not os.path.lexists("/dev/stdout"), reason="needs /dev/stdout")
def test_a_redirected_standard_output_is_added_to(tmp_path):
    (log := tmp_path / "log").write_text("earlier\n")
    script = "import pme; pme.linear_gaussian([1], [[1]]).save('/dev/stdout')"
    with log.open("a") as output:
        subprocess.run([sys.executable, "-c", script], stdout=output, check=True)
    earlier, saved = log.read_text().split("\n", 1)
    assert (earlier, json.loads(saved)["pme"]) == ("earlier", [1])


def test_a_full_disk_names_the_path_and_keeps_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (path := tmp_path / "result.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space left.*result\.json"):
        RESULT.save(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_the_games_of_many_outputs_are_left_out(tmp_path):
    result = pme.linear_gaussian(normals(80, 16), 0.5 + 0.5 * np.eye(16))
    with pytest.warns(pme.PmeWarning, match="game is left out"):
        result.save(tmp_path / "result.json")
    assert (tmp_path / "result.json").stat().st_size < 2 * 10**6


def test_a_changed_digit_is_noticed_and_another_layout_is_not(tmp_path):
    RESULT.save(path := tmp_path / "result.json")
    text = path.read_text()
    path.write_text(json.dumps(json.loads(text), indent=7, sort_keys=True))
    assert pme.load(path).exogenous == ("X2",)
    path.write_text(text.replace('"shapley": [0.6', '"shapley": [0.5'))
    with pytest.raises(ValueError, match="checksum differs"):
        pme.load(path)


def test_what_unpacks_too_far_is_refused(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "plan.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("X.npy", bytes(2**26 + 1))
    with pytest.raises(ValueError, match="and unpack to at most 67,108,864 bytes"):
        pme.load(path)


def test_control_characters_stay_text(tmp_path):
    names = ["two\nlines", "\x1b[31mred"]
    printed = repr(pme.linear_gaussian([1, 0], np.eye(2), names=names))
    assert len(printed.splitlines()) == len(repr(RESULT).splitlines())
    assert "exogenous: \\x1b[31mred" in printed
    law = pme.Independent({names[1]: stats.norm(), "kind": ["old\rstock", "new"]})
    pme.design(law, runs=20, rng=0).to_csv(tmp_path / "rows.csv")
    with (tmp_path / "rows.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    assert (header[0], len(rows)) == ("\\x1b[31mred", 20)
    assert {row[1] for row in rows} == {"old\rstock", "new"}


def test_ctrl_c_keeps_the_finished_runs_of_a_batch(tmp_path):
    finished = []

    def model(row):
        if len(finished) == 17:
            raise KeyboardInterrupt
        finished.append(row[0])
        return row[0]

    options = {"runs": 400, "vectorized": False, "batch_size": 50, "checkpoint": tmp_path / "runs"}
    with pytest.raises(KeyboardInterrupt):
        pme.from_model(model, pme.Independent([stats.norm()] * 2), **options)
    assert pme.load(tmp_path / "runs").y.tolist() == finished


def test_a_job_opens_its_checkpoint_once(tmp_path, monkeypatch):
    law, options = (
        pme.Independent([stats.norm()] * 2),
        {"runs": 20, "checkpoint": tmp_path / "runs"},
    )
    first = pme.from_model(lambda X: X.sum(axis=1), law, **options)
    opening = type(tmp_path).open

    def barred(path, *arguments, **keywords):
        assert path != tmp_path / "runs"
        return opening(path, *arguments, **keywords)

    monkeypatch.setattr(type(tmp_path), "open", barred)
    assert pme.from_model(lambda X: 1 / 0, law, **options).pme.tolist() == first.pme.tolist()


@pytest.mark.parametrize(
    ("line", "limit"),
    [
        ("0::/job/step", "job/memory.max"),
        ("4:memory:/job/step", "memory/job/memory.limit_in_bytes"),
    ],
)
def test_a_parent_control_group_limits_the_memory(line, limit, tmp_path, monkeypatch):
    (tmp_path / limit).parent.mkdir(parents=True)
    (tmp_path / limit).write_text("1000000\n")
    (tmp_path / "cgroup").write_text(f"{line}\n")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    assert memory.installed.__wrapped__() == 10**6
