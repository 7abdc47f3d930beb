"""The selection study of Hérin et al. (2023, 5.2.2): ``python examples/optical_filter.py FILE``.

FILE is the paper's table of 1000 runs of a filter with 13 layers, whose output is Y. A Gaussian
process is fitted to all inputs, and again to those whose PME is above 5 %.
"""

import sys

import pandas as pd

import pme
from pme.selection import PMESelector

if len(sys.argv) != 2:
    sys.exit(__doc__)
X = pd.read_csv(sys.argv[1])
y = X.pop("Y")
selector = PMESelector(0.05, method=pme.Neighbors(k=6, scale="none")).fit(X, y)
for inputs in (list(X), list(selector.get_feature_names_out())):
    # Only the fit is wanted, and as one group the inputs have no coalitions to value.
    q2 = pme.from_data(X[inputs], y, groups={"all": inputs}).q2
    print(f"Q² {q2:.4f} with {len(inputs)} inputs: {' '.join(inputs)}")
