"""All that was saved with a release must keep working. See ``saved/make.py``."""

import csv
import json
import pickle
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import InconsistentVersionWarning

import pme
from helpers import SAVED, assert_same_shares
from saved import calls

EXPECTED = {
    each: json.loads((SAVED / each / "expected.json").read_text()) for each in calls.RELEASES
}
X = calls.GAUSSIAN.sample(100, rng=1)
#: How far a share may move if it is estimated again from the same runs, or by a fitted surrogate.
SAME_RUNS, FITTED = 0.02, 0.06

each_release = pytest.mark.parametrize("release", calls.RELEASES)
# The files are small, so their runs are few enough to be warned of.
few_runs = pytest.mark.filterwarnings("ignore::pme.PmeWarning")


def each_entry(prefix, without=()):
    """Parametrise a test by the releases, and the names of their entries that start so."""
    cases = [
        (release, name)
        for release in calls.RELEASES
        for name in EXPECTED[release]
        if name.startswith(prefix) and name not in without
    ]
    assert cases, prefix
    return pytest.mark.parametrize(("release", "name"), cases)


def unpickled(release, name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InconsistentVersionWarning)
        return pickle.loads((SAVED / release / f"{name}.pickle").read_bytes())


def assert_has(found, expected, tolerance=1e-9):
    """Check that all that the release gave is still there. There may be more."""
    for name, value in expected.items():
        if isinstance(value, dict):
            assert_has(found[name], value, tolerance)
        elif np.asarray(value).dtype == float:
            assert np.shape(found[name]) == np.shape(value), name
            assert_allclose(found[name], value, rtol=tolerance, atol=tolerance, err_msg=name)
        else:
            assert found[name] == value, name


def assert_near(found, expected, atol):
    for index, shares in expected.items():
        tolerance = {"rtol": 2.5 * atol} if index == "probability" else {"rtol": 0, "atol": atol}
        assert_allclose(found[index], shares, err_msg=index, **tolerance)


def copy_of(release, name, folder):
    """Return a copy of a checkpoint, its model, and the rest of its call."""
    name = name.removeprefix("checkpoint-")
    _, model, options = calls.CHECKPOINTS[release][name]
    return shutil.copy(SAVED / release / f"{name}.checkpoint", folder), model, options


def resume(path, model, options):
    """Return the result, and the rows that the model was given."""
    paid = []

    def recorded(X):
        rows = X
        if options.get("named"):
            rows = pd.DataFrame(X).assign(soil=X["soil"] == "sand").to_numpy(float)
        paid.extend(np.atleast_2d(rows).copy())
        return model(X)

    return pme.from_model(recorded, checkpoint=path, **options), paid


@each_entry("checkpoint-")
def test_a_checkpoint_opens_whole(release, name, tmp_path):
    expected = EXPECTED[release][name]
    path, model, options = copy_of(release, name, tmp_path)
    runs = pme.load(path)
    assert len(runs) == len(runs.X) == len(runs.y) == expected["runs"] - expected["missing"]
    if release == "32e0030":  # It could not load a checkpoint, so it left no digest.
        y = model(runs.X) if options.get("vectorized", True) else list(map(model, runs.X))
        assert_allclose(runs.y, y, rtol=1e-12, atol=1e-12)
    else:
        assert calls.saved_runs(path) == expected["saved"]


SURROGATES = [name for name in EXPECTED["d0cd66c"] if name.startswith("checkpoint-surrogate")]


@few_runs
@each_entry("checkpoint-", without=SURROGATES)
def test_a_checkpoint_resumes_and_only_missing_runs_are_paid(release, name, tmp_path):
    expected = EXPECTED[release][name]
    result, paid = resume(*copy_of(release, name, tmp_path))
    assert (len(paid), result.runs) == (expected["missing"], expected["runs"])
    # The rows that were left out of the file must be the release's too.
    assert_allclose(np.abs(paid).sum(axis=0), expected["missing_sums"], rtol=1e-9)
    assert_near(calls.shares(result), expected["shares"], SAME_RUNS)


@few_runs
@each_entry("checkpoint-surrogate")
def test_a_surrogate_resumes_on_the_rows_that_were_paid(release, name, tmp_path):
    expected = EXPECTED[release][name]
    path, model, options = copy_of(release, name, tmp_path)
    before = set(map(tuple, pme.load(path).X))
    result, paid = resume(path, model, options)
    assert (len(paid), result.runs) == (expected["missing"], expected["runs"])
    after = list(map(tuple, pme.load(path).X))
    assert len(after) == result.runs
    assert before <= set(after)
    # The further rows may be others than the release's. Only a few may repeat, to find noise.
    assert len(after) - len(set(after)) <= 1 + result.runs // 50
    assert_near(calls.shares(result), expected["shares"], FITTED)


