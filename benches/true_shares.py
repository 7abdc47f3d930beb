"""Simulates the true shares of the problems that have no closed form, and checks the catalogue.

No control variate is used, so the figures depend on no fitted model.
"""

import numpy as np
from common import Targets, misallocated

import pme
from pme import problems

targets = Targets()


def simulate():
    for name, runs in [
        ("river", 2**24),
        ("river_flood", 2**26),
        ("friedman", 2**26),
        ("robot_arm", 2**26),
    ]:
        problem, method = getattr(problems, name)(), pme.PickFreeze(control=False)
        options = {"runs": runs, "method": method, "event": problem.event, "confidence": 0.95}
        result = pme.from_model(problem.model, problem.inputs, rng=0, **options)
        print(name, f"probability {result.probability:.4g}" if problem.event else "")
        for index in ("pme", "shapley"):
            shares, (_, high) = getattr(result, index), result.interval(index)
            print(
                f"  {index}=[{', '.join(f'{share:.4g}' for share in shares)}] ± "
                f"{np.max(high - shares):.2g}"
            )
            targets.at_most(
                "distance from the catalogue", misallocated(shares, getattr(problem, index)), 0.002
            )


if __name__ == "__main__":
    targets.run(simulate)
