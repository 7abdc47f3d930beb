"""The calls behind the saved files. Releases made the files from these, so never change one."""

import contextlib
import hashlib
from functools import partial

import numpy as np
from scipy import stats
from sklearn.linear_model import LinearRegression

import pme

#: The commits of versions 0.1 and 0.2, which write the formats 1 and 2.
RELEASES = ("32e0030", "d0cd66c")

CORRELATION = [[1, 0.3, 0.6], [0.3, 1, 0], [0.6, 0, 1]]
MARGINALS = {"a": stats.norm(), "b": stats.uniform(-1, 2), "c": stats.gumbel_r()}
GAUSSIAN = pme.Gaussian({"a": 0, "b": 0, "c": 1}, CORRELATION)
INDEPENDENT = pme.Independent(MARGINALS)
COPULA = pme.GaussianCopula(MARGINALS, CORRELATION, kind="spearman")
STUDENT = pme.StudentCopula(MARGINALS, CORRELATION, 4)
SINGULAR = pme.Gaussian([0, 0, 0], [[1, 0.5, 1], [0.5, 1, 0.5], [1, 0.5, 1]])
DISCRETE = pme.GaussianCopula([stats.poisson(3), stats.norm(), stats.binom(4, 0.4)], CORRELATION)
LABELLED = pme.Independent(
    {"x": stats.norm(), "soil": {"clay": 0.3, "sand": 0.7}, "load": {1: 0.5, 4: 0.5}, "g": 9.81}
)
GROUPS = {"pair": ["X1", "X4"]}

# A Gaussian copula fits the first sample. The second is bent, so it is redrawn by neighbours.
U, V, W = np.random.default_rng(0).normal(size=(3, 200))
EMPIRICAL = pme.Empirical(np.column_stack([U, V, 0.6 * U + 0.8 * W]))
BENT = pme.Empirical(
    {"u": U, "v": U**2 + 0.2 * V, "side": np.where(U + W > 0, "right", "left")},
    weights=1 + np.arange(200) % 3,
)


def chain(inputs):
    """Return normal inputs whose correlation halves with each step between them."""
    steps = np.abs(np.subtract.outer(np.arange(inputs), np.arange(inputs)))
    return pme.Gaussian(np.zeros(inputs), 0.5**steps)


class OwnLaw:
    """Three normal inputs, of which the first and the last have a correlation of 0.6."""

    def sample(self, n, rng):
        return self.redraw(np.zeros((n, 3)), [0, 1, 2], rng)

    def redraw(self, X, columns, rng):
        X, shocks = X.copy(), rng.normal(size=X.shape)
        for at in columns:
            alone = at == 1 or (at == 0 and 2 in columns)
            X[:, at] = shocks[:, at] if alone else 0.6 * X[:, 2 - at] + 0.8 * shocks[:, at]
        return X


def two_used(X):
    return X[:, 0] + X[:, 1] + 0.5 * X[:, 0] * X[:, 1]


def all_used(X):
    return two_used(X) + X[:, 2:].mean(axis=1)


def two_outputs(X):
    return np.column_stack([two_used(X), all_used(X) - X[:, 0]])


def additive(X):
    return X @ [1.0, 0.8, 0.6]


def by_name(X):
    return {"sum": X["x"] + (X["soil"] == "sand"), "net": X["x"] - 5 * X["load"] / X["g"]}


def sometimes_failing(X):
    return np.where(X[:, 2] > 2.5, np.nan, additive(X))


def call(model, inputs, runs, *, keep=slice(None), rng=1, **options):
    return keep, model, {"inputs": inputs, "runs": runs, "rng": rng, "progress": False, **options}


def every(step):
    return slice(None, None, step)


ABOVE, RARE = pme.Event(above=1), pme.Event(above=9)
PLAIN = pme.PickFreeze(control=False)
# The regressor has no say in which rows are run. This one fits an additive model at once.
LINEAR = pme.Surrogate(LinearRegression())

