"""No paid run is lost: damaged checkpoints, both versions, and two jobs on one file."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import pme
from helpers import SAVED, Counted, assert_same_shares
from pme._runs import records
from pme._runs.checkpoint import Checkpoint
from pme._runs.outputs import Layout

INPUTS = pme.Gaussian({"a": 0, "b": 0}, [[1, 0.5], [0.5, 1]])
X = np.random.default_rng(0).normal(size=(6, 2))
Y = X @ [[1.0], [2.0]]
#: The bytes in a record of two inputs and one output.
SIZE = 64

pytestmark = pytest.mark.filterwarnings("ignore::pme.PmeWarning")


def model(X):
    return X[..., 0] + X[..., 1] ** 2


def estimate(model, path, **options):
    options = {"runs": 256, "method": pme.PickFreeze(control=False), "rng": 0} | options
    return pme.from_model(model, INPUTS, checkpoint=path, threads=1, **options)


def complete(path):
    """Add the runs that a file lacks, and return which it had."""
    with Checkpoint(path, 2, 7, seeded=True) as store:
        known, outputs = store.recall(0, X)
        assert_array_equal(outputs.ravel(), Y[known, 0])
        if not known.all():
            store.record(np.flatnonzero(~known), X[~known], Y[~known], Layout(()))
    runs = pme.load(path)
    assert_array_equal(np.c_[runs.X, runs.y], np.c_[X, Y])
    return known


def version_1(X, y, seed=7):
    header = {"format": "pme checkpoint", "format_version": 1, "seed": seed, "inputs": 2}
    body = np.c_[np.arange(len(X)).view(float), X, y].astype("<f8").tobytes()
    return json.dumps(header | {"outputs": []}).encode() + b"\n" + body


DAMAGE = {
    "cut": lambda data, at: data[:at],
    "zeroed tail": lambda data, at: data[:at].ljust(len(data), b"\0"),
    "zeroed stretch": lambda data, at: data[:at] + bytes(len(data[at : at + 70])) + data[at + 70 :],
    "zeroed head": lambda data, at: bytes(at) + data[at:],
    "changed byte": lambda data, at: data[:at] + bytes([data[at] ^ 0x40]) + data[at + 1 :],
}


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    return tmp_path / "runs"


@pytest.mark.parametrize("damage", DAMAGE)
def test_every_whole_record_survives_damage_at_every_offset(damage, path):
    complete(path)
    clean = path.read_bytes()
    starts = clean.index(records.MARK) + SIZE * np.arange(len(X))
    for at in range(len(clean)):
        path.write_bytes(damaged := DAMAGE[damage](clean, at))
        whole = [damaged[start : start + SIZE] == clean[start : start + SIZE] for start in starts]
        if damage == "zeroed head" and at > starts[-1] + SIZE:
            with pytest.raises(ValueError, match="lost the header"):
                complete(path)
            assert path.read_bytes() == damaged
        else:
            assert complete(path).tolist() == whole, at


@pytest.mark.parametrize("damage", ["cut", "zeroed tail", "zeroed stretch"])
def test_a_damaged_file_resumes_to_the_clean_result(damage, path):
    expected, clean = estimate(model, path), path.read_bytes()
    header = clean.index(b"\n")
    for at in (0, 9, 60, header, header + 1, header + 50, 5000, len(clean) - 300, len(clean) - 1):
        path.write_bytes(DAMAGE[damage](clean, at))
        assert_same_shares(estimate(model, path), expected)
        assert_same_shares(estimate(lambda X: 1 / 0, path), expected)


def test_the_records_keep_the_seed_when_every_header_is_lost(path):
    expected, clean = estimate(model, path, rng=None), path.read_bytes()
    path.write_bytes(bytes(512) + clean[512 : clean.rindex(records.OPENING)])
    counted = Counted(model)
    assert_same_shares(estimate(counted, path, rng=None), expected)
    assert counted.rows <= 512 // SIZE


@pytest.mark.parametrize("content", [b"a", b"{}", b"1,2\n", bytes(99) + b"x", b'{"format": "pme r'])
def test_another_file_is_left_alone(content, path):
    path.write_bytes(content)
    with pytest.raises(ValueError, match="must be a whole pme checkpoint"):
        estimate(model, path)
    assert path.read_bytes() == content


def test_a_device_is_refused():
    with pytest.raises(ValueError, match="checkpoint must be a regular file"):
        estimate(model, os.devnull)


def test_a_later_version_is_refused(path):
    path.write_text('{"format": "pme checkpoint", "format_version": 3, "seed": 1}\n')
    with pytest.raises(ValueError, match=r"at most 2; got 3.*upgrade"):
        estimate(model, path)


def test_the_method_is_kept_and_another_is_refused(path):
    estimate(model, path, method=pme.DoubleLoop())
    with Checkpoint(path, 2, 0, seeded=False) as store:
        assert store.method == "DoubleLoop"
    with pytest.raises(ValueError, match="those of DoubleLoop, not PickFreeze"):
        estimate(model, path)


def test_recorded_rows_replace_new_ones(path):
    complete(path)
    with Checkpoint(path, 2, 7, seeded=True) as store:
        assert_array_equal(store.as_recorded(4, np.ones((3, 2))), [*X[4:], [1, 1]])


class TestVersion1:
    @pytest.mark.parametrize("damage", ["cut", "zeroed tail"])
    def test_damage_at_every_offset(self, damage, path):
        clean = version_1(X, Y)
        for at in range(len(clean)):
            path.write_bytes(DAMAGE[damage](clean, at))
            assert complete(path).sum() == max(at - clean.index(b"\n") - 1, 0) // 32, at

    def test_a_migration_may_be_cut_at_every_offset(self, path):
        path.write_bytes(old := version_1(X[:4], Y[:4]))
        complete(path)
        migrated = path.read_bytes()
        assert json.loads(migrated.split(b"\n")[0])["format_version"] == 2
        for at in range(len(old), len(migrated)):
            path.write_bytes(migrated[:at])
            assert complete(path)[:4].all(), at

    def test_records_without_their_header_are_left_alone(self, path):
        path.write_bytes(damaged := DAMAGE["zeroed stretch"](version_1(X, Y), 30))
        with pytest.raises(ValueError, match="lost the header"):
            complete(path)
        assert path.read_bytes() == damaged

    def test_records_that_follow_a_header_without_its_newline(self, path):
        path.write_bytes(version_1(X, Y).replace(b"\n", b"", 1))
        assert complete(path).all()

    def test_its_method(self, path):
        path.write_bytes(version_1(X, Y))
        with Checkpoint(path, 2, 0, seeded=False) as store:
            assert (store.method, store.seed) == ("PickFreeze", 7)
            store.method = "Goda"
            with pytest.raises(ValueError, match="not Surrogate"):
                store.method = "Surrogate"


class TestLoad:
    def test_the_runs_come_in_order_and_read_only(self, path):
        seen = []
        estimate(lambda X: seen.extend(X) or model(X), path)
        runs = pme.load(path)
        assert_array_equal(runs.X, seen)
        assert_array_equal(runs.y, model(runs.X))
        assert (runs.X.flags.writeable, runs.y.flags.writeable) == (False, False)
        assert f"{len(seen)} runs" in repr(runs)

    def test_an_empty_file(self, path):
        path.touch()
        with pytest.raises(ValueError, match="is empty"):
            pme.load(path)

    def test_saved_files(self, path):
        old = pme.load(shutil.copy(SAVED / "checkpoint-1.bin", path))
        assert (old.X.tolist(), old.y.tolist()) == ([[0, 1], [4, 5]], [1, 9])
        new = pme.load(shutil.copy(SAVED / "checkpoint-2.bin", path))
        assert (new.X.tolist(), new.outputs) == ([[0, 1], [2, 3], [4, 5]], ("u", "v"))
        assert_array_equal(new.y, [[1, 2], [np.nan, np.nan], [9, np.nan]])


class TestTwoJobs:
    def test_the_second_is_refused_but_may_read(self, path):
        def first(X):
            with pytest.raises(ValueError, match="in use by another job"):
                estimate(model, path)
            read.append(len(pme.load(path)) if read else 0)
            return model(X)

        read = []
        assert_same_shares(estimate(first, path), estimate(lambda X: 1 / 0, path))
        assert read[-1] > 0

    @pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
    def test_a_killed_job_frees_the_file_though_its_worker_lives(self, path):
        script = """
import os, sys
from pme._runs.checkpoint import Checkpoint
with Checkpoint(sys.argv[1], 2, 0, seeded=False):
    if not os.fork():
        print(flush=True)
    sys.stdin.read()
    os._exit(0)
"""
        command, pipe = [sys.executable, "-c", script, path], subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stdout=pipe) as job:
            job.stdout.readline()
            with pytest.raises(ValueError, match="in use by another job"):
                estimate(model, path)
            job.kill()
            job.wait()
            estimate(model, path)
