"""Make the files that pin a release.

Add its commit and its calls to ``calls.py``. Then, with the release installed, run
``python -m saved.make COMMIT`` in ``tests``. The files of a release are never made again: they
stand for those that users already have.
"""

import json
import pickle
import shutil
import struct
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression

import pme
from saved import api, calls

HERE = Path(__file__).parent
#: The first bytes of a checkpoint's record. See ``docs/files.md``.
MARK = b"\x89pme\xffrun"


def thin_out(path, numbers):
    """Keep only the records with these numbers, and all else. Return the inputs of the others."""
    first, *records = path.read_bytes().split(MARK)
    kept, missing = [first], []
    for record in records:
        inputs, outputs, _, number = struct.unpack_from("<IIqq", record)
        if number in numbers:
            kept.append(MARK + record)
        else:
            kept.append(record[8 * (4 + inputs + outputs) :])  # A header may follow it.
            missing.append(np.frombuffer(record, "<f8", inputs, offset=24))
    path.write_bytes(b"".join(kept))
    return np.array(missing)


def checkpoint(folder, name):
    """Write a checkpoint, thin it out, and return what opening and resuming it must give."""
    keep, model, options = calls.CHECKPOINTS[folder.name][name]
    path = folder / f"{name}.checkpoint"
    if name in calls.BEGUN:
        shutil.copy(HERE / calls.BEGUN[name], path)
    result = pme.from_model(model, checkpoint=path, **options)
    missing = thin_out(path, range(result.runs)[keep])
    expected = {"runs": result.runs, "missing": len(missing), "saved": calls.saved_runs(path)}
    # A surrogate chooses its further rows by a fit, so a later release may choose others.
    if not name.startswith("surrogate"):
        expected["missing_sums"] = np.abs(missing).sum(axis=0).tolist()
    return expected | {"shares": calls.shares(result)}


def design(folder, name):
    """Save a design, and return it with what its analysis must give."""
    law, options = calls.DESIGNS[name]
    plan = pme.design(law, rng=0, **options)
    plan.save(folder / f"{name}.npz")
    return plan, (calls.fitted_analysis if name in calls.FITTED else calls.analyses)(plan)


def results_of_data(table, y):
    Y, sites = calls.two_outputs(table.to_numpy()), np.arange(len(y)) // 5
    labelled = table.assign(c=np.where(table["c"] > 1, "high", "low"))
    covariance = table.assign(y=y).cov()
    return {
        "data": pme.from_data(table, y, confidence=0.9),
        "data-outputs": pme.from_data(labelled, np.c_[Y, 0 * y], method=calls.LINEAR),
        "data-event": pme.from_data(table, y, event=calls.ABOVE),
        "data-law": pme.from_data(table, y, inputs=calls.GAUSSIAN, method=calls.LINEAR),
        "data-prefitted": pme.from_data(
            table, y, method=pme.Surrogate(LinearRegression().fit(table, y))
        ),
        "neighbors": pme.from_data(table, y, method=pme.Neighbors()),
        "forest": pme.from_data(table, y, method=pme.ProjectedForest(trees=32), confidence=0.9),
        "linear": pme.from_linear(table.assign(constant=1.0), Y, confidence=0.9),
        "linear-controls": pme.from_linear(
            table, y, controls=["c"], weights=1 + sites % 2, clusters=sites, confidence=0.9
        ),
        "logistic": pme.from_linear(table, y + table["c"] ** 2 > 2, family="logistic"),
        "covariance": pme.from_covariance(covariance, "y", groups={"pair": ["a", "c"]}),
    }


def results_of_models():
    def run(model, law, runs, method, **options):
        return pme.from_model(model, law, runs=runs, method=method, rng=0, **options)

    law, model, beta = calls.GAUSSIAN, calls.all_used, [1, 2, 0]
    return {
        "model": run(calls.by_name, calls.LABELLED, 4096, calls.PLAIN, named=True, confidence=0.9),
        "model-surrogate": run(model, law, 40, pme.Surrogate(), confidence=0.9),
        "event": run(
            calls.two_used, law, 4096, pme.PickFreeze(), event=calls.ABOVE, confidence=0.9
        ),
        "event-l1": run(model, law, 8192, calls.PLAIN, event=pme.Event(above=1, distance="l1")),
        "double-loop": run(model, law, 4096, pme.DoubleLoop()),
        "double-loop-orders": run(model, calls.chain(5), 8192, pme.DoubleLoop(orders=40)),
        "goda": run(model, calls.INDEPENDENT, 256, pme.Goda(), confidence=0.9),
        "gaussian": pme.linear_gaussian(beta, calls.CORRELATION),
        "gaussian-event": pme.linear_gaussian(beta, calls.CORRELATION, event=calls.ABOVE),
        "sampled": pme.linear_gaussian(beta, calls.CORRELATION, coalitions="sampled", rng=0),
        "aggregate": pme.linear_gaussian([beta, [0, 1, 3]], calls.CORRELATION).aggregate(),
    }


def main(release):
    folder = HERE / release
    folder.mkdir()  # It fails for a release that has its files.
    X = calls.GAUSSIAN.sample(150, rng=0)
    table, y = pd.DataFrame(X, columns=["a", "b", "c"]), calls.two_used(X)
    objects = {
        **{f"law-{name}": law for name, law in calls.LAWS.items()},
        **calls.SETTINGS[release],
        "game": pme.Game([0, 1, 3, 8], names=["a", "b"]),
        "sampled-game": calls.sampled_game(),
        "allocation": calls.sampled_game().shapley(rng=0),
    }
    expected = {
        **{f"checkpoint-{name}": checkpoint(folder, name) for name in calls.CHECKPOINTS[release]},
        **{f"law-{name}": calls.draws(law) for name, law in calls.LAWS.items()},
        "allocation": objects["allocation"].evaluations,
    }
    results = results_of_data(table, y) | results_of_models()
    for name in calls.DESIGNS:
        plan, expected[name] = design(folder, name)
        results[name] = plan.analyze(calls.two_used(plan.X))
        if name not in calls.UNPICKLED:
            objects[name] = plan
    for name, result in results.items():
        result.save(folder / f"result-{name}.json")
        objects[f"result-{name}"], expected[f"result-{name}"] = result, calls.members(result)
        if result.confidence:
            expected[f"differences-result-{name}"] = calls.differences(result)
    for name, (threshold, method) in calls.SELECTORS.items():
        selector = pme.selection.PMESelector(threshold, method=method, random_state=0)
        objects[name] = selector.fit(table, y)
        expected[name] = calls.members(selector.result_)
    for name, each in objects.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(each, protocol=4))
    write(folder / "expected.json", expected)
    write(HERE / f"api-{release}.json", api.describe())


def write(path, entries):
    """Write a JSON object with one entry on each line."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
