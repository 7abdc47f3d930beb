import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

import pme
from helpers import assert_same_shares, normals, outside_table
from pme import _core
from pme._cli.command import main
from refits import assert_equals_refits, logistic, refitted, tables


def fit(X, y, **options):
    return pme.from_linear(X, y, family="logistic", **options)


def sample(rows=300, inputs=4, seed=0):
    X = normals(rows, inputs, seed=seed)
    noise = np.random.default_rng(seed + 1).logistic(size=rows)
    return X, X @ np.linspace(1, -0.5, inputs) + noise > 0


X, Y = sample()


@pytest.mark.filterwarnings("ignore:the rows seem to be in the order")
def test_tropicbird():
    result = fit(outside_table("tropicbird.csv"), "pres")
    lmg = [0.121867, 0.047334, 0.041837, 0.011730, 0.057561, 0.056067]
    pmvd = [0.225494, 0.002236, 0.035710, 0.002279, 0.033343, 0.037334]
    np.testing.assert_allclose([result.lmg, result.pmvd], [lmg, pmvd], rtol=0, atol=1e-6)
    assert result.r2 == pytest.approx(0.336396, abs=1e-6)


@settings(max_examples=40)
@given(tables())
def test_shares_equal_those_of_plain_refits(table):
    X, y, options, players, controls = table
    y = y > np.median(y)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pme.PmeWarning)
        result = fit(X, y, **options)
    assert_equals_refits(result, *refitted(logistic, players, controls, y, options["weights"]))
    if hasattr(result, "johnson"):
        assert result.johnson.sum() == pytest.approx(result.explained, abs=1e-9)


@pytest.mark.parametrize("level", _core.SIMD_LEVELS)
def test_every_level_and_thread_count(level, monkeypatch):
    monkeypatch.setenv("PME_SIMD", level)
    X, y = sample(270, 8)
    one, three = (fit(X, y, threads=threads) for threads in (1, 3))
    assert one.game.values.tobytes() == three.game.values.tobytes()
    assert_equals_refits(one, *refitted(logistic, X.T, [], y))


@pytest.mark.parametrize("controls", [[], [1]])
def test_johnson_is_that_of_the_linear_predictor(controls):
    predictor = logistic(np.c_[np.ones(len(X)), X], Y, np.ones(len(X)))[1]
    weights = pme.from_linear(X, predictor, controls=controls).johnson
    result = fit(X, Y, controls=controls)
    np.testing.assert_allclose(
        result.johnson, weights / weights.sum() * result.explained, atol=1e-8
    )


def test_sampling_agrees_with_the_lattice():
    X, y = sample(100, 7)
    exact = fit(X, y, controls=[0])
    one, two = (fit(X, y, controls=[0], coalitions="sampled", threads=count) for count in (1, 2))
    assert_same_shares(one, two)
    assert_same_shares(one, exact, atol=0.003)
    assert one.coalitions == "sampled"
    assert one.sampling_error("lmg").any()


def test_any_two_values_and_several_outputs():
    expected, other = fit(X, Y), X[:, 0] + X[::-1, 1] > 0
    outputs = {"text": np.where(Y, "dead", "live"), "other": other, "codes": 7 - 4 * Y, "no": 0 * Y}
    with pytest.warns(pme.PmeWarning, match="constant outputs"):
        result = fit(X, outputs)
    for index in ("lmg", "pmvd", "johnson"):
        same, different = getattr(expected, index), getattr(fit(X, other), index)
        np.testing.assert_allclose(
            getattr(result, index), [same, different, same, 0 * same], atol=1e-9
        )


def test_units_and_a_wild_value_do_not_mislead():
    assert_same_shares(fit(X * [1e200, 1e-200, 1, 1] + [0, 0, 1e4, 0], Y), fit(X, Y), atol=1e-9)
    wild, row = X.copy(), Y.argmax()
    wild[row, :2] = 1e9
    # That row is fitted without fail at no cost to the others, as if it were far less wild.
    milder = np.minimum(wild, 1e3)
    assert fit(wild, Y).r2 == pytest.approx(fit(milder, Y).r2, abs=1e-9)
    wild[row, 0] = 1e13
    with pytest.raises(ValueError, match=r"'X1' in X must lie within 1e\+10 typical"):
        fit(wild, Y)


def test_complete_separation():
    with pytest.warns(pme.PmeWarning, match="separate the two values of y completely"):
        result = fit(X, X[:, 0] > X[:, 1])
    assert result.r2 == 1
    assert result.exogenous == ("X3", "X4")
    with pytest.raises(AttributeError, match="not determined where the inputs separate"):
        _ = result.johnson
    with pytest.warns(pme.PmeWarning, match="the controls separate"):
        result = fit(X, X[:, 0] > 0, controls=[0])
    assert (result.controlled, result.explained) == (1, 0)


