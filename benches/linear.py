"""The linear measures, beside OpenTURNS and NumPy."""

from functools import partial

import numpy as np
from common import THREADS, Targets, best_time, correlated_normals, in_new_process

import pme

targets = Targets()


def sample(rows, inputs):
    X, rng = correlated_normals(rows, inputs), np.random.default_rng(1)
    return X, X @ rng.normal(size=inputs) + rng.normal(size=rows)


def by_openturns(X, y):
    import openturns as ot

    analysis = ot.CorrelationAnalysis(ot.Sample(X), ot.Sample(y[:, None]))
    seconds, (lmg, pmvd) = best_time(analysis.computeLMGAndPMVD, repeats=1)
    return seconds, np.array([lmg, pmvd, analysis.computeJohnson()])


def openturns():
    """Take turns with the peer, so that one busy moment of the machine does not set the ratio."""
    for inputs in (20, 22, 24):
        X, y = sample(2000, inputs)
        ours, turns = partial(pme.from_linear, X, y, threads=THREADS), []
        for _ in range(3):
            seconds, result = best_time(ours, repeats=7)
            peer, expected = by_openturns(X, y)
            turns.append((seconds, peer))
        seconds, peer = np.min(turns, axis=0)
        ratios = ", ".join(f"{theirs / mine:.0f}" for mine, theirs in turns)
        print(f"{inputs} inputs: pme {seconds:.4f} s, OpenTURNS {peer:.1f} s (by turn: {ratios})")
        targets.at_most(
            "largest difference",
            np.abs([result.lmg, result.pmvd, result.johnson] - expected).max(),
            1e-7,
        )
        targets.at_least("speed-up", peer / seconds, 100)


def largest():
    return pme.from_linear(*sample(2000, 28), threads=THREADS, progress=False).coalitions


def memory():
    coalitions, seconds, megabytes = in_new_process(largest)
    print(f"28 inputs: {seconds:.1f} s")
    targets.at_least("exact", coalitions == "all", 1)
    targets.at_most("peak MB", megabytes, 6000)


def johnson():
    X, y = sample(10_000, 2000)
    peer, _ = best_time(lambda: np.linalg.eigh(X.T @ X), repeats=5)
    seconds, _ = best_time(lambda: pme.johnson(X, y), repeats=5)
    print(f"{X.shape}: pme {seconds:.2f} s, NumPy's Gram matrix and eigh {peer:.2f} s")
    targets.at_most("time over NumPy's", seconds / peer, 1.5)


def coverage(samples=60):
    """Intervals under counts in the 8 cells of three switches, and under importance weights."""
    cells, beta = np.array(list(np.ndindex(2, 2, 2)), dtype=float), np.array([1, 0.7, 0.4])
    odds = np.exp(cells[:, 0] * cells[:, 1])
    y = cells @ beta + cells.prod(axis=1)
    cov = 0.5 + 0.5 * np.eye(3)
    truths = {
        "counts": pme.from_linear(cells, y, weights=odds / odds.sum()).lmg,
        "importance weights": pme.linear_gaussian(beta, cov).shapley
        * (1 - 1 / (1 + beta @ cov @ beta)),
    }
    law, wider, covered = pme.Gaussian([0] * 3, cov), pme.Gaussian([0] * 3, 1.5 * cov), []
    for seed in range(samples):
        rng = np.random.default_rng(seed)
        X = wider.sample(500, rng)
        tables = [
            (cells, y, rng.multinomial(500, odds / odds.sum())),
            (X, X @ beta + rng.normal(size=500), np.exp(law.log_density(X) - wider.log_density(X))),
        ]
        for (inputs, output, weights), truth in zip(tables, truths.values(), strict=True):
            result = pme.from_linear(
                inputs, output, weights=weights, confidence=0.95, rng=1000 * seed
            )
            low, high = result.interval("lmg")
            covered.append((low <= truth) & (truth <= high))
    for at, name in enumerate(truths):
        targets.at_least(f"coverage with {name}", np.mean(covered[at::2]), 0.88)


if __name__ == "__main__":
    targets.run(openturns, memory, johnson, coverage)
