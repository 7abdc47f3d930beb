"""The default estimator on real tables, against references from all their rows.

It stands beside cold LightGBM refits of every subset, prime-importance, and the release in the
folder that PME_RELEASE names. Their estimates are kept in ``.cache``.
"""

import json
import warnings
from functools import partial

import numpy as np
import pandas as pd
import questions
from common import DATA, THREADS, Targets, best_time, data_file, in_new_process, in_release
from generator import cache_file, cached
from tables import error, from_data

#: For each number of rows, the samples of each question and the limits of the mean errors.
SIZES = {2000: (2, 0.075, 0.10), 16_000: (3, 0.025, 0.045)}
INDICES = ("shapley", "pme", "first_order")
#: The tables of more than 20 inputs.
WIDE = ("sarcos", "chicago", "ames")
targets = Targets()


def by_pme(X, y):
    result = from_data(X, y)
    return {index: getattr(result, index).tolist() for index in INDICES} | {"q2": result.q2}


def by_refits(X, y):
    found = questions.indices(questions.refits(X, y))
    return {index: found[index].tolist() for index in INDICES} | {"q2": found["q2"]}


def by_prime(X, y):
    import prime

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return {"pme": [float(share) for share in prime.fit(codes(X), y).effects.values()]}


def codes(X):
    return np.column_stack([x.cat.codes if x.dtype == "category" else x for _, x in X.items()])


def estimate(name, method, case):
    question, rows, seed = case
    return cached(
        f"{name}-{rows}-{question.number}", seed, lambda: method(*question.sample(rows, seed))
    )


def cache_release(cases):
    for case in cases:
        estimate("release", by_pme, case)


def peers(case):
    question, rows, seed = case
    found = {"refits": estimate("refits", by_refits, case)}
    if cache_file(f"release-{rows}-{question.number}", seed).exists():
        found["release"] = estimate("release", None, case)
    if not seed and question in questions.HELD_OUT:  # It takes up to two minutes.
        found["prime"] = estimate("prime", by_prime, case)
    return found


def errors(found, reference):
    """Return the errors of Shapley effects, firm PME, all PME, first-order indices and Q²."""
    of_pme = error(found["pme"], reference["pme"])
    firm = of_pme if reference["firm"] else np.nan
    if "shapley" not in found:
        return np.nan, firm, of_pme, np.nan, np.nan
    first = np.abs(found["first_order"] - reference["first_order"]).max()
    shapley = error(found["shapley"], reference["shapley"])
    return shapley, firm, of_pme, first, reference["q2"] - found["q2"]


def cases_of(chosen, rows):
    samples = range(SIZES[rows][0])
    return [(each, rows, seed) for each in chosen if each.rows >= rows for seed in samples]


def compare(chosen):
    for rows, (_, shapley_limit, pme_limit) in SIZES.items():
        cases, by_method = cases_of(chosen, rows), {}
        in_release(cache_release, cases)
        print(f"{rows} rows".ljust(28), "Shapley, firm PME, PME, first order, Q² below LightGBM's")
        for case in cases:
            question, _, seed = case
            for name, found in (
                {"pme": by_pme(*question.sample(rows, seed))} | peers(case)
            ).items():
                by_method.setdefault(name, []).append(errors(found, question.reference()))
            print(question, *(f"{each:7.3f}" for each in by_method["pme"][-1]), flush=True)
        for name, table in by_method.items():
            means = np.ma.masked_invalid(table).mean(axis=0).filled(np.nan)
            print(f"mean, {name}".ljust(28), *(f"{each:7.3f}" for each in means))
        shapley, firm, _, first, q2 = np.transpose(by_method["pme"])
        targets.at_most("mean Shapley error", shapley.mean(), shapley_limit)
        targets.at_most("mean PME error where the reference is firm", np.nanmean(firm), pme_limit)
        if rows == max(SIZES):
            targets.at_most("worst first-order index", first.max(), 0.04)
            targets.at_most("worst Q² below LightGBM's on all rows", q2.max(), 0.025)


def held_out():
    compare(questions.HELD_OUT)


