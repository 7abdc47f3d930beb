"""A result's forms: text, HTML, dataframes, plots and files."""

import json
import os
import pickle
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pme
from helpers import SAVED, normals

X = normals(100, 3)
NAMES = ["<b>&", "$x_$", "unused"]
MEMBERS = [name for name, member in vars(pme.Result).items() if isinstance(member, property)]


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def results():
    y, inputs = X[:, 0] + 2 * X[:, 1], pme.problems.sobol_g().inputs
    return {
        "data": pme.from_data(X, y, names=NAMES, confidence=0.9, event=pme.Event(above=0)),
        "outputs": pme.from_linear(np.c_[X, X[:, 0]], np.c_[y, y**2]),
        "series": pme.from_data(X, X @ normals(3, 6), method=pme.Neighbors(), confidence=0.9),
        "sampled": pickle.loads(pickle.dumps(pme.linear_gaussian(np.arange(100) % 9, np.eye(100)))),
        "goda": pme.from_model(
            lambda X: X[:, 0], inputs, method=pme.Goda(), runs=700, confidence=0.9
        ),
    }


@pytest.fixture(params=["data", "outputs", "series", "sampled", "goda"])
def result(request, results):
    return results[request.param]


def everything(result):
    """Return all that a result tells, or why it does not."""
    found = {"text": repr(result), "frame": result.to_frame().to_csv()}
    for name in MEMBERS:
        try:
            found[name] = getattr(result, name)
        except AttributeError as error:
            found[name] = str(error)
    if not isinstance(found["game"], str):
        found["game"] = [
            game.values for game in np.atleast_1d(np.array(found["game"], dtype=object))
        ]
    return found | {"errors": result.sampling_error("shapley")}


def test_the_table():
    assert repr(
        pme.linear_gaussian([1, 0], [[1, 0.8], [0.8, 1]], names=["load", "x"])
    ).splitlines()[2:] == [
        "input     PME  Shapley  first order  total order",
        "load   1.0000   0.6800       1.0000       0.3600",
        "x           0   0.3200       0.6400            0",
        "",
        "explained 1",
        "exogenous: x",
    ]


def test_it_is_immutable(results):
    with pytest.raises(AttributeError):
        results["data"].pme = None
    with pytest.raises(ValueError, match="read-only"):
        results["data"].pme[0] = 1


def test_what_is_missing_names_a_method_that_has_it(results):
    assert not hasattr(results["data"], "lmg")
    with pytest.raises(ValueError, match=r"no lmg.*pme\.from_linear"):
        results["data"].interval("lmg")


def test_html_escapes_names(results):
    html = results["data"]._repr_html_()
    assert "<th>&lt;b&gt;&amp;</th>" in html
    assert "<b>" not in html


@pytest.mark.parametrize("backend", ["pandas", "polars", "pyarrow"])
def test_frames(results, backend):
    frame, result = results["series"].to_frame(backend), results["series"]
    assert type(frame).__module__.startswith(backend)
    assert_array_equal(frame["output"], np.repeat(result.outputs, 3))
    assert_array_equal(frame["shapley_high"], result.interval("shapley")[1].ravel())


def test_bars_are_sorted_and_mark_what_is_exogenous(results):
    ax = plt.subplots()[1]
    assert results["data"].plot(ax) is ax
    assert [label.get_text() for label in ax.get_yticklabels()] == [r"\$x_\$", "<b>&", "unused"]
    assert_allclose([bar.get_width() for bar in ax.containers[0]], results["data"].pme[[1, 0, 2]])
    assert {text.get_text() for text in ax.get_legend().get_texts()} == {
        "PME",
        "Shapley",
        "90% interval",
        "exogenous: PME is 0",
    }


def test_labels_never_overlap(result):
    ax = result.plot()
    ax.figure.canvas.draw()
    boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_several_outputs_as_lines_or_a_heat_map(results):
    result = results["series"]
    assert any(np.array_equal(line.get_ydata(), result.pme[:, 1]) for line in result.plot().lines)
    assert result.plot(kind="heatmap").collections[1].get_array().max() == result.shapley.max()


def test_saving_and_pickling_keep_everything(result, tmp_path):
    result.save(tmp_path / "result.json")
    np.testing.assert_equal(everything(pme.load(tmp_path / "result.json")), everything(result))
    np.testing.assert_equal(everything(pickle.loads(pickle.dumps(result))), everything(result))


def test_a_game_among_few_of_many_players_answers_for_any(tmp_path):
    pme.from_linear(np.c_[X, np.ones((100, 60))], X[:, 0]).save(tmp_path / "result.json")
    game = pme.load(tmp_path / "result.json").game
    assert (game[["X1", "X2", "X3", "X40"]], game["X40"]) == (pytest.approx(1), 0)
    with pytest.raises(AttributeError, match="no values: its coalitions are not listed"):
        _ = game.values


