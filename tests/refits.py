"""Plain refits of every subset of a regression, and tables to try them on."""

import numpy as np
from hypothesis import strategies as st
from scipy import special

import pme
from helpers import normals


def least_squares(design, y, weights):
    """Return the weighted sum of squared residuals, and the fitted values."""
    root = np.sqrt(weights)
    fitted = design @ np.linalg.lstsq(design * root[:, None], y * root, rcond=1e-10)[0]
    return weights @ (y - fitted) ** 2, fitted


def logistic(design, y, weights):
    """Return half the least deviance, and the linear predictor, by Newton's method from zero."""
    basis, values, _ = np.linalg.svd(design, full_matrices=False)
    signs = 2.0 * y - 1
    basis, margins = basis[:, values > 1e-9 * values[0]] * signs[:, None], np.zeros(len(y))
    loss = weights @ np.logaddexp(0, -margins)
    for _ in range(200):
        wrong = special.expit(-margins)
        hessian = basis.T * (weights * wrong * (1 - wrong)) @ basis
        step = basis @ np.linalg.lstsq(hessian, basis.T @ (weights * wrong), rcond=1e-15)[0]
        while (lower := weights @ np.logaddexp(0, -margins - step)) > loss + 1e-13:
            step /= 2
        margins, gain, loss = margins + step, loss - lower, lower
        if gain < 1e-13:
            break
    return loss, margins * signs


def poisson(design, y, weights):
    """Return half the least deviance, and the linear predictor, by statsmodels."""
    import statsmodels.api as sm

    basis, values, _ = np.linalg.svd(design, full_matrices=False)
    basis = basis[:, values > 1e-9 * values[0]]
    fit = sm.GLM(y, basis, sm.families.Poisson(), var_weights=weights).fit(tol=1e-12, maxiter=300)
    return fit.deviance / 2, basis @ fit.params


def refitted(fit, players, controls, y, weights=None):
    """Return the total-index game and the controls' R², given each one's block of columns."""
    weights = np.ones(len(y)) if weights is None else weights

    def loss(blocks):
        return fit(np.column_stack([np.ones(len(y)), *blocks]), y, weights)[0]

    subsets = (
        [block for at, block in enumerate(players) if mask >> at & 1]
        for mask in range(2 ** len(players))
    )
    r2 = 1 - np.array([loss([*controls, *subset]) for subset in subsets]) / loss([])
    lost = r2[-1] - r2[::-1]
    return pme.Game(np.where(lost > 1e-11, lost, 0)), r2[0]


@st.composite
def tables(draw):
    """Draw inputs, a noisy linear output, keywords, and the blocks of players and of controls."""
    seed, rows = draw(st.integers(0, 2**32 - 1)), draw(st.sampled_from([12, 31, 65, 300]))
    inputs, rng = draw(st.integers(1, 6)), np.random.default_rng(seed)
    X = normals(rows, inputs, draw(st.sampled_from([0, 0.5, 0.95])), seed)
    category = draw(st.none() | st.integers(0, inputs - 1))
    if category is not None:
        X[:, category] = rng.permutation(
            np.r_[0, 1, 2, rng.choice(3, rows - 3, p=[0.6, 0.35, 0.05])]
        )
    if inputs > 2 and category not in (0, 1) and draw(st.booleans()):
        X[:, 1] = 3 - 2 * X[:, 0]
    y = X @ rng.normal(size=inputs) * draw(st.sampled_from([0.3, 3])) + rng.logistic(size=rows)
    controls = sorted(draw(st.sets(st.integers(0, inputs - 1), max_size=inputs - 1)))
    players = [[at] for at in range(inputs) if at not in controls]
    options = {"controls": controls, "categorical": category}
    if len(players) > 2 and draw(st.booleans()):
        players[0] += players.pop()
        options["groups"] = {"group": players[0]}
    options["weights"] = draw(
        st.sampled_from([None, rng.integers(1, 5, rows), rng.lognormal(size=rows)])
    )

    def block(columns):
        return np.column_stack(
            [X[:, [at]] == [1, 2] if at == category else X[:, at] for at in columns]
        )

    return X, y, options, list(map(block, players)), [block([at]) for at in controls]


def assert_equals_refits(result, game, controlled):
    np.testing.assert_allclose(result.game.values, game.values, rtol=0, atol=1e-8)
    np.testing.assert_allclose(result.lmg, game.shapley(), rtol=0, atol=1e-6)
    np.testing.assert_allclose(result.pmvd, game.proportional(), rtol=0, atol=1e-6)
    np.testing.assert_allclose(result.r2, controlled + game.values[-1], rtol=0, atol=1e-6)
    np.testing.assert_allclose(getattr(result, "controlled", 0), controlled, rtol=0, atol=1e-6)
