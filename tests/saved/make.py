"""Make the files that pin the release, commit 32e0030.

Run it with the release installed, as ``python -m saved.make`` in ``tests``. A later version must
never remake the files: they stand for those that users already have.
"""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd

import pme
from saved import api, calls

FOLDER = Path(__file__).parent / "32e0030"


def checkpoint(name):
    """Write a checkpoint, thin it out, and return what resuming it must give."""
    keep, model, options = calls.CHECKPOINTS[name]
    path = FOLDER / f"{name}.checkpoint"
    path.unlink(missing_ok=True)
    result = pme.from_model(model, checkpoint=path, **options)
    line, body = path.read_bytes().split(b"\n", 1)
    header = json.loads(line)
    inputs, outputs = (header["inputs"],), tuple(header["outputs"])
    layout = [("number", "<i8"), ("x", "<f8", inputs), ("y", "<f8", outputs)]
    records = np.frombuffer(body, layout)
    path.write_bytes(line + b"\n" + records[keep].tobytes())
    missing = np.delete(records, keep)["x"]
    shares = ("pme", "shapley", "first_order", "total_order", "probability")
    return {
        "runs": result.runs,
        "missing": len(missing),
        "missing_sums": np.abs(missing).sum(axis=0).tolist(),
        "shares": {key: value for key, value in calls.members(result).items() if key in shares},
    }


def main():
    FOLDER.mkdir(exist_ok=True)
    X = calls.GAUSSIAN.sample(150, rng=0)
    table, y = pd.DataFrame(X, columns=["a", "b", "c"]), calls.two_used(X)
    design = pme.design(calls.chain(4), runs=400, groups=calls.GROUPS, rng=0)
    design.save(FOLDER / "design.npz")
    results = {
        "data": pme.from_data(table, y, confidence=0.9),
        "neighbors": pme.from_data(table, y, method=pme.Neighbors()),
        "event": pme.from_model(
            calls.two_used, calls.GAUSSIAN, runs=4096, event=calls.ABOVE, confidence=0.9, rng=0
        ),
        "goda": pme.from_model(
            calls.all_used, calls.INDEPENDENT, runs=256, method=pme.Goda(), rng=0
        ),
        "linear": pme.from_linear(table.assign(constant=1.0), calls.two_outputs(X), confidence=0.9),
        "sampled": pme.linear_gaussian([1, 2, 0], calls.CORRELATION, coalitions="sampled", rng=0),
        "design": design.analyze(calls.all_used(design.X)),
    }
    selector = pme.selection.PMESelector(0.01, method=pme.Surrogate(), random_state=0)
    objects = {
        **{f"result-{name}": result for name, result in results.items()},
        **{f"law-{name}": law for name, law in calls.LAWS.items()},
        **calls.SETTINGS,
        "selector": selector.fit(table, y),
        "design": design,
        "game": pme.Game([0, 1, 3, 8], names=["a", "b"]),
        "sampled-game": calls.sampled_game(),
        "allocation": calls.sampled_game().shapley(rng=0),
    }
    for name, each in objects.items():
        (FOLDER / f"{name}.pickle").write_bytes(pickle.dumps(each, protocol=4))
    expected = {
        **{f"checkpoint-{name}": checkpoint(name) for name in calls.CHECKPOINTS},
        **{f"result-{name}": calls.members(result) for name, result in results.items()},
        **{f"law-{name}": calls.draws(law) for name, law in calls.LAWS.items()},
        "selector": calls.members(selector.result_),
        "design": calls.analyses(design),
        "allocation": objects["allocation"].evaluations,
    }
    write(FOLDER / "expected.json", expected)
    write(FOLDER.parent / "api-32e0030.json", api.describe())


def write(path, entries):
    """Write a JSON object with one entry on each line."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