@few_runs
@each_release
def test_a_half_finished_checkpoint_is_completed(release, tmp_path):
    path, model, options = copy_of(release, "half-finished", tmp_path)
    first = pme.from_model(model, checkpoint=path, **options)
    again = pme.from_model(lambda _: pytest.fail("a run was paid"), checkpoint=path, **options)
    assert_same_shares(first, again)


def assert_same_design(design, release, name):
    assert isinstance(design, pme.Design)
    assert design.X.shape == (len(design), len(design.names))
    assert all(column in repr(design) for column in design.names)
    with np.load(SAVED / release / f"{name}.npz") as archive:
        assert list(design.names) == json.loads(str(archive["header"]))["columns"]
        assert_array_equal(design.X, archive["X"])
    if name in calls.FITTED:
        assert_near(calls.fitted_analysis(design), EXPECTED[release][name], FITTED)
    else:
        assert_has(calls.analyses(design), EXPECTED[release][name])


@few_runs
@each_entry("design")
def test_a_saved_design(release, name, tmp_path):
    design = pme.load(SAVED / release / f"{name}.npz")
    assert_same_design(design, release, name)
    design.save(tmp_path / "again.npz")
    again = pme.load(tmp_path / "again.npz")
    assert_array_equal(again.X, design.X)
    if name not in calls.FITTED:
        assert_same_design(again, release, name)


@few_runs
@each_entry("design", without=calls.UNPICKLED)
def test_a_pickled_design(release, name):
    assert_same_design(unpickled(release, name), release, name)


@each_entry("design", without=calls.UNPICKLED)
def test_a_design_writes_its_rows_and_labels(release, name, tmp_path):
    for design in (pme.load(SAVED / release / f"{name}.npz"), unpickled(release, name)):
        design.to_csv(tmp_path / "rows.csv")
        names, *rows = csv.reader((tmp_path / "rows.csv").read_text().splitlines())
        assert tuple(names) == design.names
        for column, cells, values in zip(names, np.transpose(rows), design.X.T, strict=True):
            if column == "soil":
                assert_array_equal(cells, np.where(values, "sand", "clay"))
            else:
                assert_array_equal(cells.astype(float), values)


def first_design_parts():
    with np.load(SAVED / "32e0030" / "design.npz") as archive:
        header = json.loads(str(archive["header"]))
        names = {key: tuple(header[key]) for key in ("columns", "players")}
        return {"X": archive["X"], **names, **{key: archive[key] for key in ("starts", "counts")}}


def test_a_design_is_built_as_in_the_first_release(tmp_path):
    parts = first_design_parts()
    X, *others = parts.values()
    mixed = pme.Design(X, *others[:2], starts=parts["starts"], counts=parts["counts"])
    mixed.save(tmp_path / "design.npz")
    saved = pme.load(tmp_path / "design.npz")
    for design in (pme.Design(X, *others), pme.Design(**parts), mixed, saved):
        assert_same_design(design, "32e0030", "design")


@few_runs
def test_a_design_is_built_as_in_the_second_release():
    content = unpickled("d0cd66c", "design-goda")._content
    for design in (pme.Design(content), pme.Design(content=content)):
        assert_same_design(design, "d0cd66c", "design-goda")


def test_a_design_is_not_built_from_too_little_or_too_much():
    parts, content = first_design_parts(), unpickled("d0cd66c", "design")._content
    for arguments, keywords in [
        ((), {}),
        ((parts["X"],), {}),
        (list(parts.values())[:-1], {}),
        ((), {"content": parts["X"]}),
        ((content,), {"content": content}),
        ((content, *list(parts.values())[1:]), {}),
        ((), parts | {"content": content}),
    ]:
        with pytest.raises(TypeError, match="X, columns, players, starts and counts"):
            pme.Design(*arguments, **keywords)


@each_release
def test_a_result_is_built_from_the_parts_of_another(release):
    old = unpickled(release, "result-linear")
    shares, study = list(old._shares), old._study
    for result in (pme.Result(shares, study), pme.Result(shares=shares, study=study)):
        assert_has(calls.members(result), EXPECTED[release]["result-linear"], tolerance=0)


def forms(release, name):
    """Return a result from each of its files. The first release has only pickles here."""
    saved = [] if release == "32e0030" else [pme.load(SAVED / release / f"{name}.json")]
    return [unpickled(release, name), *saved]


@each_entry("result-")
def test_a_result_opens_whole(release, name, tmp_path):
    for result in forms(release, name):
        assert isinstance(result, pme.Result)
        result.save(tmp_path / "again.json")
        for each in (result, pme.load(tmp_path / "again.json"), pickle.loads(pickle.dumps(result))):
            assert_has(calls.members(each), EXPECTED[release][name], tolerance=0)
            assert repr(each) == repr(result)
        for text in (repr(result), result._repr_html_()):
            assert all(word in text for word in (*result.names, f"{result.shapley.max():.4f}"))
        assert_array_equal(result.to_frame("pandas")["shapley"], result.shapley.ravel())


