"""What a figure says of its result, how it writes names, and the surrogate's fit."""

import json
import pickle
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor

import pme
import wall
from helpers import ROOT, as_version_2, normals
from pme._results.plot.names import shortened

X, NOISE = normals(120, 2), normals(120, 1, seed=1)[:, 0]
Y = 1000 + 50 * (X[:, 0] + X[:, 1] + 0.3 * NOISE)
LAW, LINEAR = pme.Gaussian([0, 0], np.eye(2)), pme.Surrogate(LinearRegression())


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def fitted():
    return pme.from_data(X, Y)


@pytest.fixture(scope="module")
def several():
    outputs = {"_good$": Y, "constant": 0 * Y, "poor": X[:, 0] + 1.5 * NOISE}
    with pytest.warns(pme.PmeWarning):
        return pme.from_data(X, outputs)


def words(texts):
    return [text.get_text() for text in texts]


def said(ax):
    return " ".join(" ".join(words(ax.texts)).split())


def points(ax):
    return np.asarray(ax.collections[0].get_offsets()).T


def q2_of(ax):
    observed, predicted = points(ax)
    return 1 - np.mean((observed - predicted) ** 2) / observed.var()


def assert_inside(texts, figure):
    figure.draw_without_rendering()
    for text in texts:
        assert all(figure.bbox.padded(1).contains(*at) for at in text.get_window_extent().corners())


@pytest.mark.parametrize("kind", ["bars", "lines", "heatmap"])
def test_a_poor_regression_says_so_in_its_own_words_on_the_users_axes(kind):
    result, ax = pme.from_linear(X, X[:, 0] + 3 * NOISE), Figure().subplots()
    ax.set_title("mine")
    assert result.plot(ax, kind=kind) is ax
    assert f"explained (R²) {result.r2:.2f} Poor fit" in said(ax)
    assert {"PMVD", "LMG"} <= set(words(ax.texts if kind == "heatmap" else ax.get_legend().texts))
    assert ax.get_title() == "mine"
    assert_inside(ax.texts, ax.figure)


def test_a_good_result_has_no_alert(fitted):
    assert said(fitted.plot()) == f"explained {fitted.q2:.2f}, surrogate Q² {fitted.q2:.2f}"
    assert said(pme.linear_gaussian([1, 2], np.eye(2)).plot()) == "explained 1"


@pytest.mark.parametrize(
    ("explained", "q2", "alert"),
    [(1, 0.8, "Poor fit"), (0.9, 0.6, "Poor fit"), (0.5, 0.95, "Much is unexplained")],
)
def test_explained_and_q2_are_judged_apart(fitted, explained, q2, alert):
    shares = replace(fitted._shares[0], diagnostics={"explained": explained, "q2": q2})
    assert alert in said(pme.Result([shares], fitted._study).plot())


@pytest.mark.parametrize("kind", ["lines", "heatmap", "fit"])
def test_several_outputs_name_the_poor_one_and_say_what_is_wrong(several, kind):
    ax = several.plot(kind=kind)
    assert f"explained {several.q2[2]:.2f} to {several.q2[0]:.2f}" in said(ax)
    assert "Poor fit of poor Nothing to share in constant" in said(ax)
    assert "Note: constant outputs have no variance to share" in said(ax)
    if kind != "fit":
        assert f"poor ({several.q2[2]:.2f})" in words(ax.get_xticklabels())


def test_long_names_stay_distinct():
    names = [f"Young modulus of the steel beam, {side}" for side in ("left", "right")]
    labels = words(pme.from_linear(X, Y, names=names).plot().get_yticklabels())
    assert {label.split()[-1] for label in labels} == {"left", "right"}
    middle = shortened([f"{'a' * 40} {word} {'z' * 40}" for word in ("left", "right")])
    assert "left" in middle[0]
    assert "right" in middle[1]
    hard = shortened(["a" * count for count in range(28, 60)] + ["a\nb", "a b"])
    assert len(set(hard)) == len(hard)
    assert max(map(len, hard)) <= 36


