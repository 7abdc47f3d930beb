"""Rows that are not independent draws: replicates, clusters and designs."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special
from scipy.stats import qmc

import pme
from helpers import normals
from pme import _core
from pme._input.reading import read_table
from pme._support.notes import Notes
from pme._support.work import Work


def examine(X, y=None, categorical=None, **options):
    """Return what the core makes of the rows, with the notes as one text."""
    rng, notes = np.random.default_rng(0), Notes(silent=True)
    y = rng.normal(size=len(X)) if y is None else y
    table = read_table(
        X,
        y,
        names=None,
        categorical=categorical,
        groups=None,
        missing="drop",
        notes=notes,
        **options,
    )
    found = _core.recognise(table.shuffled(rng), Work(1))
    return SimpleNamespace(**found | {"notes": " ".join(found["notes"])})


def crossed(*blocks):
    return np.array([np.hstack(each) for each in itertools.product(*blocks)], dtype=float)


def failed(X, rng, share=0.03):
    return X[rng.random(len(X)) > share]


def midpoints(rng, rows, width):
    return np.column_stack([(rng.permutation(rows) + 0.5) / rows for _ in range(width)])


def unequal(X, rng, least=2):
    return np.repeat(X, rng.integers(least, 9, len(X)), axis=0)


def with_noise(X, rng, width=2):
    return np.c_[X, rng.normal(size=(len(X), width))]


def sweep(centre, values):
    axes = np.eye(len(centre), dtype=bool)
    return np.array([np.where(axis, value, centre) for axis in axes for value in values])


def walks(AB, masks):
    """Return, for each pair of points, the rows that take the masked inputs from the second."""
    A, B = np.hsplit(AB, 2)
    return np.where(masks, B[:, None], A[:, None]).reshape(-1, A.shape[1])


def radial(AB):
    return walks(AB, np.eye(AB.shape[1] // 2 + 1, AB.shape[1] // 2, -1))


def paths(AB):
    return walks(AB, np.tri(AB.shape[1] // 2 + 1, AB.shape[1] // 2, -1))


def saltelli(AB, second_order=False):
    eye = np.eye(AB.shape[1] // 2)
    return walks(AB, np.vstack([0 * eye[0], eye, *[1 - eye] * second_order, 1 + 0 * eye[0]]))


def morris(rng, count, width):
    A = rng.integers(4, size=(count, width))
    return paths(np.c_[A, (A + 2) % 4]) / 3


def efast(rng, size, width):
    angles, top = 2 * np.pi * np.arange(size)[:, None] / size, (size - 1) // 8
    slow = np.arange(width - 1) % (top // 8) + 1
    curves = [angles * np.insert(slow, at, top) + rng.uniform(0, 6) for at in range(width)]
    return 0.5 + np.arcsin(np.sin(np.vstack(curves))) / np.pi


def one_hot(rng, rows):
    return np.eye(4)[rng.integers(4, size=rows)]


def correlated(rng, rows, width, correlation=0.5):
    return normals(rows, width, correlation, seed=rng.integers(2**31))


def curve(x, *functions):
    return np.column_stack([x, *(function(x) for function in functions)])


PLAIN = {
    "continuous": lambda r, n: correlated(r, n, 3),
    **{
        f"{width} columns, {digits} decimals, correlation {rho}": (
            lambda r, n, w=width, d=digits, rho=rho: correlated(r, n, w, rho).round(d)
        )
        for width, rho in [(1, 0), (2, 0), (2, 0.99), (3, 0.9), (6, 0.5)]
        for digits in range(4)
    },
    "uniform, rounded": lambda r, n: r.random((n, 2)).round(2),
    "skewed, rounded": lambda r, n: np.exp(correlated(r, n, 2)).round(1),
    "logarithms of counts": lambda r, n: np.log1p(np.exp(2 + correlated(r, n, 2)).round()),
    "five-point scales": lambda r, n: (correlated(r, n, 6, 0.8) + 3).round().clip(1, 5),
    "eleven-point scales": lambda r, n: (3 * correlated(r, n, 5, 0.9) + 5).round().clip(0, 10),
    "dependent counts": lambda r, n: r.integers([12, 2, 3], size=(n, 3)).cumsum(axis=1),
    "zero-inflated": lambda r, n: correlated(r, n, 3).clip(0),
    "zero together": lambda r, n: correlated(r, n, 3) * (r.random((n, 1)) < 0.6),
    "exclusive amounts": lambda r, n: one_hot(r, n) * r.lognormal(size=(n, 1)),
    "clipped": lambda r, n: correlated(r, n, 2).clip(-1, 1),
    "sorted": lambda r, n: np.sort(correlated(r, n, 3), axis=0),
    "sorted integers": lambda r, n: np.array(sorted(r.integers(10, size=(n, 3)).tolist())),
    "time index": lambda r, n: with_noise(np.c_[np.arange(n), np.arange(n) % 12], r),
    "seasons": lambda r, n: curve(np.arange(n) / 3, np.sin, np.cos),
    "hours": lambda r, n: curve(r.integers(24, size=n) * np.pi / 12, np.sin, np.cos),
    "twins": lambda r, n: curve(r.normal(size=n).round(2), np.exp, np.negative),
    "twins among others": lambda r, n: with_noise(curve(r.normal(size=n).round(1), np.exp), r),
    "square": lambda r, n: with_noise(curve(r.integers(-9, 12, size=n), np.square), r),
    "dummies": lambda r, n: one_hot(r, n),
    "dummies and a number": lambda r, n: with_noise(one_hot(r, n), r, 1),
    "dummies and a rounded number": lambda r, n: with_noise(one_hot(r, n), r, 1).round(2),
    "doses": lambda r, n: r.choice([0, 1, 2, 5, 10, 15, 40, 50, 75, 80, 120], (n, 1)),
    "doses among others": lambda r, n: with_noise(r.choice([1, 2, 5, 6, 12, 20, 25, 50], n), r),
}


@pytest.mark.parametrize("name", PLAIN)
def test_independent_rows_are_left_alone(name):
    for rows in (15, 60, 400, 3000):
        found = examine(PLAIN[name](np.random.default_rng(rows), rows))
        assert (len(found.points), found.notes, any(found.repeated)) == (rows, "", False)


REPLICATED = {
    "equal": lambda r: np.repeat(r.random((40, 3)), 5, axis=0),
    "unequal": lambda r: unequal(r.random((40, 3)), r, 1),
    "some": lambda r: r.random((40, 3))[np.r_[:40, :4, :4]],
    "some, of two inputs": lambda r: r.random((60, 2))[np.r_[:60, :6]],
    "one input": lambda r: unequal(r.random((40, 1)), r),
    "with a discrete input": lambda r: unequal(np.c_[r.random(40), r.integers(3, size=40)], r),
    "rounded": lambda r: np.repeat(r.random((40, 3)).round(1), 3, axis=0),
    "rounded, unequal": lambda r: unequal(r.random((40, 3)).round(2), r, 1),
    "midpoints": lambda r: np.repeat(midpoints(r, 40, 2), 2, axis=0),
    "midpoints, unequal": lambda r: unequal(midpoints(r, 40, 3), r, 1),
}


@pytest.mark.parametrize("name", REPLICATED)
def test_replicates_become_weighted_points(name):
    X = REPLICATED[name](np.random.default_rng(0))
    found = examine(X)
    counts = np.array([(point == X).all(axis=1).sum() for point in X[found.points]])
    assert counts.sum() == len(X)
    assert_allclose(found.weights, counts / counts.max())
    assert "replicated runs" in found.notes
    assert not found.clusters


def test_replicates_with_categories_and_in_given_clusters():
    X = np.repeat(np.c_[normals(30, 2), np.arange(30) % 3], 4, axis=0)
    assert len(examine(X, categorical=[2]).points) == 30
    assert len(examine(X, clusters=np.arange(120) % 2).points) == 60
    assert "90 rows that are exact copies" in examine(X, X[:, 0]).notes


CLUSTERED = {
    "crossed": (lambda r: crossed(r.random((30, 3)), r.random((10, 2))), [30, 10]),
    "failed runs": (lambda r: failed(crossed(r.random((30, 3)), r.random((10, 2))), r), [30, 10]),
    "3 policies": (lambda r: crossed(r.random((30, 2)), r.random((3, 2))), [30, 3]),
    "7 policies": (lambda r: failed(crossed(r.random((30, 2)), r.random((7, 3))), r), [30, 7]),
    "one lever": (lambda r: crossed(r.random((30, 2)), range(4)), [30]),
    "one lever, one input": (lambda r: crossed(r.random(30), range(4)), [30]),
    "midpoints": (lambda r: crossed(midpoints(r, 30, 3), midpoints(r, 12, 3)), [30, 12]),
    "one covariate": (lambda r: with_noise(unequal(r.random((30, 1)), r, 1), r), [30]),
    "three covariates": (lambda r: with_noise(unequal(r.random((30, 3)), r, 1), r), [30]),
    "rounded covariates": (lambda r: with_noise(unequal(r.random((30, 3)).round(2), r), r), [30]),
}


@pytest.mark.parametrize("name", CLUSTERED)
def test_clusters_are_found(name):
    make, sizes = CLUSTERED[name]
    found = examine(make(np.random.default_rng(0)))
    assert found.clusters == sizes
    assert (found.design, found.repeated[0]) == (None, True)
    assert ("crossed with" in found.notes) == (len(sizes) == 2)


@pytest.mark.parametrize("copies", [1, 3])
@pytest.mark.parametrize(
    "levels",
    [[range(2)] * 3, [range(10)] * 2, [[1, 2, 5, 6, 12, 20, 25, 50], [0, 1]], normals(9, 2).T],
)
def test_factorials_keep_their_rows(levels, copies):
    X = np.tile(crossed(*levels), (copies, 1))
    found = examine(X)
    assert (len(found.points), found.clusters, found.design) == (len(X), [], None)
    assert "full factorial" in found.notes


@pytest.mark.parametrize("centre", [[0, 0], [0, 0, 0, 0], [0.3, -0.2, 0.1], [-1, -1, -1]])
@pytest.mark.parametrize("levels", [3, 5, 20])
def test_sweeps_are_found(centre, levels):
    assert examine(sweep(centre, np.linspace(-1, 1, levels))).design == "Sweep"


GROUPED = {
    "radial": lambda r: radial(r.random((32, 8))),
    "radial, two inputs": lambda r: radial(r.random((32, 4))),
    "paths": lambda r: paths(r.random((32, 8))),
    "Saltelli": lambda r: saltelli(r.normal(size=(32, 6))),
    "second order": lambda r: saltelli(r.random((32, 10)), True),
    "second order, three inputs": lambda r: saltelli(r.random((32, 6)), True),
    "Sobol' points": lambda r: saltelli(qmc.Sobol(12, scramble=False).random(64)[32:]),
}


@pytest.mark.parametrize("name", GROUPED)
def test_groups_of_swaps_are_found_in_any_order(name):
    rng = np.random.default_rng(0)
    X = rng.permutation(GROUPED[name](rng))
    found = examine(X)
    assert (found.design, all(found.repeated)) == ("Swaps", True)
    assert found.clusters[0] == pytest.approx(32, abs=2)
    assert examine(failed(X, rng)).design == "Swaps"


@pytest.mark.parametrize("share", [0, 0.02])
def test_designs_are_found_from_the_order_of_rows(share):
    rng = np.random.default_rng(0)
    assert "Morris" in examine(failed(morris(rng, 30, 5), rng, share)).notes
    for X in (efast(rng, 65, 3), special.ndtri(efast(rng, 257, 5))):
        assert "eFAST" in examine(failed(X, rng, share)).notes


@pytest.mark.parametrize("scale", [1.7e308, 1e-300])
def test_the_scale_does_not_matter(scale):
    rng = np.random.default_rng(0)
    makers = REPLICATED["unequal"], CLUSTERED["one covariate"][0], GROUPED["radial"]
    tables = [2 * (make(rng) % 1) - 1 for make in makers]
    for X in (*tables, sweep([0, 0], [-1, 0.9, 0.95, 1]), 2 * efast(rng, 65, 3) - 1):
        y = rng.uniform(-1, 1, len(X))
        assert examine(X * scale, y * scale).notes == examine(X, y).notes


def test_tiny_tables_are_examined():
    for rows, width in itertools.product(range(2, 9), range(1, 5)):
        for X in (normals(rows, width), np.arange(rows * width).reshape(width, rows).T % 2):
            assert len(examine(X).points) == rows


def linear(X):
    """Return an output whose shares are 0.2, 0.8 and 0 for independent inputs of one spread."""
    return X[:, 0] + 2 * X[:, 1]


def check(result, note, atol=0.08):
    for shares in (result.shapley, result.pme):
        assert_allclose(shares / shares.sum(), [0.2, 0.8, 0], atol=atol)
    assert note in " ".join(result.notes)


def analyse(X, y, **options):
    return pme.from_data(X, y, rng=0, threads=1, **options)


def test_shares_of_replicated_runs():
    rng = np.random.default_rng(0)
    X = np.repeat(midpoints(rng, 60, 3), 5, axis=0)
    check(analyse(X, linear(X) + 0.05 * rng.normal(size=300)), "replicated runs at 60 points")


def test_copied_noise_is_not_predicted():
    table = np.tile(normals(60, 4, 0), (4, 1))
    with pytest.warns(pme.PmeWarning, match="exact copies|predict"):
        result = analyse(table[:, :3], table[:, 3])
    assert np.all(result.q2 < 0.2)


def test_shares_of_scenarios_by_policies():
    rng = np.random.default_rng(0)
    X = crossed(midpoints(rng, 24, 2), midpoints(rng, 8, 1))[:, [0, 2, 1]]
    check(analyse(X, linear(X)), "clusters, 24 values")


def test_shares_of_a_saltelli_sample():
    X = saltelli(midpoints(np.random.default_rng(0), 32, 6) + normals(32, 6) / 1000)
    check(analyse(X, linear(X)), "in 32 groups")


def test_shares_of_a_sweep():
    X = sweep([0.5, 0.5, 0.5], np.linspace(0, 1, 15))
    with pytest.warns(pme.PmeWarning, match="about one point"):
        check(analyse(X, linear(X)), "taken as independent")


@pytest.mark.parametrize("given", [False, True])
def test_an_effect_of_the_site_is_not_given_to_its_covariate(given):
    rng, sites = np.random.default_rng(0), np.arange(240) % 30
    X = np.c_[midpoints(rng, 240, 2), rng.random(30)[sites]]
    y = linear(X) + 0.25 * rng.normal(size=30)[sites]
    result = analyse(X, y, clusters=sites if given else None)
    check(result, "" if given else "30 values of X3")
    assert result.q2 < 0.95


def test_neighbors_warn_of_replicates():
    X = np.repeat(normals(40, 3), 5, axis=0)
    with pytest.warns(pme.PmeWarning, match="misleads the neighbours"):
        analyse(X, linear(X), method=pme.Neighbors())
