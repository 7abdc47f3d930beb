"""pme inside SALib."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import pme

SALib = pytest.importorskip("SALib")


def spec(**entries):
    found = SALib.ProblemSpec({"names": list("abc"), "bounds": [[0, 1]] * 3} | entries)
    return found.set_samples(np.random.default_rng(0).random((300, 3)))


@pytest.mark.parametrize("level", [0.95, None])
def test_its_own_table_and_plot_work(level):
    problem = spec().evaluate(lambda X: X @ [2, 1, 0])
    table = problem.analyze(pme.integrations.salib.analyze, conf_level=level).to_df()
    assert_allclose(table.loc[list("abc"), "PME"], [0.8, 0.2, 0], atol=0.05)
    assert ("Shapley_conf" in table) == (level is not None)
    assert problem.analysis.result.exogenous == ("c",)
    plt.switch_backend("agg")
    assert len(problem.plot().patches) == 6
    plt.close("all")


def test_groups_and_several_outputs():
    problem = spec(groups=["pair", "c", "pair"], outputs=["one", "two"]).evaluate(
        lambda X: X[:, :2]
    )
    one, two = problem.analyze(pme.integrations.salib.analyze, conf_level=None).to_df()
    assert_allclose([one["PME"]["pair"], two["PME"]["c"]], 1, atol=0.01)


def test_a_constant_output_does_not_stop_the_others():
    X = np.random.default_rng(0).random((60, 2))
    spec = SALib.ProblemSpec(names=["a", "b"], bounds=[[0, 1]] * 2, outputs=["start", "end"])
    spec.set_samples(X).set_results(np.c_[np.ones(60), X[:, 0]])
    with pytest.warns(pme.PmeWarning, match="is 1 in every row"):
        found = spec.analyze(pme.integrations.salib.analyze).analysis
    assert found["start"].to_df().to_numpy().tolist() == [[0] * 4] * 2
    assert found["end"]["PME"] == pytest.approx([1, 0], abs=1e-3)
