"""Curves, negligible sets, scenarios and probabilities, against the true model of each problem."""

import os
import warnings
from dataclasses import replace

import generator
import numpy as np
from common import Targets, best_time, in_release
from scipy import sparse, stats

import pme

#: The rules were developed with DECISIONS=development. The figures are for the other problems.
DEVELOPING = os.environ.get("DECISIONS") == "development"
SEEDS = generator.DEVELOPMENT if DEVELOPING else generator.HELD_OUT
targets = Targets()
warnings.simplefilter("ignore", pme.PmeWarning)


def hats(values, knots):
    left = np.clip(knots.searchsorted(values) - 1, 0, len(knots) - 2)
    share = (values - knots[left]) / (knots[left + 1] - knots[left])
    rows = np.tile(np.arange(len(values)), 2)
    return sparse.csr_array(
        (np.r_[1 - share, share], (rows, np.r_[left, left + 1])), (len(values), len(knots))
    )


def true_curve(problem, X, column, at, rng):
    """Return the curve at some values, and half the mean square that it leaves."""
    other = problem.inputs.redraw(X, [column], rng)
    changes, x = problem.model(other) - problem.model(X), X[:, column]
    knots = np.union1d(at, np.quantile(x, [0, 0.001, 0.004, 0.996, 0.999, 1], method="nearest"))
    design = hats(other[:, column], knots) - hats(x, knots)
    found = np.linalg.lstsq((design.T @ design).toarray(), design.T @ changes, rcond=1e-12)[0]
    effect = np.interp(at, knots, found) - (hats(x, knots) @ found).mean()
    return effect, ((changes - design @ found) ** 2).mean() / 2


def loss(problem, X, columns):
    """Return the mean squared change from fixing some columns."""
    fixed = X.copy()
    for at in columns:
        x = X[:, at]
        fixed[:, at] = (
            np.bincount(x.astype(int)).argmax() if at in problem.categorical else np.median(x)
        )
    return ((problem.model(fixed) - problem.model(X)) ** 2).mean()


def tables():
    errors, covered, parts, safe, complete = ({} for _ in range(5))
    for seed in SEEDS:
        problem, rng = generator.problem(seed), np.random.default_rng(seed)
        X, kind = problem.inputs.sample(2**17, rng), problem.kinds["model"]
        variance = problem.model(X).var() / problem.explained
        for rows in (2000, min(problem.rows, 600)):
            result = pme.from_data(
                *replace(problem, rows=rows).sample(seed), categorical=problem.categorical
            )
            for tolerance in (0.01, 0.05):
                fixed = [result.names.index(name) for name in result.negligible(tolerance)]
                safe.setdefault(rows == 2000, []).append(
                    loss(problem, X, fixed) <= tolerance * variance
                )
                unused = set(np.flatnonzero(problem.pme == 0))
                complete.setdefault((rows == 2000, tolerance), []).append(unused <= set(fixed))
            if rows < 2000:
                continue
            own, left = [], []
            for column in range(X.shape[1]):
                at, effect, low, high = result.curve(column)
                truth, rest = true_curve(problem, X, column, at.astype(float), rng)
                own.append(np.sqrt(((effect - truth) ** 2).mean() / variance))
                left.append(abs(result.interaction[column] - rest / variance))
                if problem.pme[column] > 0:
                    covered.setdefault(kind, []).append(((low <= truth) & (truth <= high)).mean())
            errors.setdefault(kind, []).append(own)
            parts.setdefault(kind, []).append(max(left))
    for kind, own in errors.items():
        worst = list(map(max, own))
        print(
            f"{kind}: worst curve {np.mean(worst):.3f} on average and {max(worst):.3f} at "
            f"most, bands {np.mean(covered[kind]):.2f}, worst "
            f"interaction {max(parts[kind]):.3f}"
        )
    each = [own for kind in errors.values() for own in kind]
    targets.at_most("error of a curve, on average", np.concatenate(each).mean(), 0.05)
    targets.at_most(
        "that of a problem's worst curve, on average", np.mean(list(map(max, each))), 0.05
    )
    targets.at_least("coverage of the bands", np.concatenate([*covered.values()]).mean(), 0.88)
    targets.at_most(
        "a problem's worst error of interaction, on average",
        np.concatenate([*parts.values()]).mean(),
        0.03,
    )
    for large, own in safe.items():
        size = "2000" if large else "up to 600"
        targets.at_least(f"{size} rows: negligible sets within their tolerance", np.mean(own), 0.95)
        for tolerance in (0.01, 0.05):
            targets.at_least(
                f"{size} rows: those at {tolerance} that hold all unused inputs",
                np.mean(complete[large, tolerance]),
                1,
            )


