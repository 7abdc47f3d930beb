"""pme.Neighbors beside a loop of pykdtree over coalitions, and beside pyfirst."""

import os
from functools import partial

import numpy as np
from common import THREADS, Targets, best_time, correlated_normals, data_file, in_new_process

import pme

os.environ["OMP_NUM_THREADS"] = str(THREADS)
targets = Targets()


def cases():
    """Yield the inputs, the output, k and the least speed-up."""
    if path := data_file("optical_filter.csv"):
        table = np.loadtxt(path, delimiter=",", skiprows=1)
        yield table[:, :-1], table[:, -1], 6, 100
    for rows, inputs, floor in [(2000, 16, 150), (10_000, 10, 10), (100_000, 6, 2)]:
        X = correlated_normals(rows, inputs)
        yield X, X.sum(axis=1), 3, floor


def ours(X, y, k, threads=THREADS):
    return pme.from_data(X, y, method=pme.Neighbors(k, "none"), threads=threads, progress=False)


def tree_loop(X, y, k, masks):
    from pykdtree.kdtree import KDTree

    remaining = []
    for mask in masks:
        points = np.ascontiguousarray(X[:, [j for j in range(X.shape[1]) if mask >> j & 1]])
        _, nearest = KDTree(points).query(points, k=k)
        remaining.append(y[nearest].var(axis=1, ddof=1).mean() / y.var(ddof=1))
    return np.array(remaining)


def pykdtree():
    """Time the peer on a random sample of coalitions, and scale up."""
    for X, y, k, floor in cases():
        everyone = 2 ** X.shape[1] - 1
        sampled = min(everyone - 1, 600_000 // len(X) + 60)
        masks = np.random.default_rng(0).choice(np.arange(1, everyone), sampled, replace=False)
        peer, remaining = best_time(partial(tree_loop, X, y, k, masks), repeats=2)
        peer *= (everyone - 1) / sampled
        seconds, result = best_time(partial(ours, X, y, k), repeats=10 if len(X) == 1000 else 3)
        np.testing.assert_allclose(result.game.values[everyone - masks], remaining, atol=2e-3)
        print(f"{X.shape}, k={k}: pme {seconds:.3f} s, pykdtree {peer:.1f} s")
        targets.at_least("speed-up", peer / seconds, floor)


def pyfirst():
    from pyfirst import ShapleySobolKNN

    X = correlated_normals(1000, 10)
    y = X.sum(axis=1)
    peer, _ = best_time(lambda: ShapleySobolKNN(X, y, noise=False, n_knn=3, n_jobs=THREADS), 1)
    seconds, _ = best_time(lambda: ours(X, y, 3))
    print(f"{X.shape}: pme {seconds:.3f} s, pyfirst {peer:.1f} s: {peer / seconds:.0f} times")


def levels():
    """Time each instruction set on two threads, and the best on one."""
    for X, y, k, _ in cases():
        times = {}
        for level in pme._core.SIMD_LEVELS:
            os.environ["PME_SIMD"] = level
            times[level], _ = best_time(partial(ours, X, y, k), repeats=5 if len(X) == 1000 else 1)
        times["one thread"], _ = best_time(partial(ours, X, y, k, 1), 5 if len(X) == 1000 else 1)
        print(X.shape, ", ".join(f"{name} {seconds:.3f} s" for name, seconds in times.items()))


def intervals():
    for X, y, k, _ in cases():
        method = pme.Neighbors(k, "none")
        plain, _ = best_time(partial(ours, X, y, k), repeats=1)
        call = partial(pme.from_data, X, y, method=method, confidence=0.95, threads=THREADS)
        targets.at_most(f"{X.shape}: cost of intervals", best_time(call, 1)[0] / plain, 10)


def largest():
    X = correlated_normals(5000, 20)
    ours(X, X.sum(axis=1), 3)


def memory():
    _, seconds, megabytes = in_new_process(largest)
    print(f"(5000, 20), k=3: {seconds:.0f} s")
    targets.at_most("peak MB of the whole process", megabytes, 200)


if __name__ == "__main__":
    targets.run(pykdtree, pyfirst, levels, intervals, memory)