@each_entry("differences-")
def test_a_result_keeps_its_joint_errors(release, name):
    for result in forms(release, name.removeprefix("differences-")):
        assert_allclose(calls.differences(result), EXPECTED[release][name], rtol=1e-9)


@each_release
def test_a_result_keeps_its_event_and_its_reasons(release):
    assert all("Y > 1" in repr(result) for result in forms(release, "result-event"))
    for result in forms(release, "result-goda"):
        with pytest.raises(AttributeError, match="PickFreeze"):
            _ = result.pme


def test_a_result_keeps_what_its_shares_are_of():
    assert all("deviance" in repr(result) for result in forms("d0cd66c", "result-logistic"))


@each_release
def test_a_result_is_plotted(release):
    from matplotlib.figure import Figure

    ax = unpickled(release, "result-data").plot(Figure().subplots())
    assert {label.get_text() for label in ax.get_yticklabels()} == {"a", "b", "c"}


@pytest.mark.parametrize("name", ["result-data-outputs", "result-data-prefitted"])
def test_a_result_keeps_its_held_out_predictions(name):
    from matplotlib.figure import Figure

    held_out = json.loads((SAVED / "d0cd66c" / f"{name}.json").read_text())["held_out"]
    expected = [[each["observed"], each["predicted"]] for each in held_out if each]
    for result in forms("d0cd66c", name):
        ax = result.plot(Figure().subplots(), kind="fit")
        drawn = [each for panel in ax.child_axes or [ax] for each in panel.collections]
        assert_array_equal([each.get_offsets().T for each in drawn], expected)


@each_release
def test_a_pickled_game(release):
    game = unpickled(release, "game")
    assert isinstance(game, pme.Game)
    assert (game.names, game["b"], game.values.tolist()) == (("a", "b"), 3, [0, 1, 3, 8])
    assert_allclose([game.shapley(), game.proportional()], [[3, 5], [2, 6]])
    assert_array_equal(game.dual().values, [0, 5, 7, 8])
    assert not game.values.flags.writeable
    assert "a, b" in repr(game)


@each_release
def test_a_pickled_sampled_game_and_its_allocation(release):
    game, allocation = unpickled(release, "sampled-game"), unpickled(release, "allocation")
    assert isinstance(allocation, pme.Allocation)
    assert (game.names, allocation.evaluations) == (
        ("a", "b", "c"),
        EXPECTED[release]["allocation"],
    )
    assert_allclose([game.shapley(rng=0).shares, allocation.shares], [[1, 2, 4]] * 2)
    assert_allclose(allocation.standard_errors, 0, atol=1e-9)
    assert "shares" in repr(allocation)


@few_runs
@each_entry("selector")
def test_a_pickled_selector(release, name):
    selector, table = unpickled(release, name), pd.DataFrame(X, columns=["a", "b", "c"])
    assert isinstance(selector, pme.selection.PMESelector)
    assert_has(calls.members(selector.result_), EXPECTED[release][name], tolerance=0)
    assert_array_equal(selector.scores_, selector.result_.pme)
    assert_array_equal(selector.transform(table), X[:, :2])
    assert selector.get_feature_names_out().tolist() == ["a", "b"]
    threshold, method = calls.SELECTORS[name]
    assert f"threshold={threshold}" in repr(selector)
    assert (repr(selector.method), selector.random_state) == (repr(method), 0)
    assert clone(selector).fit(table, X[:, 2]).get_support().tolist() == [False, False, True]


@few_runs
@each_entry("law-")
def test_a_pickled_law(release, name):
    law, new = unpickled(release, name), calls.LAWS[name.removeprefix("law-")]
    assert (type(law), repr(law)) == (type(new), repr(new))
    assert_has(calls.draws(law), EXPECTED[release][name])
    options = {"runs": 4096, "method": pme.PickFreeze(control=False), "rng": 0}
    results = [pme.from_model(calls.all_used, each, **options) for each in (law, new)]
    assert_same_shares(*results, atol=1e-9)


@few_runs
@pytest.mark.parametrize(
    ("release", "name"), [(each, name) for each in calls.RELEASES for name in calls.SETTINGS[each]]
)
def test_pickled_settings(release, name):
    old, new = unpickled(release, name), calls.SETTINGS[release][name]
    assert (old, hash(old), repr(old), str(old)) == (new, hash(new), repr(new), str(new))

    def shapley(setting):
        if name == "sampling":
            return calls.sampled_game().shapley(sampling=setting, rng=0).shares
        if name in ("neighbors", "surrogate", "forest"):
            return pme.from_data(X, calls.two_used(X), method=setting).shapley
        option = {"method": calls.PLAIN} | {"event" if name == "event" else "method": setting}
        return pme.from_model(calls.all_used, calls.INDEPENDENT, runs=2048, rng=0, **option).shapley

    assert_array_equal(shapley(old), shapley(new))