@pytest.mark.parametrize("rare", [0, 2])
def test_quasi_complete_separation_gives_the_limit(rare):
    level = np.where(Y & (np.arange(len(Y)) < 20), rare, 1)
    level[(level == 1) & (np.arange(len(Y)) % 2 == 0)] = 2 - rare
    with pytest.warns(pme.PmeWarning, match=r"^X5 can predict y without fail in some rows"):
        result = fit(np.c_[X, level], Y, categorical=[4])
    rest, ones = level != rare, np.ones(len(Y))
    least = logistic(np.c_[ones, X, level][rest], Y[rest], ones[rest])[0]
    assert result.r2 == pytest.approx(1 - least / logistic(ones[:, None], Y, ones)[0], abs=1e-11)


def test_certain_rows_are_no_separation():
    X = normals(2000, 2)
    assert not fit(X, 30 * X[:, 0] + np.random.default_rng(1).logistic(size=2000) > 0).notes


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_copies_get_equal_shares(dtype):
    result = fit(np.c_[X, (3 * X[:, 0] + 1).astype(dtype)], Y)
    assert "X1, X5 are collinear" in result.notes[0]
    assert result.r2 == pytest.approx(fit(X, Y).r2, abs=1e-7)
    for index in (result.lmg, result.pmvd, result.johnson):
        assert index[0] == pytest.approx(index[4], abs=1e-7)


@pytest.mark.usefixtures("few_resamples")
def test_intervals_follow_counts_and_clusters_on_any_executor():
    def width(X, y, **options):
        result = fit(X[:, :2], y, confidence=0.9, **options)
        for index in ("johnson", "pmvd", "lmg"):
            low, high = result.interval(index)
            assert low[0] < getattr(result, index)[0] < high[0]
        return high[0] - low[0]

    plain = width(X, Y)
    with ThreadPoolExecutor(2) as pool:
        assert width(X, Y, executor=pool) == plain
    assert width(X, Y, weights=np.full(len(Y), 16)) == pytest.approx(plain / 4, rel=0.3)
    rows = np.repeat(np.arange(len(Y)), 9)
    assert width(X[rows], Y[rows], clusters=rows) == pytest.approx(plain, rel=0.05)


@pytest.mark.usefixtures("few_resamples")
def test_separated_resamples_are_counted():
    y = np.isin(np.arange(30), np.argsort(X[:30, 0])[[12, 20]])
    with pytest.warns(pme.PmeWarning, match=r"in \d+ of 100 resamples an output is separated"):
        result = fit(X[:30, :1], y, confidence=0.95)
    assert np.isfinite([result.interval("lmg"), result.interval("pmvd")]).all()


def test_what_has_no_meaning_says_so_also_when_loaded(tmp_path):
    fit(X, Y).save(tmp_path / "result.json")
    result = pme.load(tmp_path / "result.json")
    for name in ("src", "pcc", "spcc", "vif", "variance"):
        with pytest.raises(
            AttributeError, match=rf"no {name}: .*(logistic|log odds|least-squares)"
        ):
            getattr(result, name)
    heading, _, header, *_, last = repr(result).splitlines()
    assert heading == "Shares of the output's deviance, by logistic regression, 300 runs"
    assert header.split() == ["input", "PMVD", "LMG", "Johnson"]
    assert last.endswith("(McFadden's R2)")


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (np.arange(300) % 3, {}, 'y must have two values for family="logistic"; got 3: 0, 1, 2$'),
        ({"a": Y, "b": X[:, 0]}, {}, "column 'b' of y must have two values"),
        (0 * Y, {}, "the output must vary"),
        (Y, {"ranks": True}, "ranks must be False to go with family"),
        (Y, {"family": "gamma"}, "family must be .*'gamma'"),
    ],
)
def test_refusals(y, options, message):
    with pytest.raises(ValueError, match=message):
        pme.from_linear(X, y, **{"family": "logistic"} | options)


def test_the_command(tmp_path, capsys):
    frame = pd.DataFrame(X, columns=list("abcd")).assign(y=np.where(Y, "yes", "no"))
    frame.to_csv(path := tmp_path / "rows.csv", index=False)
    start = [str(path), "--output", "y", "--method", "linear"]
    assert main([*start, "--family", "logistic", "--inputs", "a,b", "--controls", "C,d"]) == 0
    assert capsys.readouterr().out.strip() == fit(frame, "y", controls=["c", "d"]).table()
    for arguments, message in (
        ([*start[:3], "--family", "logistic"], "--method must be linear to go with --family"),
        ([*start[:3], "--controls", "a"], "--method must be linear to go with --controls"),
        ([*start, "--controls", "y"], "--controls must name no column that has another role"),
    ):
        assert main(arguments) == 2
        assert message in capsys.readouterr().err
