"""The default estimator's time, beside the release that PME_RELEASE names and prime-importance."""

import numpy as np
from common import Targets, best_time, data_file, in_new_process, in_release
from tables import error, from_data

from pme import problems

SIDE_BY_SIDE = "exogenous", "ishigami", "linear10", "sobol_g", "river", "friedman"
targets = Targets()


def table(name, rows, seed):
    """Return X, y and the true PME, if that is known."""
    if name == "optical filter":
        values = np.genfromtxt(data_file("optical_filter.csv"), delimiter=",", names=True)
        inputs = [values[column] for column in values.dtype.names if column != "Y"]
        return np.column_stack(inputs), values["Y"], None
    if name != "side by side":
        problem = problems.suite()[name]
        return *problem.sample(rows, rng=seed), problem.pme
    blocks, rng = [problems.suite()[each] for each in SIDE_BY_SIDE], np.random.default_rng(seed)
    inputs = [block.inputs.sample(rows, rng) for block in blocks]
    spreads = [block.model(block.inputs.sample(2**17, rng)).std() for block in blocks]
    y = sum(b.model(X) / spread for b, X, spread in zip(blocks, inputs, spreads, strict=True))
    return np.hstack(inputs), y, np.concatenate([block.pme for block in blocks])


def by_pme(X, y):
    return from_data(X, y).pme


def by_prime(X, y):
    import prime

    return np.array(list(prime.fit(X, y).effects.values()))


def timed(estimate, cases, seeds=(0,)):
    """Return the mean seconds and PME error of each case. Imports are not timed."""
    estimate(*problems.exogenous().sample(100, rng=0))
    figures = []
    for name, rows in cases:
        for seed in seeds:
            X, y, truth = table(name, rows, seed)
            seconds, found = best_time(lambda X=X, y=y: estimate(X, y), repeats=1)
            figures.append((seconds, np.nan if truth is None else error(found, truth)))
    return np.reshape(figures, (len(cases), -1, 2)).mean(axis=1)


def suite():
    names = [*problems.suite(), *["optical filter"] * bool(data_file("optical_filter.csv"))]
    cases, seeds = [(name, None) for name in names], (1, 2)
    own, peer = (in_new_process(timed, each, cases, seeds)[0] for each in (by_pme, by_prime))
    release = in_release(timed, by_pme, cases, seeds)
    release = own * np.nan if release is None else release
    print("problem       seconds: pme release prime | PME error: pme release  prime")
    for name, *figures in zip(names, own, release, peer, strict=True):
        line = "{:<20} {:5.2f} {:7.2f} {:5.2f} | {:14.4f} {:7.4f} {:6.4f}"
        print(line.format(name, *np.transpose(figures).ravel()))
    targets.at_least("the release's total time over ours", release[:, 0].sum() / own[:, 0].sum(), 2)
    targets.at_most("our time over prime's, at worst", (own / peer)[:, 0].max(), 1)
    targets.at_most("mean PME error", np.nanmean(own[:, 1]), 0.018)


def scaled_up(name, rows):
    cases = [(name, rows // 10), (name, rows)]
    (tenth, _), (seconds, found) = in_new_process(timed, by_pme, cases)[0]
    print(f"{name}, {rows} rows: {seconds:.1f} s, PME error {found:.4f}; a tenth: {tenth:.1f} s")
    targets.at_most("time over that for a tenth of the rows", seconds / tenth, 12)
    if (release := in_release(timed, by_pme, cases[1:])) is not None:
        print("the release: {:.1f} s, PME error {:.4f}".format(*release[0]))


def long():
    scaled_up("friedman", 100_000)


def wide():
    scaled_up("side by side", 20_000)


if __name__ == "__main__":
    targets.run(suite, long, wide)
