import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.utils.estimator_checks import check_estimator

import pme
from helpers import ROOT, normals, outside_file
from pme.selection import PMESelector


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("method", [pme.Surrogate(LinearRegression()), pme.Neighbors()])
@pytest.mark.slow
def test_it_passes_scikit_learns_checks(method):
    statuses = [outcome["status"] for outcome in check_estimator(PMESelector(method=method))]
    assert statuses.count("passed") > 40


@pytest.mark.parametrize(("threshold", "kept"), [(0, ["a", "c"]), (0.3, ["c"])])
def test_it_keeps_inputs_above_the_threshold(threshold, kept):
    X = pd.DataFrame(normals(200, 3), columns=list("abc"))
    selector = PMESelector(threshold).set_output(transform="pandas")
    assert list(selector.fit_transform(X, X["a"] + 3 * X["c"])) == kept


@pytest.mark.slow
def test_the_selection_study_of_herin_et_al():
    command = [
        sys.executable,
        ROOT / "examples" / "optical_filter.py",
        outside_file("optical_filter.csv"),
    ]
    everything, six = subprocess.check_output(command, encoding="utf-8").splitlines()
    assert six.endswith("I4 I5 I6 I8 I9 I10")
    assert [float(line.split()[1]) for line in (everything, six)] == pytest.approx(
        [0.995, 0.988], abs=0.003
    )


def test_a_series_of_labels_and_a_stored_index():
    X = np.random.default_rng(0).normal(size=(60, 3))
    selector = PMESelector(0.2, method=pme.Neighbors())
    labels = pd.Series(np.where(X[:, 1] > 0, "yes", "no"))
    assert selector.fit(X, labels).get_support().tolist() == [False, True, False]
    stored = pd.DataFrame(X, columns=["__index_level_0__", "b", "c"])
    assert selector.fit(stored, X[:, 1]).get_feature_names_out().tolist() == ["b"]