def test_a_failed_save_leaves_the_old_file(results, tmp_path, monkeypatch):
    def full(_):
        raise OSError("no space left")

    (tmp_path / "result.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="no space"):
        results["data"].save(tmp_path / "result.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_result_of_format_1_opens_whole():
    result = pme.load(SAVED / "result-1.json")
    assert (result.names, result.outputs, result.runs) == (("a", "b", "c"), ("u", "v"), 40)
    assert (result.exogenous, result.confidence, len(result.notes)) == (("c",), 0.9, 1)
    assert_allclose([game.proportional() for game in result.game], result.pmvd, atol=1e-12)
    assert_allclose(result.johnson.sum(axis=1), result.r2)
    assert (result.interval("lmg")[0] < result.interval("lmg")[1]).all()


def test_a_design_of_format_1_opens_whole():
    design = pme.load(SAVED / "design-1.npz")
    result = design.analyze(design.X @ [1, 2, 0])
    assert (design.names, result.names, result.exogenous) == (
        ("a", "b", "c"),
        ("pair", "c"),
        ("c",),
    )
    assert result.shapley[1] == pytest.approx(1 / 7 * 9 / 8, abs=0.1)


def test_a_design_of_format_2_opens_whole():
    design = pme.load(SAVED / "design-2.npz")
    result = design.analyze(design.X @ [1, 2])
    truth = pme.linear_gaussian([1, 2], [[1, 0.5], [0.5, 1]])
    # Only the control variate gets this close from 2048 runs.
    assert result.total_order == pytest.approx(truth.total_order, abs=1e-3)


def test_a_design_of_format_3_opens_with_its_law():
    design = pme.load(SAVED / "design-3.npz")
    assert len(design.extend(4, design.X @ [1, 2])) == len(design) + 4
    assert design.analyze(design.X @ [1, 2]).predict([[1, 1]]) == pytest.approx([3], abs=0.01)


def test_a_result_of_format_3_opens_whole():
    result = pme.load(SAVED / "result-3.json")
    at, effect, low, high = result.curve("soil")
    assert at.tolist() == ["clay", "sand"]
    assert effect[1] - effect[0] == pytest.approx(2, abs=0.1)
    assert (low < high).all()
    assert (result.negligible(0.01), result.interaction.tolist()) == (("idle",), [0, 0, 0])
    assert result["stress"].mean == pytest.approx(1, abs=0.2)


def test_a_checkpoint_of_format_1_is_read(tmp_path):
    from pme._runs.checkpoint import Checkpoint

    (tmp_path / "runs").write_bytes((SAVED / "checkpoint-1.bin").read_bytes())
    known, outputs = Checkpoint(tmp_path / "runs", 2, 0, seeded=False).recall(
        0, np.arange(6.0).reshape(3, 2)
    )
    assert (known.tolist(), outputs.tolist()) == ([True, False, True], [[1.0], [9.0]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 4}, "at most 3; got 4.*upgrade"),
        ({"format": "x"}, "whole pme result"),
        ({"pme": [1]}, "whole pme result"),
    ],
)
def test_files_that_cannot_be_read(change, message, tmp_path):
    (tmp_path / "file").write_text(
        json.dumps(json.loads((SAVED / "result-1.json").read_text()) | change)
    )
    with pytest.raises(ValueError, match=message):
        pme.load(tmp_path / "file")


@pytest.mark.parametrize("name", ["result-1.json", "design-1.npz"])
def test_files_cut_short(name, tmp_path):
    (tmp_path / name).write_bytes((SAVED / name).read_bytes()[:500])
    with pytest.raises(ValueError, match="must be a whole pme"):
        pme.load(tmp_path / name)


def test_importing_loads_no_heavy_library():
    heavy = "{'matplotlib', 'sklearn', 'pandas', 'polars', 'scipy.stats'}"
    subprocess.run(
        [sys.executable, "-c", f"import sys, pme; assert not {heavy} & set(sys.modules)"],
        check=True,
    )


def test_tables_are_sorted_and_have_no_negative_zero():
    result = pme.linear_gaussian([0.001, 1, 2], [[1, -0.0001, 0], [-0.0001, 1, 0], [0, 0, 1]])
    assert [line[:2] for line in result.table(sort="pme").splitlines()[3:6]] == ["X3", "X2", "X1"]
    assert result.to_frame(sort="pme")["pme"].tolist() == result.pme[::-1].tolist()
    slight = pme.from_covariance([[1, 0, -1e-6], [0, 1, 0.5], [-1e-6, 0.5, 1]])
    assert slight.src[0] < 0
    assert "-0.0000" not in repr(slight)
    with pytest.raises(ValueError, match="sort must be one of 'pme'"):
        result.table(sort="size")