def simulator(seed):
    """Return a smooth model of 4 to 10 dependent inputs, their law, and that law a little moved."""
    rng = np.random.default_rng([25, seed])
    d = int(rng.integers(4, 11))
    correlation, kinds = generator._correlation(d, rng), rng.integers(3, size=d)
    slopes = rng.normal(size=d) * 0.7 ** rng.permutation(d) * (rng.permutation(d) > 0)
    bends, (a, b) = rng.uniform(-0.3, 0.3, d), np.argsort(-np.abs(slopes))[:2]

    def law(shift, scale):
        families = stats.norm(shift, scale), stats.uniform(-1.7, 3.4), stats.gumbel_r(-0.45, 0.78)
        return pme.GaussianCopula([families[kind] for kind in kinds], correlation)

    def model(X):
        terms = slopes * (X + bends * X**2 + bends[::-1] * np.sin(1.5 * X))
        return terms.sum(axis=1) + 0.3 * slopes[a] * X[:, a] * np.tanh(X[:, b])

    return model, law(0, 1), law(0.3, 0.8), int(a)


def scenarios():
    means, deviations, covered = [], [], {}
    for seed in SEEDS:
        model, law, moved, leader = simulator(seed)
        plan = pme.design(law, runs=10 * len(law.names), rng=seed)
        result = plan.analyze(model(plan.X))
        X, others = law.sample(2**19, seed), moved.sample(2**18, seed)
        y, fixed = model(X), X.copy()
        fixed[:, leader] = value = np.quantile(X[:, leader], 0.3)
        for after, truth in (
            (result.what_if(fix={leader: value}), model(fixed)),
            (result.what_if(inputs=moved), model(others)),
        ):
            means.append(abs(after.mean - truth.mean()) / y.std())
            deviations.append(abs(after.variance**0.5 - truth.std()) / y.std())
        p = (0.1, 0.01, 0.001)[seed % 3]
        options = {"event": pme.Event(above=np.quantile(y, 1 - p)), "confidence": 0.95}
        # Pick-freeze is more precise than that sample, so it gets an event that is known exactly.
        normal = pme.Gaussian(0 * X[0], cov := np.corrcoef(X[:1000].T))
        exact = options | {"event": pme.Event(above=np.exp(cov.sum() ** 0.5 * stats.norm.isf(p)))}
        routes = {
            "10 runs an input": plan.analyze(model(plan.X), **options),
            "pick-freeze": pme.from_model(
                lambda X: np.exp(X.sum(axis=1)), normal, rng=seed, **exact
            ),
        }
        if p > 0.001:
            routes["a table"] = pme.from_data(X[:1000], y[:1000], method=pme.Neighbors(), **options)
        for route, found in routes.items():
            low, high = found.interval("probability")
            covered.setdefault(route, []).append((low <= p <= high, (high - low) / p))
    print(
        f"on average, the mean is off by {np.mean(means):.3f} and the "
        f"deviation by {np.mean(deviations):.3f}"
    )
    targets.at_most("worst error of a scenario's mean", max(means), 0.05)
    targets.at_most("worst error of its deviation", max(deviations), 0.05)
    for route, own in covered.items():
        held, widths = np.transpose(own)
        targets.at_least(
            f"coverage of a probability, by {route} (median width {np.median(widths):.2f} p)",
            held.mean(),
            0.88,
        )


def plain_calls():
    """Return the seconds of calls that ask for the shares alone."""
    model, law, *_ = simulator(0)
    X = law.sample(10**6, 0)
    y, cov = model(X), np.cov(X.T)
    calls = {
        "from_data": lambda: pme.from_data(X[:2000], y[:2000]),
        "from_model": lambda: pme.from_model(model, law, rng=0),
        "from_model, an event": lambda: pme.from_model(model, law, event=pme.Event(above=1), rng=0),
        "from_model, 80 runs": lambda: pme.from_model(model, law, runs=80, rng=0),
        "design": lambda: pme.design(law, method=pme.PickFreeze(), rng=0),
        "from_linear, 2000 rows": lambda: pme.from_linear(X[:2000], y[:2000]),
        "from_linear, a million rows": lambda: pme.from_linear(X, y),
        "linear_gaussian": lambda: pme.linear_gaussian(X[0], cov),
    }
    return {name: best_time(call, 7)[0] for name, call in calls.items()}


def cost():
    """PME_RELEASE should hold the commit that is compared with."""
    now, before = plain_calls(), in_release(plain_calls)
    for name in before or ():
        targets.at_most(
            f"{name}: {now[name]:.4f} s, over the time before", now[name] / before[name], 1.1
        )


if __name__ == "__main__":
    targets.run(tables, scenarios, cost)
