"""pme.from_model with few runs, and with runs that fail or are noisy. The peer is shapleyx."""

import contextlib
import io
import warnings

import engineering
import numpy as np
from common import Targets, misallocated

import pme
from pme import problems

SEEDS = 3
targets = Targets()


def run(problem, runs, seed, model=None, **options):
    """Return the result, and the rows that the model was given."""
    given = []

    def recording(X):
        given.append(X)
        return (model or problem.model)(X)

    result = pme.from_model(
        recording, problem.inputs, runs=runs, event=problem.event, rng=seed, **options
    )
    return result, np.concatenate(given)


def by_shapleyx(problem, X):
    """Return the Shapley effects of the peer's surrogate, with next to no Monte Carlo error."""
    import pandas as pd
    from shapleyx import rshdmr

    table = pd.DataFrame(X, columns=problem.names).drop_duplicates()
    table["Y"] = problem.model(table.to_numpy())
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = rshdmr(table, polys=[4, 2], resampling=False, n_jobs=1)
        fit.run_all()
        method = pme.PickFreeze(control=False)
        return pme.from_model(fit.predict, problem.inputs, runs=2**20, method=method, rng=0).shapley


def smooth():
    print("problem      PME error | Shapley error: pme shapleyx")
    means, lost = [], 0
    for name in engineering.HELD_OUT:
        problem, rows = engineering.problem(name), []
        for seed in range(SEEDS):
            result, X = run(problem, 10 * len(problem.names), seed)
            shapley = result.shapley, by_shapleyx(problem, X)
            rows.append([misallocated(result.pme, problem.pme)])
            rows[-1] += [misallocated(each, problem.shapley) for each in shapley]
            lost += (result.pme[problem.pme > 0.005] == 0).sum()
        means.append(np.mean(rows, axis=0))
        print("{:<15} {:.4f} | {:18.4f} {:8.4f}".format(name, *means[-1]), flush=True)
    error, shapley, peer = np.mean(means, axis=0)
    targets.at_most("mean PME error from 10 runs an input", error, 0.006)
    targets.at_most("inputs above 0.005 that got 0", lost, 0)
    targets.at_most("Shapley error over shapleyx's", shapley / peer, 0.5)


def rough():
    for name, runs, target in [
        ("ishigami", 120, 0.03),
        ("sobol_g", 180, 0.03),
        ("robot_arm", 240, 0.03),
        ("river_flood", 100, 0.01),
    ]:
        problem = getattr(problems, name)()
        results = [run(problem, runs, seed)[0] for seed in range(100, 100 + SEEDS)]
        error = np.mean([misallocated(result.pme, problem.pme) for result in results])
        targets.at_most(f"{name} from {runs} runs, PME error", error, target)


def curve():
    print("problem     runs | PME error: Surrogate PickFreeze | the default")
    worst = 0
    for name in ("ishigami", "sobol_g", "river"):
        problem = getattr(problems, name)()
        for runs in (10 * len(problem.names), 512, 4096, 32_768, 65_536):
            errors = dict.fromkeys(("Surrogate", "PickFreeze"), np.inf)
            for method in errors:
                with contextlib.suppress(ValueError):  # Too few runs for pick-freeze.
                    result = run(problem, runs, 0, method=getattr(pme, method)())[0]
                    errors[method] = misallocated(result.pme, problem.pme)
            chosen = run(problem, runs, 0, model=lambda X: X[:, 0])[0].method.split()[0]
            worst = max(worst, errors[chosen] - min(errors.values()))
            print(
                "{:<9} {:6} | {:20.4f} {:10.4f} | {}".format(name, runs, *errors.values(), chosen),
                flush=True,
            )
    targets.at_most("the default's error above the better one's", worst, 0.01)


def intervals():
    cases = [
        *map(engineering.problem, ("piston", "cantilever")),
        problems.ishigami(),
        problems.sobol_g(),
    ]
    for each in (10, 30):
        covered, widths = [], []
        for seed, problem in enumerate(cases * 2):
            result = run(problem, each * len(problem.names), 100 + seed, confidence=0.95)[0]
            for index in ("pme", "shapley"):
                truth, (low, high) = getattr(problem, index), result.interval(index)
                covered += list(((low <= truth) & (truth <= high))[truth > 0.02])
                widths += list((high - low)[truth > 0.02])
        print(f"{each} runs an input: mean width {np.mean(widths):.3f}")
        targets.at_least("coverage", np.mean(covered), 0.88)


def faulty():
    problem, rng = problems.ishigami(), np.random.default_rng(0)
    deviation = problem.model(problem.inputs.sample(10**5, rng)).std()
    for label, target, model in [
        (
            "1 % failing",
            0.03,
            lambda X: np.where(rng.random(len(X)) < 0.01, np.nan, problem.model(X)),
        ),
        ("noisy", 0.05, lambda X: problem.model(X) + deviation / 2**0.5 * rng.normal(size=len(X))),
    ]:
        results = [run(problem, 32_768, seed, model, missing="drop")[0] for seed in range(8)]
        error = np.mean([misallocated(result.pme, problem.pme) for result in results])
        targets.at_most(f"{label}, PME error", error, target)
        targets.at_most(f"{label}, unused above 0", sum(each.pme[3] > 0 for each in results), 0)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pme.PmeWarning)
    targets.run(smooth, rough, curve, intervals, faulty)
