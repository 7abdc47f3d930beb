"""The crate, on its own, gives what the package gives."""

import io
import os
import subprocess

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import pme
from helpers import ROOT, normals

#: `cargo test` builds it.
EXAMPLE = ROOT / "target" / "debug" / "examples" / ("from_csv" + ".exe" * (os.name == "nt"))


@pytest.mark.skipif(not EXAMPLE.exists(), reason="`make test` builds the example")
def test_the_example_gives_the_shares_of_from_data(tmp_path):
    frame = pd.DataFrame(normals(300, 5), columns=["a", "y", "b", "c", "d"])
    frame["y"] = frame.a + np.sin(frame.b) * frame.c + 0.1 * frame.y
    frame.to_csv(tmp_path / "runs.csv", index=False)
    printed = subprocess.check_output([EXAMPLE, tmp_path / "runs.csv", "y"], text=True)
    shares = np.genfromtxt(io.StringIO(printed), None, delimiter=",", names=True, encoding=None)
    result = pme.from_data(frame, "y")
    assert tuple(shares["input"]) == result.names
    assert_array_equal([shares["pme"], shares["shapley"]], [result.pme, result.shapley])
