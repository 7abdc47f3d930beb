"""A messy table of runs.

A moulding line makes parts that warp by varying amounts. There is money to hold one setting more
tightly. Which one? All we have is the shift log, as a spreadsheet exported it.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np

import pme

folder = Path("output")
folder.mkdir(exist_ok=True)

# %%
# ## The log
#
# This part only makes the file. It has a title, a row of units, semicolons and decimal commas, run
# numbers, a column of text, gaps and a row of means. The nozzle's sensor follows the melt's
# temperature, but has no effect of its own.
rng = np.random.default_rng(1)
rows = 240
melt, pressure, cooling, drift, scatter = rng.normal(size=(5, rows))
resin = rng.choice(["virgin", "regrind"], rows)
warp = 2 + 0.3 * melt + 0.05 * melt**2 - 0.15 * cooling + 0.2 * (resin == "regrind") + 0.1 * scatter
numbers = np.column_stack(
    [230 + 5 * melt, 221 + 5 * melt + 2 * drift, 80 + 4 * pressure, 20 + 2 * cooling, warp]
)


def line(first, label, values):
    cells = ["" if np.isnan(value) else f"{value:.2f}".replace(".", ",") for value in values]
    return ";".join([str(first), label, *cells])


numbers[[3, 77, 150], 2] = np.nan
lines = ["Line 4, shift log", "run;resin;melt;nozzle;pressure;cooling;warp", ";;°C;°C;MPa;s;mm"]
lines += [line(run + 1, resin[run], numbers[run]) for run in range(rows)]
lines += [line("Mean", "", np.nanmean(numbers, axis=0))]
(folder / "log.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
print(*lines[:7], "...", lines[-1], sep="\n")

# %%
# ## Analyse it as it is
#
# The [command](../docs/command-line.md) reads such files, and says what it left out. Without
# `--missing drop` it would stop at the first gap. With `--json` it prints a result that Python can
# load.
flags = ["--output", "warp", "--missing", "drop", "--confidence", "0.95", "--json"]
command = [sys.executable, "-m", "pme", folder / "log.csv", *flags]
done = subprocess.run(command, capture_output=True, check=True)
print(done.stderr.decode(errors="replace"))
(folder / "warp.json").write_bytes(done.stdout)
result = pme.load(folder / "warp.json")
print(result)
result.plot().figure.savefig(folder / "warp.png")
result.plot(kind="curves").figure.savefig(folder / "curves.png")
result.plot(kind="fit").figure.savefig(folder / "fit.png")

# %%
# Q² is high, and the held-out rows lie in an even band, so the shares can be trusted. The nozzle
# has a large Shapley effect and no PME: it reports on the melt, and steadying it alone would change
# nothing. The curves say which way to go: a cooler melt, and longer cooling.
#
# ## Decide
#
# We act only if the fit is good, and the leader is ahead by more than the error of the difference.
second, first = (result.names[place] for place in np.argsort(result.pme)[-2:])
lead, low, high = result.difference(first, second)
print(f"The PME of {first} exceeds that of {second} by {lead:.2f} [{low:.2f}, {high:.2f}].")
if result.q2 > 0.7 and low > 0:
    print(f"Decision: tighten the control of {first}.")
    print(f"These can stay as they are: {', '.join(result.negligible(0.01)) or 'none'}.")
else:
    print("Decision: log more runs before spending anything.")
result.report(folder / "warp.html")