#: For each checkpoint: which records the file keeps, the model, and the rest of the call.
FIRST_CHECKPOINTS = {
    "control": call(two_used, GAUSSIAN, 2048),
    "control-outputs": call(two_outputs, COPULA, 2048, keep=every(37)),
    "control-own-law": call(all_used, OwnLaw(), 2048, keep=every(37)),
    "default-runs": call(all_used, GAUSSIAN, None, keep=every(499)),
    "no-control": call(all_used, GAUSSIAN, 4096, method=PLAIN, keep=every(37)),
    "small": call(two_used, COPULA, 300),
    "unseeded": call(all_used, GAUSSIAN, 256, rng=None),
    "half-finished": call(all_used, COPULA, 512, keep=slice(250)),
    "row-by-row": call(np.sum, GAUSSIAN, 128, vectorized=False),
    "inert-input": call(two_used, INDEPENDENT, 1024, keep=every(13)),
    "double-loop": call(all_used, GAUSSIAN, 256, method=pme.DoubleLoop(inner=3)),
    "double-loop-outer": call(all_used, COPULA, None, method=pme.DoubleLoop(50), keep=every(13)),
    "double-loop-orders": call(
        all_used, chain(5), 8192, method=pme.DoubleLoop(orders=40), keep=every(97)
    ),
    "goda": call(all_used, INDEPENDENT, 256, method=pme.Goda()),
    "event-l2": call(two_used, GAUSSIAN, 4096, event=ABOVE, confidence=0.9, keep=every(37)),
    "event-l1": call(
        all_used, GAUSSIAN, 8192, event=pme.Event(above=1, distance="l1"), keep=every(97)
    ),
    "event-outputs": call(two_outputs, COPULA, 4096, event=ABOVE, keep=every(37)),
    "event-sampled": call(
        all_used, chain(4), 2**18, event=ABOVE, coalitions="sampled", keep=every(997)
    ),
    "event-rare": call(two_used, GAUSSIAN, 2**14, event=RARE, keep=every(199)),
    "cross-entropy": call(
        all_used,
        GAUSSIAN,
        2**14,
        event=RARE,
        method=pme.PickFreeze(proposal="cross-entropy"),
        keep=every(199),
    ),
    "own-proposal": call(
        two_used,
        GAUSSIAN,
        4096,
        event=RARE,
        method=pme.PickFreeze(proposal=pme.Gaussian([2, 2, 2], CORRELATION)),
        keep=every(37),
    ),
    "sampled-outputs": call(two_outputs, chain(4), 2**14, coalitions="sampled", keep=every(199)),
    "sampled-no-control": call(
        all_used, chain(4), 2**17, method=PLAIN, coalitions="sampled", keep=every(997)
    ),
    "many-inputs": call(two_used, chain(20), 2**17, keep=every(4001)),
    "student": call(all_used, STUDENT, 256),
    "singular": call(two_used, SINGULAR, 256),
    "own-law": call(two_used, OwnLaw(), 256),
    "groups": call(all_used, chain(4), 256, groups=GROUPS),
    "discrete": call(all_used, DISCRETE, 256),
}


def repeated(name, keep=None):
    """Return a call of the first release, with the method that was its default, thinned out."""
    kept, model, options = FIRST_CHECKPOINTS[name]
    return (
        keep or (every(7) if kept == slice(None) else kept),
        model,
        {"method": pme.PickFreeze(), **options},
    )


SECOND_CHECKPOINTS = {
    **{name: repeated(name) for name in FIRST_CHECKPOINTS},
    "control": repeated("control", keep=every(37)),
    "row-by-row": repeated("row-by-row", keep=slice(None)),
    "migrated": FIRST_CHECKPOINTS["inert-input"],
    "default-method": call(all_used, GAUSSIAN, 2**14, keep=every(199)),
    "empirical": call(all_used, EMPIRICAL, 512, method=PLAIN, keep=every(7)),
    "empirical-bent": call(all_used, BENT, 512, method=PLAIN, keep=every(7)),
    "empirical-control": call(all_used, EMPIRICAL, 2048, method=pme.PickFreeze(), keep=every(37)),
    "empirical-double-loop": call(all_used, BENT, 256, method=pme.DoubleLoop(), keep=every(7)),
    "labelled": call(by_name, LABELLED, 1024, method=PLAIN, named=True, keep=every(13)),
    "failed-runs": call(
        sometimes_failing, GAUSSIAN, 1024, method=PLAIN, missing="drop", keep=every(7)
    ),
    "surrogate": call(two_used, GAUSSIAN, 60),
    "surrogate-half-finished": call(all_used, COPULA, 60, method=pme.Surrogate(), keep=slice(40)),
    "surrogate-with-gaps": call(all_used, INDEPENDENT, 60, keep=every(2)),
    "surrogate-default-runs": call(additive, STUDENT, None, method=LINEAR, rng=None),
    "surrogate-many-runs": call(additive, GAUSSIAN, 1000, method=LINEAR, keep=every(13)),
    "surrogate-event": call(additive, GAUSSIAN, 40, method=LINEAR, event=ABOVE),
    "surrogate-empirical": call(additive, EMPIRICAL, 40, method=LINEAR),
    "surrogate-own-law": call(additive, OwnLaw(), 40, method=LINEAR),
    "surrogate-labelled": call(by_name, LABELLED, 40, method=LINEAR, named=True),
    "surrogate-failed-runs": call(sometimes_failing, GAUSSIAN, 40, method=LINEAR, missing="drop"),
}
CHECKPOINTS = {"32e0030": FIRST_CHECKPOINTS, "d0cd66c": SECOND_CHECKPOINTS}
#: Checkpoints that began as a file of an earlier release.
BEGUN = {"migrated": "32e0030/inert-input.checkpoint"}

