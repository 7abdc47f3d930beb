"""Our Gaussian process beside other libraries': time to fit, and Q² on new rows.

Each has a Matérn 5/2 kernel with a length scale for each input and a nugget, on one thread.
"""

import warnings

import numpy as np
from common import Targets, best_time
from threadpoolctl import threadpool_limits

from pme import _core, problems
from pme._support.work import Work

ROWS = 500
targets = Targets()


def ours(X, y):
    fit = _core.Surrogate.process(X, y, False, Work(1))
    return lambda X: fit.predict(X[:, fit.columns], Work(1))


def libkriging(X, y):
    import pylibkriging

    model = pylibkriging.Kriging(y, np.asfortranarray(X), "matern5_2", noise="nugget")
    return lambda X: model.predict(np.asfortranarray(X), False, False, False)[0].ravel()


def scikit_learn(X, y):
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    kernel = 1.0 * kernels.Matern(np.full(X.shape[1], 3.0), nu=2.5) + kernels.WhiteKernel(0.01)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return GaussianProcessRegressor(kernel).fit(X, y).predict


def fits():
    figures = {library: [] for library in (ours, libkriging, scikit_learn)}
    for name in ("ishigami", "robot_arm", "sobol_g", "friedman"):
        X, y = problems.suite()[name].sample(ROWS + 5000, rng=0)
        X, y = (X - X.mean(axis=0)) / X.std(axis=0), (y - y.mean()) / y.std()
        for library, found in figures.items():
            with threadpool_limits(1):
                seconds, predict = best_time(lambda f=library, X=X, y=y: f(X[:ROWS], y[:ROWS]), 1)
            found.append((seconds, 1 - np.mean((predict(X[ROWS:]) - y[ROWS:]) ** 2)))
            print("{:<10} {:<13} {:6.2f} s, Q² {:.4f}".format(name, library.__name__, *found[-1]))
    own, *others = np.mean(list(figures.values()), axis=1)
    targets.at_least(
        "the fastest library's time over ours", min(others, key=lambda o: o[0])[0] / own[0], 1
    )
    targets.at_least(
        "our mean Q² less the best library's", own[1] - max(o[1] for o in others), -0.005
    )


if __name__ == "__main__":
    targets.run(fits)
