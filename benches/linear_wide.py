"""Linear PME for 300 and 1000 inputs and for independent blocks."""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from common import THREADS, Targets, best_time, misallocated
from scipy import linalg
from threadpoolctl import threadpool_limits

import pme

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from class_counts import exact_shares

CORRELATION = 0.6
#: The inputs in each class, and their coefficient.
CLASSES = {300: ((10, 40, 250), (3, -1, 0.3)), 1000: ((100, 900), (2, -0.3))}
targets = Targets()


def timed(beta, cov, repeats=1, **options):
    """Return the seconds of a whole call, and its PME and Shapley effects."""
    call = partial(pme.linear_gaussian, beta, cov, threads=THREADS, progress=False, **options)
    seconds, result = best_time(call, repeats)
    return seconds, np.array([result.pme, result.shapley])


def exchangeable(inputs):
    counts, coefficients = CLASSES[inputs]
    cov = CORRELATION + (1 - CORRELATION) * np.eye(inputs)
    return np.repeat(coefficients, counts), cov, exact_shares(counts, coefficients, CORRELATION)


def check_errors(shares, truth):
    for name, estimate, exact in zip(("PME", "Shapley"), shares, truth, strict=True):
        targets.at_most(f"{name} error", misallocated(estimate, exact), 0.01)


def three_hundred():
    beta, cov, truth = exchangeable(300)
    seconds, shares = timed(beta, cov, repeats=3)
    with threadpool_limits(1):
        factorise = partial(linalg.lapack.dpotrf, np.asfortranarray(cov), lower=True)
        cholesky, _ = best_time(factorise, repeats=200)
    print(f"pme {seconds:.2f} s, one Cholesky factorisation {1e3 * cholesky:.2f} ms")
    check_errors(shares, truth)
    targets.at_most("time in factorisations", seconds / cholesky, 3000)


def thousand():
    beta, cov, truth = exchangeable(1000)
    seconds, shares = timed(beta, cov)
    check_errors(shares, truth)
    targets.at_most("seconds", seconds, 10)


def blocks():
    rng = np.random.default_rng(0)
    covs = [np.cov(rng.normal(size=(6, 12))) for _ in range(10)]
    betas, order = rng.normal(size=(10, 6)), rng.permutation(60)
    parts = [timed(b, cov)[1] * (b @ cov @ b) for b, cov in zip(betas, covs, strict=True)]
    truth = np.hstack(parts)[:, order] / np.hstack(parts)[0].sum()
    problem = betas.ravel()[order], linalg.block_diag(*covs)[np.ix_(order, order)]
    seconds, shares = timed(*problem, repeats=3)
    print(f"pme {seconds:.4f} s")
    targets.at_most("largest difference", np.abs(shares - truth).max(), 1e-9)


def other_correlations():
    """300 inputs with no exact answer, against a much longer run. This takes some minutes."""
    rng, lags = np.random.default_rng(1), np.abs(np.subtract.outer(range(300), range(300)))
    loadings = rng.normal(size=(300, 5))
    covs = {
        "unstructured": np.cov(rng.normal(size=(300, 600))),
        "chain, 0.5": 0.5**lags,
        "chain, 0.9": 0.9**lags,
        "five factors": loadings @ loadings.T + np.eye(300),
    }
    for name, cov in covs.items():
        beta = rng.normal(size=300)
        seconds, shares = timed(beta, cov)
        _, long = timed(beta, cov, coalitions=pme.Sampling(budget=8 * 5000 * 300**2), rng=1)
        gaps = ", ".join(f"{misallocated(*pair):.4f}" for pair in zip(shares, long, strict=True))
        print(f"{name}: {seconds:.1f} s; PME and Shapley effects differ by {gaps}", flush=True)
        targets.at_most("that of PME", misallocated(shares[0], long[0]), 0.01)


if __name__ == "__main__":
    targets.run(three_hundred, thousand, blocks, other_correlations)
