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


if __name__ == "__main__":
    targets.run(openturns, memory, johnson)
