"""A costly simulator, with a failure event.

A timber beam fails its check if it sags by more than 18 mm. We can pay to halve the scatter of one
input. Which one? The solver is a separate program, and we can afford about a hundred runs.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy import stats

import pme

LIMIT = 18  # mm
folder = Path("output")
folder.mkdir(exist_ok=True)

# %%
# ## State how the inputs vary
#
# Dense timber tends to be stiff, so density and modulus are correlated. `tighter` names an input
# whose scatter is halved; we need that at the end.


def law(tighter=None):
    scatter = {"load": 0.15, "modulus": 0.1, "density": 0.08, "depth": 0.015}
    medians = {"load": 3, "modulus": 11, "density": 450, "depth": 200}
    marginals = {
        name: stats.lognorm(scatter[name] / (2 if name == tighter else 1), scale=median)
        for name, median in medians.items()
    }
    correlation = np.eye(4)
    correlation[1, 2] = correlation[2, 1] = 0.8
    return pme.GaussianCopula(marginals, correlation)


# %%
# ## Write the cases, and run the solver
#
# [The solver here](beam_solver.py) is a stand-in that reads one CSV file and writes another. Put
# your own command in its place. The saved design lets the analysis wait for another day.
plan = pme.design(law(), runs=100, rng=0)
plan.to_csv(folder / "cases.csv")
plan.save(folder / "plan.npz")

solver = [sys.executable, Path(__file__).with_name("beam_solver.py")]
subprocess.run([*solver, folder / "cases.csv", folder / "results.csv"], check=True)
deflection = np.loadtxt(folder / "results.csv", skiprows=1)
print(f"{len(deflection)} runs, {np.isnan(deflection).sum()} crashed")

# %%
# ## Ask what decides failure
#
# Few of the runs fail the check, too few to count. pme fits a
# [surrogate](../docs/glossary.md#surrogate) to the deflection, and finds the failures on that.
plan = pme.load(folder / "plan.npz")
result = plan.analyze(deflection, event=pme.Event(above=LIMIT), missing="drop", confidence=0.95)
print(result)
result.plot().figure.savefig(folder / "beam.png")

# %%
# Density has a Shapley effect only because it tells of the modulus: the solver never uses it.
#
# ## Decide
#
# Shares rank the candidates, but do not say what a change buys. `what_if` does, from the same runs.
leaders = [result.names[place] for place in np.argsort(-result.pme)[:2]]
after = {name: result.what_if(inputs=law(tighter=name)) for name in leaders}
print(f"Today {result.probability:.1%} of beams fail.")
for name in leaders:
    low, high = after[name].interval("probability")
    print(f"With half the scatter of {name}, {low:.1%} to {high:.1%} fail.")
print(f"Decision: pay for a tighter {min(after, key=lambda name: after[name].probability)}.")
result.report(folder / "beam.html")
