"""The core's conditional draws, calibration and Matérn matrices, against plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special

from helpers import normals
from pme import _core
from pme._support.work import Work


@pytest.fixture(params=_core.SIMD_LEVELS)
def work(request, monkeypatch):
    monkeypatch.setenv("PME_SIMD", request.param)
    return Work()


def pieces(counts):
    return np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1])


def elliptical_case(width, counts, df):
    rng = np.random.default_rng(width)
    correlation = np.atleast_2d(np.corrcoef(rng.normal(size=(width, 2 * width + 3))))
    z, variates = rng.normal(size=(2, sum(counts), width))
    drawn = rng.random((len(counts), width)) < 0.5
    drawn[0], drawn[1] = True, False
    return {
        "precision": np.linalg.inv(correlation),
        "z": z,
        "variates": variates,
        "drawn": drawn,
        "counts": counts,
        "student": None if df is None else (df, rng.chisquare(df, len(z))),
    }


def naive_redraw(precision, z, variates, drawn, counts, student):
    correlation, redrawn = np.linalg.inv(precision), z.copy()
    for rows, columns in zip(pieces(counts), drawn, strict=True):
        known = z[np.ix_(rows, ~columns)]
        solved = known @ np.linalg.inv(correlation[np.ix_(~columns, ~columns)])
        root = np.linalg.inv(np.linalg.cholesky(precision[np.ix_(columns, columns)]))
        spread = variates[np.ix_(rows, columns)] @ root
        if student is not None:
            df, chi_squares = student
            spread *= np.sqrt((df + (solved * known).sum(axis=1)) / chi_squares[rows])[:, None]
        redrawn[np.ix_(rows, columns)] = solved @ correlation[np.ix_(~columns, columns)] + spread
    return redrawn


@pytest.mark.parametrize("df", [None, 3.5])
@pytest.mark.parametrize("width", [1, 4, 37, 100])
def test_redraws_follow_the_conditional_law(width, df, work):
    case = elliptical_case(width, [5, 7, 0, 1, 32, 33, 100], df)
    redrawn = _core.redraw_elliptical(**case, work=work)
    assert_allclose(redrawn, naive_redraw(**case), rtol=1e-11, atol=1e-11)
    kept = ~np.repeat(case["drawn"], case["counts"], axis=0)
    assert_array_equal(redrawn[kept], case["z"][kept])


def test_a_chi_square_of_zero_gives_a_finite_draw():
    case = elliptical_case(3, [2, 2], None) | {"student": (3.0, np.zeros(4))}
    assert np.isfinite(_core.redraw_elliptical(**case, work=Work())).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"precision": -np.eye(3)}, "precision must be positive definite"),
        ({"precision": np.full((3, 3), np.nan)}, "precision must be finite"),
        ({"precision": np.eye(2)}, "precision must have shape"),
        ({"variates": np.zeros((3, 4))}, "variates must have shape"),
        ({"z": np.zeros((4, 3), order="F")}, "C-contiguous"),
        ({"counts": [4]}, "drawn must have shape"),
        ({"counts": [2, 3]}, "counts must add up to the 4 rows"),
        ({"counts": [2**64 - 1, 5]}, "counts must add up to the 4 rows"),
        ({"student": (3.0, np.ones(3))}, "chi_squares must have 4 entries"),
        ({"student": (0.0, np.ones(4))}, "df must be positive"),
    ],
)
def test_bad_redraws_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        _core.redraw_elliptical(**elliptical_case(3, [2, 2], None) | change, work=Work())


def calibration_case(draws, counts, noise):
    rng, rows = np.random.default_rng(draws), sum(counts)
    # Rounding makes ties, and the factor puts some rows far in the tails.
    means = rng.normal(size=(rows, 1)).round(1) * rng.choice([1, 1, 1, 1000], (rows, 1))
    return {
        "margins": means + rng.normal(size=draws),
        "failed": means[:, 0] + rng.normal(size=rows) > 0,
        "weights": rng.random((3, rows)) * (rng.random((3, rows)) < 0.8),
        "counts": counts,
        "noise": noise,
    }


def naive_probabilities(margins, failed, weights, noise):
    width = 0.6 * np.hypot(margins.std(axis=1) * margins.shape[1] ** -0.2, noise)
    steps = np.clip(margins / np.maximum(width, 1e-100)[:, None], -600, 600)
    score = np.log(special.expit(steps).sum(axis=1)) - np.log(special.expit(-steps).sum(axis=1))
    tier = np.unique(score.round(9), return_inverse=True)[1]
    mass, failing = np.bincount(tier, weights), np.bincount(tier, weights * failed)
    return optimize.isotonic_regression(failing / mass, weights=mass).x[tier]


@pytest.mark.parametrize("noise", [0.0, 0.3])
@pytest.mark.parametrize("draws", [1, 4, 33])
def test_calibration_is_an_isotonic_regression_on_the_score(draws, noise, work):
    case = calibration_case(draws, [300, 0, 1, 32, 77], noise)
    found = _core.calibrate(**case, work=work)
    assert ((found >= 0) & (found <= 1)).all()
    for q, weights in zip(found, case["weights"], strict=True):
        for piece in pieces(case["counts"]):
            if len(rows := piece[weights[piece] > 0]):
                margins, failed = case["margins"][rows], case["failed"][rows]
                expected = naive_probabilities(margins, failed, weights[rows], noise)
                assert_allclose(q[rows], expected, rtol=1e-12)


def test_separated_outcomes_get_exactly_zero_and_one(work):
    case = calibration_case(4, [200], 0.3)
    case["failed"] = case["margins"].mean(axis=1) > 0
    case["margins"] += np.where(case["failed"], 5, -5)[:, None]
    case["weights"] += 0.1
    assert (_core.calibrate(**case, work=work) == case["failed"]).all()


def test_a_piece_without_weight_gets_finite_probabilities():
    case = calibration_case(4, [5], 0.0) | {"weights": np.zeros((1, 5))}
    assert np.isfinite(_core.calibrate(**case, work=Work())).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"margins": np.zeros((4, 0))}, "margins must have at least one draw"),
        ({"margins": np.zeros((2, 4))}, "margins must have shape"),
        ({"margins": np.full((4, 2), np.inf)}, "margins must be finite"),
        ({"weights": np.ones((4, 1))}, "weights must have shape"),
        ({"weights": -np.ones((1, 4))}, "weights must be at least 0"),
        ({"weights": np.full((1, 4), np.nan)}, "weights must be finite"),
        ({"counts": [3]}, "counts must add up to the 4 rows"),
        ({"noise": np.nan}, "noise must be finite"),
    ],
)
def test_bad_calibrations_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        _core.calibrate(**calibration_case(2, [4], 0.0) | change, work=Work())


@pytest.mark.parametrize("pieces", [40, 1500], ids=["direct", "supervised"])
def test_threads_do_not_change_the_bits(pieces):
    for function, case in [
        (_core.redraw_elliptical, elliptical_case(40, [200] * pieces, 4.0)),
        (_core.calibrate, calibration_case(8, [300] * pieces, 0.1)),
    ]:
        assert_array_equal(function(**case, work=Work(1)), function(**case, work=Work(3)))


@pytest.mark.parametrize("cluster", [[], [0, 1, 2, 3], [1, 2]])
def test_redraws_take_the_residuals_of_donors(cluster, work):
    sample, rng = normals(300, 4), np.random.default_rng(0)
    rows = np.c_[sample, np.arange(300)]
    lent, donors = rng.permutation(rows), rng.integers(300, size=(300, 3))
    cov, cells = np.cov(sample.T) + 0.5, np.linspace(-10, 10, 20_001)
    tables = [(column, -10.0, 1000.0, cells) for column in (3, 0, 1)]
    law = _core.Bootstrap(sample, cov, [False] * 4, [cluster], tables)
    drawn = np.array([[0, 1, 0, 0], [0, 1, 1, 0], [1, 1, 1, 0], [1, 0, 0, 1]], dtype=bool)
    places = rng.integers(300, size=(4, 400))
    redraws = rows, lent, donors.astype(np.uintp), places.ravel().astype(np.uintp)
    found = law.redraw(redraws, drawn, [400] * 4, 1e7, work).reshape(4, 400, 3, 3)

    for A, at, values in zip(drawn, places, found, strict=True):
        borrowed, metric = lent[donors][:, :, :4], [column for column in cluster if not A[column]]
        if metric and A[np.intersect1d(cluster, [3, 0, 1])].any():
            distances = ((sample[:, None, metric] - sample[:, metric]) ** 2).sum(axis=2)
            borrowed[:, :, cluster] = sample[distances.argsort(axis=1)[:, 1:4]][:, :, cluster]
        slopes = np.linalg.solve(cov[np.ix_(~A, ~A)], cov[np.ix_(~A, A)])
        expected = np.repeat(sample[:, None], 3, axis=1)
        expected[:, :, A] = borrowed[:, :, A] + (expected - borrowed)[:, :, ~A] @ slopes
        assert_allclose(values, expected[at][:, :, [3, 0, 1]], atol=6e-4)
