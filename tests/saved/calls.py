"""The calls behind the saved files. The release made the files from these, so never change one."""

from functools import partial

import numpy as np
from scipy import stats

import pme

CORRELATION = [[1, 0.3, 0.6], [0.3, 1, 0], [0.6, 0, 1]]
MARGINALS = {"a": stats.norm(), "b": stats.uniform(-1, 2), "c": stats.gumbel_r()}
GAUSSIAN = pme.Gaussian({"a": 0, "b": 0, "c": 1}, CORRELATION)
INDEPENDENT = pme.Independent(MARGINALS)
COPULA = pme.GaussianCopula(MARGINALS, CORRELATION, kind="spearman")
STUDENT = pme.StudentCopula(MARGINALS, CORRELATION, 4)
SINGULAR = pme.Gaussian([0, 0, 0], [[1, 0.5, 1], [0.5, 1, 0.5], [1, 0.5, 1]])
DISCRETE = pme.GaussianCopula([stats.poisson(3), stats.norm(), stats.binom(4, 0.4)], CORRELATION)
GROUPS = {"pair": ["X1", "X4"]}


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


def call(model, inputs, runs, *, keep=slice(None), rng=1, **options):
    return keep, model, {"inputs": inputs, "runs": runs, "rng": rng, "progress": False, **options}


def every(step):
    return slice(None, None, step)


ABOVE, RARE = pme.Event(above=1), pme.Event(above=9)
PLAIN = pme.PickFreeze(control=False)

#: For each checkpoint: which records the file keeps, the model, and the rest of the call.
CHECKPOINTS = {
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

#: Objects that compare by value.
SETTINGS = {
    "event": pme.Event(above=1, below=-1, distance="l1"),
    "sampling": pme.Sampling(standard_error=0.5, budget=2000),
    "pick-freeze": pme.PickFreeze(control=False, proposal=None),
    "double-loop": pme.DoubleLoop(outer=16, inner=4),
    "goda": pme.Goda(),
    "neighbors": pme.Neighbors(k=4, scale="rank", noisy=True),
    "surrogate": pme.Surrogate(),
}
LAWS = {
    "independent": INDEPENDENT,
    "gaussian": GAUSSIAN,
    "singular": SINGULAR,
    "gaussian-copula": COPULA,
    "student-copula": STUDENT,
    "discrete": DISCRETE,
}


def sampled_game():
    return pme.SampledGame(partial(np.dot, b=[1.0, 2.0, 4.0]), ["a", "b", "c"])


def members(result):
    """Return all that a result tells, as plain values."""
    indices = "pme shapley first_order total_order lmg pmvd johnson src pcc spcc vif"
    facts = "names outputs exogenous method coalitions runs confidence notes"
    figures = "explained unexplained q2 r2 probability"
    names = f"{indices} {facts} {figures}".split()
    found = {name: getattr(result, name) for name in names if hasattr(result, name)}
    for index in ("pme", "shapley", "first_order", "total_order"):
        if index in found:
            found[f"{index} error"] = result.sampling_error(index)
            if result.confidence:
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


def draws(law):
    """Return what a law's methods give for one seed."""
    X = law.sample(4, rng=0)
    found = {"names": law.names, "sample": X, "redraw": law.redraw(X, [1], rng=1)}
    if "a" in law.names:  # The singular and the discrete law have no density.
        found["log_density"] = law.log_density(X)
    return {name: np.asarray(value).tolist() for name, value in found.items()}
