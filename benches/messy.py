"""Tables as they come: with blanks, and with rows that are near each other in time or space."""

import os
import warnings
from dataclasses import replace

import generator
import numpy as np
from common import Targets
from scipy import signal
from tables import error

import pme

#: The rules were developed with MESSY_SEED=1000. The figures are for other problems and samples.
FIRST = int(os.environ.get("MESSY_SEED", 0))
targets = Targets()
warnings.simplefilter("ignore", pme.PmeWarning)


def covered(result, index, truth, least=0.02):
    low, high = result.interval(index)
    return list(((low <= truth) & (truth <= high))[truth > least])


def with_blanks(X, rng):
    return np.where(rng.random(X.shape) < 0.2, np.nan, X)


def blanks_linear():
    errors, held = [], []
    for seed in range(FIRST, FIRST + 30):
        rng = np.random.default_rng(seed)
        loadings = rng.normal(size=(10, 2)) * rng.choice([0.3, 1.0])
        covariance = loadings @ loadings.T + np.eye(10)
        slopes = rng.normal(size=10) * (np.arange(10) < 6)
        signal_, r2 = slopes @ covariance @ slopes, rng.choice([0.4, 0.7, 0.95])
        X = rng.multivariate_normal(np.zeros(10), covariance, 1500)
        y = X @ slopes + rng.normal(size=1500) * np.sqrt(signal_ * (1 / r2 - 1))
        truth = r2 * pme.linear_gaussian(slopes, covariance).pme
        result = pme.from_linear(with_blanks(X, rng), y, missing="impute", confidence=0.95)
        errors.append([error(each.pmvd, truth) for each in (result, pme.from_linear(X, y))])
        held += covered(result, "pmvd", truth)
    print("PMVD error, with blanks and without: {:.3f} {:.3f}".format(*np.mean(errors, axis=0)))
    targets.at_most("mean PMVD error with a fifth of the cells blank", np.mean(errors, 0)[0], 0.06)
    targets.at_least("coverage", np.mean(held), 0.88)


def blanks_default():
    """Generated problems, filled up to ten inputs by unused ones that follow the others."""
    errors, held = [], []
    for seed in (generator.DEVELOPMENT if FIRST else generator.HELD_OUT)[:16]:
        problem, rng = generator.problem(seed), np.random.default_rng(seed)
        X, y = replace(problem, rows=1500).sample(seed)
        further = rng.normal(size=(1500, 10 - X.shape[1]))
        X, truth = (
            np.c_[X, further],
            np.r_[problem.explained * problem.pme, np.zeros(further.shape[1])],
        )
        options = {"categorical": problem.categorical}
        result = pme.from_data(with_blanks(X, rng), y, missing="impute", confidence=0.95, **options)
        whole = pme.from_data(X, y, **options)
        errors.append([error(each.pme, truth) for each in (result, whole)])
        held += covered(result, "pme", truth)
        print(*problem.kinds.values(), *np.round([*errors[-1], result.q2, whole.q2], 3), flush=True)
    print("PME error, with blanks and without: {:.3f} {:.3f}".format(*np.mean(errors, axis=0)))
    targets.at_most("mean PME error with a fifth of the cells blank", np.mean(errors, 0)[0], 0.08)
    targets.at_least("coverage", np.mean(held), 0.88)


def fields(seed, on_map):
    """Return coordinates, and six independent normal fields of unit variance."""
    rng = np.random.default_rng(seed)
    if not on_map:
        rows, memory = rng.choice([365, 730, 2000]), rng.choice([0.7, 0.9, 0.98])
        series = signal.lfilter([1], [1, -memory], rng.normal(size=(rows + 500, 6)), axis=0)
        return np.arange(rows), series[500:] * np.sqrt(1 - memory**2)
    sites, reach = rng.random((rng.choice([500, 1000]), 2)), rng.choice([0.05, 0.1, 0.15])
    distances = np.linalg.norm(sites[:, None] - sites, axis=2) / reach
    kernel = np.exp(-(distances**2) / 2) if rng.random() < 0.5 else np.exp(-distances)
    return sites, np.linalg.cholesky(kernel + 1e-6 * np.eye(len(sites))) @ rng.normal(
        size=(len(sites), 6)
    )


def field_problem(seed, on_map):
    """Return five slow inputs, up to two of which act beside a slow disturbance, and the truth."""
    coordinates, layers = fields(seed, on_map)
    sizes = np.array([[0, 0], [1, 0], [1, 0.7], [1.5, 1]][seed % 4])
    effects = np.c_[
        layers[:, 0], (layers[:, 1] ** 2 - 1) / np.sqrt(2) if seed % 8 > 3 else layers[:, 1]
    ]
    noise = np.random.default_rng(seed + 1).normal(size=len(layers))
    y = effects @ sizes + layers[:, 5] + 0.2 * noise
    return layers[:, :5], y, coordinates, np.r_[sizes**2, 0, 0, 0] / (sizes @ sizes + 1.04)


def coordinates():
    for on_map in (False, True):
        unrelated, held, lines, errors = [], [], [], []
        for seed in range(FIRST, FIRST + 32):
            X, y, places, truth = field_problem(seed, on_map)
            result = pme.from_data(X, y, coordinates=places, confidence=0.95)
            unrelated.append(result.pme[truth == 0].max())
            errors.append(np.abs(result.pme - truth).max())
            held += covered(result, "pme", truth)
        for seed in range(FIRST, FIRST + 200):
            if 0 < seed % 8 <= 3:
                X, y, places, truth = field_problem(seed, on_map)
                lines += covered(
                    pme.from_linear(X, y, coordinates=places, confidence=0.95), "lmg", truth
                )
        print(
            "maps" if on_map else "series",
            f"worst error of a share: {np.mean(errors):.3f} on average",
        )
        targets.at_most("largest share of an unrelated input, on average", np.mean(unrelated), 0.05)
        targets.at_most("the same at worst", np.max(unrelated), 0.05)
        targets.at_least("coverage", np.mean(held), 0.88)
        targets.at_least("coverage of LMG", np.mean(lines), 0.88)


def row_order():
    def warns(X, y, **options):
        return any("order of time" in note for note in pme.from_linear(X, y, **options).notes)

    series = [warns(*field_problem(seed, False)[:2]) for seed in range(FIRST, FIRST + 200)]
    targets.at_least("series that get the warning", np.mean(series), 0.9)
    alarms = []
    for seed in generator.DEVELOPMENT if FIRST else generator.HELD_OUT:
        problem = generator.problem(seed)
        for rows in (60, 300, 3000):
            X, y = replace(problem, rows=rows).sample(seed)
            groups = np.digitize(X[:, 1], np.quantile(X[:, 1], [0.2, 0.4, 0.6, 0.8]))
            for keys in ([np.arange(rows)], [y], [X[:, 0]], X.T, [X[:, 0], groups], [y, groups]):
                order = np.lexsort(keys)
                alarms.append(warns(X[order], y[order], categorical=problem.categorical))
    targets.at_most("independent tables, most of them sorted, that get it", np.mean(alarms), 0.02)


if __name__ == "__main__":
    targets.run(blanks_linear, blanks_default, coordinates, row_order)