def development():
    compare(questions.DEVELOPMENT)


def coverage(chosen=questions.HELD_OUT):
    covered, widths = [], []
    for question, rows, seed in cases_of([each for each in chosen if each.rows >= 16_000], 2000):
        truth = question.reference()["shapley"]
        low, high = from_data(*question.sample(rows, seed), confidence=0.95).interval("shapley")
        covered += list((low <= truth) & (truth <= high))
        widths += list(high - low)
    print(f"mean width {np.mean(widths):.3f}")
    targets.at_least("share of 95 % intervals that hold the reference", np.mean(covered), 0.85)


def names():
    return list(json.loads((DATA / "real" / "columns.json").read_text()))


def straight_lines(table, output):
    """Return the R² of a straight line in each column. For a category it is NaN."""
    inputs = table.drop(columns=output)
    return (inputs.select_dtypes("number").corrwith(table[output]) ** 2).reindex(inputs.columns)


def rows_of(name):
    table, output, _ = questions.whole_table(name)
    return table.sample(min(len(table), max(SIZES)), random_state=0), output


def timed(name, rng=0):
    seconds, result = best_time(partial(from_data, *rows_of(name), rng=rng, threads=THREADS), 1)
    return seconds, result.pme, result.first_order, result.q2


def judged(name):
    """Return a table's seconds, the move of its PME with another rng, and its worst first order."""
    seconds, shares, first, q2 = timed(name)
    move = error(timed(name, rng=1)[1], shares)
    shortfall = (straight_lines(*rows_of(name)) - first).max()
    line = f"{name:11} {seconds:5.1f} s, Q² {q2:.3f}, move {move:.3f}"
    print(f"{line}, first order below a line's R² {shortfall:6.3f}", flush=True)
    return seconds, move, shortfall


def whole():
    """Run all columns of each table, on up to 16,000 rows."""
    chosen = [name for name in names() if name not in WIDE]
    seconds, moves, shortfalls = np.transpose(list(map(judged, chosen)))
    targets.at_most("mean move of PME with another rng", moves.mean(), 0.04)
    targets.at_most("worst first-order index below a line's R²", shortfalls.max(), 0.03)
    if released := in_release(seconds_of, chosen):
        print(f"{seconds.sum():.1f} s, at worst {max(seconds / released):.2f} of the release's")
        targets.at_least("the release's total time over ours", sum(released) / seconds.sum(), 3)


def seconds_of(chosen):
    return [timed(name)[0] for name in chosen]


def wide():
    import lightgbm

    for name in WIDE:
        (seconds, move, _), (table, output) = judged(name), rows_of(name)
        model = lightgbm.LGBMRegressor(n_estimators=500, n_jobs=THREADS, verbose=-1)
        fit, _ = best_time(partial(model.fit, table.drop(columns=output), table[output]), 1)
        targets.at_most("time over that of five fits of LightGBM", seconds / 5 / fit, 8)
        targets.at_most("move of PME with another rng", move, 0.06)


def eight():
    """Beside cold refits of every subset on two threads, for the tables of eight inputs."""
    questions.SETTINGS["num_threads"], own, peer = THREADS, 0, 0
    for name in names():
        table, output = rows_of(name)
        if table.shape[1] == 9:
            own += timed(name)[0]
            X, y = table.drop(columns=output), table[output].to_numpy(float)
            peer += best_time(partial(questions.refits, X, y), 1)[0]
    targets.at_least(f"the refits' {peer:.0f} s over ours", peer / own, 10)


def fire():
    if path := data_file("fire.csv"):
        table = pd.read_csv(path).astype({"Fuel": "category"})
        targets.at_least("Q² of the fire data", from_data(table, "Y").q2, 0.89)


def eight_columns():
    table, output, _ = questions.whole_table("california")
    return from_data(table.drop(columns="total_bedrooms").sample(16_000, random_state=0), output).q2


def memory():
    targets.at_most("megabytes for 16,000 × 8", in_new_process(eight_columns)[2], 1000)


if __name__ == "__main__":
    targets.run(held_out, development, coverage, whole, wide, eight, fire, memory)