def test_names_show_as_typed():
    outputs = {"_y": Y, "$^$": X[:, 0] + 3 * NOISE}
    ax = pme.from_linear(X, outputs, names=["_a", "$b_$"]).plot(kind="lines")
    assert set(words(ax.get_legend().texts)) == {"_a", r"\$b_\$", "PMVD", "LMG"}
    assert [label.split()[0] for label in words(ax.get_xticklabels())] == ["_y", r"\$^\$"]
    assert r"Poor fit of \$^\$" in said(ax)
    ax.figure.draw_without_rendering()  # As mathematics, these would not parse.


def test_a_missing_font_warns_once(monkeypatch):
    monkeypatch.setattr("pme._results.plot.names._installed", lambda: ["STIXGeneral"])
    with pytest.warns(pme.PmeWarning, match="no font.*温度.*install") as caught:
        ax = pme.from_linear(X, Y, names=["温度", "の"]).plot()
    assert len(caught) == 1
    assert set(words(ax.get_yticklabels())) == {r"\u6e29\u5ea6", "の"}
    ax.figure.draw_without_rendering()


@pytest.mark.parametrize("kind", ["lines", "heatmap"])
def test_six_long_outputs_are_legible(kind):
    outputs = {f"stress at the root of the wing, case {at}": Y + 20 * at * NOISE for at in range(6)}
    ax = pme.from_linear(X, outputs).plot(kind=kind)
    labels = ax.get_xticklabels()
    assert len(set(words(labels))) == 6
    assert_inside([*labels, *ax.texts], ax.figure)
    steps = np.diff([ax.transData.transform((at, 0))[0] for at in ax.get_xticks()])
    across = steps.min() * np.sin(np.radians(labels[0].get_rotation())) * 72 / ax.figure.dpi
    assert across > 1.2 * labels[0].get_fontsize()
    assert ax.bbox.height > 1.2 * ax.figure.dpi


def test_the_fit_is_in_the_outputs_units_and_gives_q2(fitted):
    ax = fitted.plot(kind="fit")
    assert_array_equal(np.sort(points(ax)[0]), np.sort(Y))
    assert_allclose(q2_of(ax), fitted.q2)
    assert_array_equal(*ax.lines[0].get_data())
    assert ax.get_xlim() == ax.get_ylim()
    assert f"Q² = {fitted.q2:.2f} 120 held-out rows" in said(ax)


def model(X):
    return 7 + X[:, 0] + X[:, 1] + 0.1 * X[:, 0] ** 2


def designed():
    design = pme.design(LAW, runs=20, method=pme.Surrogate(), rng=0)
    return design.analyze(model(np.asarray(design.X)))


@pytest.mark.parametrize(
    "route",
    [
        lambda: pme.from_data(X, Y, inputs=pme.Gaussian([0, 0], np.cov(X.T)), method=LINEAR),
        lambda: pme.from_model(model, LAW, method=LINEAR, runs=30, rng=0),
        designed,
    ],
)
def test_every_route_with_a_surrogate_has_the_fit(route):
    result = route()
    assert_allclose(q2_of(result.plot(Figure().subplots(), kind="fit")), result.q2)


def test_a_regressor_that_memorises_is_judged_on_other_rows():
    result = pme.from_data(X, Y, method=pme.Surrogate(KNeighborsRegressor(1)), coalitions="all")
    assert 0.7 < q2_of(result.plot(kind="fit")) < 0.97


def test_many_rows_keep_the_worst_and_a_fitted_regressor_is_not_called_held_out():
    rows = normals(3000, 2)
    y = rows.sum(axis=1) + 0.1 * normals(3000, 1, seed=1)[:, 0]
    y[:3] += 1
    result = pme.from_data(rows, y, method=pme.Surrogate(LinearRegression().fit(rows, y)))
    ax = result.plot(kind="fit")
    assert points(ax).shape == (2, 1000)
    assert np.isin(y[:3], points(ax)[0]).all()
    assert "1,000 of 3,000 rows" in said(ax)
    assert "may have seen these rows" in said(ax)


