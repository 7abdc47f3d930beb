"""Events and intervals from a sample, on both estimators."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pme
from helpers import assert_same_shares, misallocated, normals
from pme import problems

METHODS = [pme.Surrogate(), pme.Neighbors()]
X = normals(400, 2)


@pytest.mark.parametrize(
    "problem",
    [problems.river_flood(), problems.target_exogenous(), problems.target_exogenous(distance="l1")],
)
def test_surrogate_matches_the_true_target_shares(problem):
    X, y = problem.sample(rng=0)
    result = pme.from_data(X, y, event=problem.event)
    assert misallocated(result.pme, problem.pme) < 0.05
    assert misallocated(result.shapley, problem.shapley) < 0.05
    assert not result.pme[problem.pme == 0].any()
    assert result.probability == np.mean(y > problem.event.above)


@pytest.mark.parametrize(
    "bounds", [{"below": -1}, {"above": -1, "below": 2}, {"above": 2, "below": -2}]
)
@pytest.mark.parametrize("distance", ["l2", "l1", lambda p, q: np.abs(p - q) ** 1.5])
@pytest.mark.parametrize("method", [pme.Surrogate(), pme.Neighbors(k=100)])
@pytest.mark.slow
def test_any_bounds_and_distance(bounds, distance, method):
    X, event = normals(20_000, 2), pme.Event(**bounds, distance=distance)
    truth = pme.linear_gaussian([1, 2], [[1, 0.5], [0.5, 1]], event=event)
    result = pme.from_data(X, X @ [1, 2], event=event, method=method)
    assert misallocated(result.shapley, truth.shapley) < 0.03
    assert misallocated(result.pme, truth.pme) < 0.04


def test_noise_blurs_the_event():
    Z = normals(4000, 3, correlation=0)
    truth = pme.linear_gaussian([1, 1, 0.6], np.eye(3), event=pme.Event(above=1))
    result = pme.from_data(Z[:, :2], Z @ [1, 1, 0.6], event=pme.Event(above=1))
    assert result.explained == pytest.approx(1 - truth.total_order[2], abs=0.03)


def test_neighbours_share_the_variance_of_the_indicator():
    target = pme.from_data(X, X.sum(axis=1), method=pme.Neighbors(), event=pme.Event(above=0))
    assert_same_shares(target, pme.from_data(X, X.sum(axis=1) > 0, method=pme.Neighbors()))


@pytest.mark.parametrize("method", METHODS)
def test_too_few_failures(method):
    for bound, message in [(9, "no row"), (-9, "every row")]:
        with pytest.raises(ValueError, match=f"Y > {bound} in {message} of 400"):
            pme.from_data(X, X[:, 0], method=method, event=pme.Event(above=bound))
    with pytest.warns(pme.PmeWarning, match="happens in 5 of 400 rows: too few failures"):
        pme.from_data(X, X[:, 0], method=method, event=pme.Event(above=np.sort(X[:, 0])[-6]))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "above or below"),
        ({"above": np.nan}, "above must be finite"),
        ({"above": 1, "below": 1}, "must differ"),
        ({"above": 0, "distance": "l3"}, "distance must be"),
        ({"above": 0, "distance": lambda p, q: q - p}, "must not be negative"),
        ({"above": 0, "distance": lambda p, q: q[:1]}, "return q's shape"),
    ],
)
def test_bad_events(settings, message):
    with pytest.raises(ValueError, match=message):
        pme.from_data(X, X[:, 0], method=pme.Neighbors(), event=pme.Event(**settings))


@pytest.mark.parametrize(("method", "samples"), [(pme.Surrogate(), 6), (pme.Neighbors(), 60)])
@pytest.mark.slow
def test_intervals_have_the_width_of_the_sampling_error(method, samples):
    problem = problems.exogenous()
    results = [
        pme.from_data(*problem.sample(300, rng=seed), method=method, confidence=0.95)
        for seed in range(samples)
    ]
    for index in ("pme", "shapley", "first_order", "total_order"):
        estimates = np.array([getattr(result, index)[:2] for result in results])
        low, high = np.array([result.interval(index) for result in results]).transpose(1, 0, 2)[
            :, :, :2
        ]
        assert ((low <= estimates) & (estimates <= high)).all()
        # The spread of n estimates is itself known to a relative error of 1/√(2n).
        ratio = (high - low).mean(axis=0) / (2 * 2.3 * estimates.std(axis=0, ddof=1))
        assert_allclose(np.log(ratio), 0, atol=4 / np.sqrt(2 * samples))


@pytest.mark.parametrize("method", METHODS)
def test_asking_for_intervals_leaves_the_estimate_alone(method):
    options = {"method": method, "event": pme.Event(above=1)}
    plain = pme.from_data(X, X @ [1, 2], **options)
    assert_same_shares(plain, pme.from_data(X, X @ [1, 2], confidence=0.9, **options))
    with pytest.raises(ValueError, match="pass confidence="):
        plain.interval("pme")


@pytest.mark.parametrize("levels", [2, 3])
def test_a_threshold_on_a_level_of_a_discrete_output(levels):
    y = np.digitize(X @ [1, 0.5], [1, 2][: levels - 1])
    on, between = (pme.from_data(X, y, event=pme.Event(above=bound)) for bound in (0, 0.5))
    assert_same_shares(on, between)
    assert on.explained > 0.8


def test_a_threshold_at_the_floor_of_a_clipped_output():
    Z = normals(1000, 2, correlation=0)
    result = pme.from_data(
        Z, np.maximum(Z[:, 0] - 1, 0) * (1 + Z[:, 1] ** 2), event=pme.Event(above=0)
    )
    assert result.pme[0] > 0.75 > 4 * result.pme[1]