PAIR = [[1, 0.5], [0.5, 1]]
#: For each design: the law, and the rest of the call.
DESIGNS = {
    "design": (chain(4), {"runs": 400, "groups": GROUPS}),
    "design-labelled": (LABELLED, {"runs": 256, "groups": {"rest": ["load", "g"]}}),
    "design-goda": (INDEPENDENT, {"runs": 128, "method": pme.Goda()}),
    "design-control": (pme.Gaussian([0, 0], PAIR), {"runs": 2048}),
    "design-surrogate": (
        pme.StudentCopula([stats.norm(), stats.binom(4, 0.4)], PAIR, 4),
        {"runs": 60, "method": pme.Surrogate()},
    ),
    "design-surrogate-empirical": (
        pme.Empirical(np.column_stack([U, U + V])),
        {"runs": 60, "method": pme.Surrogate()},
    ),
}
#: The designs whose analysis fits a regressor.
FITTED = ("design-control", "design-surrogate", "design-surrogate-empirical")
#: The designs that are too large to keep twice.
UNPICKLED = ("design-surrogate", "design-surrogate-empirical")

#: For each selector: its threshold and its method.
SELECTORS = {
    "selector": (0.01, pme.Surrogate()),
    "selector-default": (0.01, None),
    "selector-regressor": (0.01, LINEAR),
    "selector-neighbors": (0.1, pme.Neighbors()),
    "selector-forest": (0.1, pme.ProjectedForest(trees=32)),
}

#: Objects that compare by value.
FIRST_SETTINGS = {
    "event": pme.Event(above=1, below=-1, distance="l1"),
    "sampling": pme.Sampling(standard_error=0.5, budget=2000),
    "pick-freeze": pme.PickFreeze(control=False, proposal=None),
    "double-loop": pme.DoubleLoop(outer=16, inner=4),
    "goda": pme.Goda(),
    "neighbors": pme.Neighbors(k=4, scale="rank", noisy=True),
    "surrogate": pme.Surrogate(),
}
SETTINGS = {
    "32e0030": FIRST_SETTINGS,
    "d0cd66c": FIRST_SETTINGS | {"forest": pme.ProjectedForest(trees=32)},
}
LAWS = {
    "independent": INDEPENDENT,
    "gaussian": GAUSSIAN,
    "singular": SINGULAR,
    "gaussian-copula": COPULA,
    "student-copula": STUDENT,
    "discrete": DISCRETE,
    "labelled": LABELLED,
    "empirical": EMPIRICAL,
    "empirical-bent": BENT,
}


def sampled_game():
    return pme.SampledGame(partial(np.dot, b=[1.0, 2.0, 4.0]), ["a", "b", "c"])


def digest(*arrays):
    """Return a checksum of the shapes of some arrays, and of every bit of their values."""
    parts = (repr(array.shape).encode() + array.astype("<f8").tobytes() for array in arrays)
    return hashlib.sha256(b"".join(parts)).hexdigest()


def saved_runs(path):
    """Return all that ``pme.load`` tells of a checkpoint."""
    runs = pme.load(path)
    return {"outputs": list(runs.outputs or ()), "digest": digest(runs.X, runs.y)}


def shares(result):
    """Return the estimates of a result, which any sound estimator gives about the same."""
    names = ("pme", "shapley", "first_order", "total_order", "probability")
    return {name: value for name, value in members(result).items() if name in names}


def differences(result):
    """Return the first player's Shapley effect less the second's, with its bounds."""
    return np.array(result.difference(0, 1, "shapley")).tolist()


def members(result):
    """Return all that a result tells, as plain values."""
    indices = "pme shapley first_order total_order lmg pmvd johnson src pcc spcc vif"
    facts = "names outputs exogenous method coalitions runs confidence notes controls"
    figures = "explained unexplained q2 r2 probability variance controlled"
    names = f"{indices} {facts} {figures}".split()
    found = {name: getattr(result, name) for name in names if hasattr(result, name)}
    for index in indices.split():
        if index in found:
            found[f"{index} error"] = result.sampling_error(index)
            with contextlib.suppress(ValueError):  # It has no intervals.
                found[f"{index} interval"] = result.interval(index)
    if hasattr(result, "game"):
        games = result.game if result.outputs else [result.game]
        found["game"] = [game.values for game in games]
    return {name: np.asarray(value).tolist() for name, value in found.items()}


def analyses(design):
    """Return the members of a design's results for one output and two, with intervals and not."""
    return {
        f"{model.__name__}, confidence {level}": members(
            design.analyze(model(design.X), confidence=level)
        )
        for model in (all_used, two_outputs)
        for level in (None, 0.9)
    }


def fitted_analysis(design):
    return shares(design.analyze(two_used(design.X)))


def draws(law):
    """Return what a law's methods give for one seed."""
    X = law.sample(4, rng=0)
    found = {"names": law.names, "sample": X, "redraw": law.redraw(X, [1], rng=1)}
    if "a" in law.names:  # The laws with other names have no density.
        found["log_density"] = law.log_density(X)
    return {name: np.asarray(value).tolist() for name, value in found.items()}