def test_each_output_has_a_panel(several):
    good, constant, poor = several.plot(Figure().subplots(), kind="fit").child_axes
    assert (good.get_title(), said(constant)) == (r"_good\$", "nothing to predict")
    assert_allclose([q2_of(good), q2_of(poor)], several.q2[[0, 2]])
    ax = several.plot(kind="fit", top=1)
    assert ax.get_title() == "poor"
    assert "1 worst of 3 outputs" in said(ax)


def test_the_fit_is_saved_and_pickled(fitted, several, tmp_path):
    for result in (fitted, several):
        result.save(tmp_path / "result.json")
        for copy in (pme.load(tmp_path / "result.json"), pickle.loads(pickle.dumps(result))):
            for one, other in zip(copy._shares, result._shares, strict=True):
                np.testing.assert_equal(*(x.held_out and vars(x.held_out) for x in (one, other)))
    content = json.loads((tmp_path / "result.json").read_text())
    content["held_out"][0]["predicted"].pop()
    (tmp_path / "result.json").write_text(as_version_2(content))
    with pytest.raises(ValueError, match="held_out must"):
        pme.load(tmp_path / "result.json")


def test_a_forest_is_not_called_a_surrogate():
    rows = normals(200, 2)
    result = pme.from_data(rows, rows.sum(axis=1), method=pme.ProjectedForest())
    assert f"forest Q² {result.q2:.2f}" in said(result.plot())
    assert f"forest Q2 {result.q2:.4g}" in str(result)


@pytest.mark.filterwarnings("ignore:120 rows are few")
def test_a_result_without_the_fit_says_why(several, tmp_path):
    pickled = ROOT / "tests" / "saved" / "32e0030" / "result-data.pickle"
    released = pickle.loads(pickled.read_bytes())
    released.save(tmp_path / "released.json")
    for result, reason in [
        (pme.from_linear(X, Y), r"pme.Surrogate\(\), and this is by linear regression"),
        (pme.from_data(X, Y, method=pme.ProjectedForest()), "this is by ProjectedForest"),
        (several.aggregate(), "separate outputs"),
        (released, "pme 0.1"),
        (pme.load(tmp_path / "released.json"), "pme 0.1"),
    ]:
        with pytest.raises(ValueError, match=f"kind must.*{reason}.*got 'fit'"):
            result.plot(kind="fit")
    assert not plt.get_fignums()


def test_curves_have_a_panel_for_each_input_that_acts():
    result = pme.from_data(wall.table(300), "stress")
    ax = result.plot(kind="curves")
    titles = [panel.get_title().split("\n")[0] for panel in ax.child_axes]
    assert sorted(titles) == ["load", "soil", "span", "wind"]
    assert ax.get_ylabel() == "Effect on stress"
    line = ax.child_axes[titles.index("load")].lines[-1]
    assert line.get_ydata().tolist() == result.curve("load").effect.tolist()


def test_two_values_get_a_calibration_plot():
    X = normals(600, 2)
    with pytest.warns(pme.PmeWarning):
        result = pme.from_data(X, X[:, 0] + normals(600, 1, seed=1)[:, 0] > 0)
    predicted, observed = result.plot(kind="fit").lines[0].get_data()
    assert len(predicted) == 10
    assert np.abs(predicted - observed).max() < 0.15


def test_a_title_the_legend_and_the_caption_keep_apart(fitted):
    ax = fitted.plot()
    title = ax.set_title("A title that is as wide as the whole of the figure, or nearly so")
    ax.figure.canvas.draw()
    legend = ax.get_legend().get_window_extent()
    assert not any(
        legend.overlaps(each.get_window_extent()) for each in (title, ax.xaxis.label, *ax.texts)
    )
