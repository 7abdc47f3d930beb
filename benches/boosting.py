"""The boosted trees beside LightGBM: cross-validated fits of real tables, and whole lattices."""

import numpy as np
import questions
from common import THREADS, Targets, best_time
from real import codes

from pme import _core
from pme._games.coalitions import membership
from pme._support.work import Work

FOLDS = 5
targets, work = Targets(), Work(THREADS)


def binned(X, y, folds):
    kinds = [x.dtype == "category" for _, x in X.items()]
    return _core.Binned(codes(X).astype(float), kinds, y, folds, work)


def own_fit(X, y):
    """Return the held-out R². The time includes a sixth model, of all rows."""
    return 1 - np.mean((y - binned(X, y, FOLDS).held_out(work)) ** 2) / y.var()


def peer_fit(X, y):
    import lightgbm

    settings = questions.SETTINGS | {"learning_rate": 0.12, "num_threads": THREADS, "metric": "l2"}
    stop = [lightgbm.early_stopping(10, verbose=False)]
    found = lightgbm.cv(
        settings, lightgbm.Dataset(X, y), 1000, nfold=FOLDS, stratified=False, callbacks=stop
    )
    return 1 - found["valid l2-mean"][-1] / y.var()


def own_lattice(X, y):
    count = X.shape[1]
    subsets = membership(np.arange(2**count), count)
    losses = binned(X, y, 4).losses(subsets, work)
    return np.mean(1 - losses.reshape(2**count, -1).sum(axis=1))


def peer_lattice(X, y):
    """Return the mean R² of all subsets, on one fold of the four and on one thread."""
    return np.mean(questions.refits(X, y))


def compare(own, peer, chosen, repeats):
    ratios, leads = [], []
    for question in chosen:
        X, y = question.sample(16_000)
        (ours, found), (theirs, reached) = (
            best_time(lambda f=f, X=X, y=y: f(X, y), repeats) for f in (own, peer)
        )
        print(question, f"{ours:5.2f} s, R² {found:.3f} | LightGBM {theirs:5.2f} s, {reached:.3f}")
        ratios.append(theirs / ours)
        leads.append(found - reached)
    targets.at_least("LightGBM's time over ours, geometric mean", np.exp(np.log(ratios).mean()), 1)
    targets.at_least("mean R² above LightGBM's", np.mean(leads), -0.005)


def fits():
    compare(own_fit, peer_fit, questions.HELD_OUT, 2)


def lattices():
    compare(own_lattice, peer_lattice, questions.HELD_OUT[:8:2], 1)


if __name__ == "__main__":
    targets.run(fits, lattices)
