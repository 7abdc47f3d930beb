"""Jobs that choose runs by their earlier ones, and must resume on any processor.

``python portable.py write FOLDER`` makes their checkpoints, and ``resume FOLDER`` fails unless all
resume without a run. `.ci/arm python` does the second on AArch64.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

import pme


def copula(count, correlation=0.4):
    marginals = [stats.gumbel_r(10, 2) if at % 2 else stats.lognorm(0.3) for at in range(count)]
    return pme.GaussianCopula(marginals, correlation + (1 - correlation) * np.eye(count))


def model(X):
    return X[:, 0] * X[:, 1] + X[:, 2:14].sum(axis=1)


def rows():
    # Sums alone round alike everywhere.
    draws = np.random.default_rng(0).random((500, 5))
    return pme.Empirical(draws[:, 1:] + draws[:, :1])


#: A surrogate is fitted anew, and may differ as it would with another seed.
TOLERANCE = 0.01
SAMPLED = {"runs": 120_000, "method": pme.PickFreeze()}
JOBS = {
    "lattice": lambda: (copula(4), {"runs": 8192, "method": pme.PickFreeze()}),
    "sampled": lambda: (copula(14), SAMPLED),
    "screened": lambda: (beside_unused(), SAMPLED | {"runs": 400_000}),
    "empirical": lambda: (rows(), {"runs": 8192, "method": pme.PickFreeze()}),
    "event": lambda: (copula(14), SAMPLED | {"event": pme.Event(above=120)}),
    "distance": lambda: (
        copula(4),
        SAMPLED | {"coalitions": pme.Sampling(), "event": pme.Event(above=35, distance="l1")},
    ),
    "rare": lambda: (copula(4), {"runs": 2**16, "event": pme.Event(above=90)}),
    "surrogate": lambda: (copula(4), {"runs": 80}),
    "surrogate of an event": lambda: (copula(4), {"runs": 80, "event": pme.Event(above=35)}),
    "goda": lambda: (
        pme.Independent([stats.lognorm(0.3)] * 4),
        {"runs": 4096, "method": pme.Goda()},
    ),
}


def beside_unused():
    correlation = np.eye(20)
    correlation[:14, :14] = 0.4 + 0.6 * np.eye(14)
    return pme.GaussianCopula([stats.lognorm(0.3)] * 20, correlation)


def run(job, folder, function=model, rng=0):
    law, options = JOBS[job]()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pme.PmeWarning)
        return pme.from_model(function, law, checkpoint=Path(folder) / job, rng=rng, **options)


def never(X):
    raise AssertionError("a run was paid for again")


if __name__ == "__main__":
    action, folder = sys.argv[1:]
    for job in JOBS:
        result = run(job, folder, {"write": model, "resume": never}[action])
        shares = Path(folder) / f"{job}.npy"
        if action == "write":
            np.save(shares, result.shapley)
        gap = np.abs(result.shapley - np.load(shares)).max()
        print(f"{job}: {result.runs} runs, Shapley effects within {gap:.1e}", flush=True)
        assert gap < TOLERANCE
