"""pme.from_model, beside jaxgsa (which needs Python 3.12) and SALib."""

import importlib.util
import tracemalloc
import warnings
from functools import partial

import numpy as np
from common import Targets, best_time, misallocated

import pme
from pme import problems

RUNS, SEEDS = 65_536, 8
#: jaxgsa 1.3.1's PME and Shapley errors as first measured, which are the targets.
REFERENCE = {"ishigami": (0.0144, 0.0198), "river": (0.0013, 0.0026), "friedman": (0.0688, 0.064)}
targets = Targets()


def run(problem, seed, **options):
    return pme.from_model(
        problem.model, problem.inputs, event=problem.event, rng=seed, progress=False, **options
    )


def errors(result, problem):
    return misallocated(result.pme, problem.pme), misallocated(result.shapley, problem.shapley)


def by_jaxgsa(problem, seed):
    """The peer draws the latent normals, and the model gets them through the same marginals."""
    import jaxgsa

    latent = {name: {"dist": "gaussian", "mean": 0.0, "variance": 1.0} for name in problem.names}
    space = jaxgsa.Problem.from_dict(latent, correlation=problem.inputs._latent.correlation)
    rows = RUNS >> len(problem.names)
    design = jaxgsa.kucherenko.sample(space, base_n=rows, subsets="all", seed=seed, verbose=False)
    y = problem.model(problem.inputs._inputs(np.asarray(design.samples, dtype=float)))
    result = jaxgsa.kucherenko.analyze(design, y, verbose=False)
    shares = np.asarray(result.pme().Sh), np.asarray(result.shapley().Sh)
    return misallocated(shares[0], problem.pme), misallocated(shares[1], problem.shapley)


def accuracy():
    ours, wrongly_used = [], 0
    for name, (_, shapley_target) in REFERENCE.items():
        problem = getattr(problems, name)()
        seconds, results = best_time(
            lambda p=problem: [run(p, seed, runs=RUNS) for seed in range(SEEDS)], 1
        )
        ours.append(np.mean([errors(result, problem) for result in results], axis=0))
        plain = pme.PickFreeze(control=False)
        without = np.mean(
            [errors(run(problem, seed, runs=RUNS, method=plain), problem) for seed in range(SEEDS)],
            axis=0,
        )
        print(
            f"{name}: {ours[-1].round(4)} in {seconds / SEEDS:.1f} s, without control "
            f"{without.round(4)}"
        )
        if importlib.util.find_spec("jaxgsa"):
            print(
                "  jaxgsa:",
                np.mean([by_jaxgsa(problem, seed) for seed in range(SEEDS)], axis=0).round(4),
            )
        targets.at_most("Shapley error", ours[-1][1], shapley_target)
        wrongly_used += sum(result.pme[problem.pme == 0].any() for result in results)
    targets.at_most(
        "mean PME error", np.mean(ours, axis=0)[0], np.mean(list(REFERENCE.values()), axis=0)[0] / 2
    )
    wrongly_used += run(problems.robot_arm(), 0, runs=RUNS).pme[0] != 0
    targets.at_most("results with an unused input above 0", wrongly_used, 0)


def events():
    for name, problem, runs, target in [
        ("river above 54.5", problems.river_flood(), 2**21, 0.04),
        ("linear, l2", problems.target_exogenous(), 2**21, 0.02),
        ("linear, l1", problems.target_exogenous(distance="l1"), 2**21, 0.02),
        ("linear, probability 1e-6", problems.target_correlated(threshold=9.507), 10**6, 0.05),
    ]:
        worst = np.max([errors(run(problem, seed, runs=runs), problem) for seed in range(4)])
        targets.at_most(f"{name}: worst error of both indices", worst, target)


def thin_events():
    """Ten inputs with random correlations, at a budget that leaves most coalitions eight rows."""
    for name, deviations in (("common", 1), ("rare", 4.75)):
        found, covered = {pme.PickFreeze(): [], pme.Surrogate(): []}, []
        for seed in range(SEEDS):
            rng = np.random.default_rng(100 + seed)
            cov, slopes = np.cov(rng.normal(size=(10, 25))), rng.normal(size=10)
            spread, law = np.sqrt(slopes @ cov @ slopes), pme.Gaussian(np.zeros(10), cov)
            truth = pme.linear_gaussian(slopes, cov, event=pme.Event(above=deviations * spread))
            for method, misplaced in found.items():
                result = pme.from_model(
                    lambda X, slopes=slopes / spread: np.sinh(X @ slopes),
                    law,
                    runs=2**15,
                    method=method,
                    event=pme.Event(above=np.sinh(deviations)),
                    confidence=0.95 if method == pme.PickFreeze() else None,
                    rng=seed,
                )
                misplaced.append(misallocated(result.pme, truth.pme))
                for index in ("pme", "shapley") if result.confidence else ():
                    (low, high), exact = result.interval(index), getattr(truth, index)
                    covered += list((low <= exact) & (exact <= high))
        own, surrogate = (np.mean(each) for each in found.values())
        print(f"a {name} event: Surrogate has a PME error of {surrogate:.4f}")
        targets.at_most("that of PickFreeze", own, 0.06)
        targets.at_least("its coverage", np.mean(covered), 0.88)


def intervals():
    for name, problem, method, runs in [
        ("PickFreeze, exogenous", problems.exogenous(), pme.PickFreeze(), 4096),
        ("PickFreeze, ishigami", problems.ishigami(), pme.PickFreeze(), 4096),
        ("PickFreeze, ishigami, more runs", problems.ishigami(), pme.PickFreeze(), 2**14),
        ("PickFreeze, event", problems.target_exogenous(), pme.PickFreeze(), 2**15),
        ("DoubleLoop, exogenous", problems.exogenous(), pme.DoubleLoop(), 2**14),
        ("Goda, g-function", problems.sobol_g(range(10)), pme.Goda(), 2**15),
    ]:
        covered = []
        for seed in range(200):
            result = run(problem, seed, runs=runs, method=method, confidence=0.95)
            for index in ("pme", "shapley")[isinstance(method, pme.Goda) :]:
                truth, (low, high) = getattr(problem, index), result.interval(index)
                covered += list(((low <= truth) & (truth <= high))[truth > 0])
        targets.at_least(f"{name}: coverage", np.mean(covered), 0.92)
        targets.at_most(f"{name}: coverage", np.mean(covered), 0.98)


def by_salib(problem, paths):
    from SALib.analyze.shapley import analyze
    from SALib.sample.shapley import sample

    space = {"num_vars": 10, "names": list(problem.names), "bounds": [[0, 1]] * 10}
    X = sample(space, paths, seed=0)
    return analyze(space, X, problem.model(X))


def goda():
    problem = problems.sobol_g(range(10))
    for paths in (2**10, 2**14, 2**18):
        peer, _ = best_time(partial(by_salib, problem, paths))
        seconds, _ = best_time(partial(run, problem, 0, runs=11 * paths, method=pme.Goda()))
        print(f"{paths:,} paths: pme {seconds:.4f} s, SALib {peer:.4f} s")
        targets.at_least("speed-up", peer / seconds, 1)


def memory():
    problem = problems.linear10()
    for method in (pme.PickFreeze(control=False), pme.DoubleLoop()):
        peaks = []
        for runs in (2**20, 2**23):
            tracemalloc.start()
            run(problem, 0, runs=runs, method=method)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        print(
            f"{type(method).__name__}: peak {peaks[0] / 1e6:.0f} MB at 2**20 runs, "
            f"{peaks[1] / 1e6:.0f} MB at 2**23"
        )
        targets.at_most("bytes for each further run", (peaks[1] - peaks[0]) / (2**23 - 2**20), 2)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pme.PmeWarning)
    targets.run(accuracy, events, thin_events, intervals, goda, memory)
