"""A regression with controls.

A fleet can train its drivers in one habit. Which is most tied to insurance claims? Age and mileage
matter too, but training cannot change them, so they should take no part in the ranking.
"""

from pathlib import Path

import numpy as np

import pme

folder = Path("output")
folder.mkdir(exist_ok=True)

# %%
# ## The records
#
# This part only makes the data. Young drivers speed, and they also claim more for reasons of their
# own. Hard braking goes with phone use, but has no effect itself.
rng = np.random.default_rng(0)
age, mileage, haste, phone, jolt = rng.normal(size=(5, 1500))
speeding = -0.8 * age + 0.6 * haste
odds = np.exp(-1.5 - 0.9 * age + 0.4 * mileage + 0.3 * speeding + 0.9 * phone)
drivers = {
    "age": 45 + 7 * age,
    "mileage": 30_000 + 6000 * mileage,
    "speeding": speeding,
    "phone": phone,
    "braking": 0.8 * phone + 0.6 * jolt,
}
claimed = rng.random(1500) < odds / (1 + odds)

# %%
# ## The habits alone
#
# A claim is a yes or a no, so the regression is logistic. In a regression, PME is called
# [PMVD](../docs/glossary.md#lmg-and-pmvd), and Shapley effects LMG.
habits = {name: drivers[name] for name in ("speeding", "phone", "braking")}
naive = pme.from_linear(habits, claimed, family="logistic")
print(naive)

# %%
# ## With controls
#
# Speeding leads, but it may only stand in for youth. [Controls](../docs/linear.md#controls) are in
# every fit, so the habits share only what they add to age and mileage.
result = pme.from_linear(
    drivers, claimed, family="logistic", controls=["age", "mileage"], confidence=0.95
)
print(result)
result.plot().figure.savefig(folder / "claims.png")

# %%
# The shares are small, as is usual for McFadden's R²: chance decides much of who has an accident.
# Braking has some LMG, which it borrows from the phone, and next to no PMVD.
#
# ## Decide
#
# Records show association, not cause. So the leader gets a trial, if its lead is beyond doubt.
second, first = (result.names[place] for place in np.argsort(result.pmvd)[-2:])
lead, low, high = result.difference(first, second, index="pmvd")
print(f"Without controls, {naive.names[naive.pmvd.argmax()]} leads.")
print(f"With them, {first} is ahead of {second} by {lead:.3f} [{low:.3f}, {high:.3f}].")
if low > 0:
    print(f"Decision: try the training on '{first}', with drivers picked at random.")
else:
    print("Decision: these records cannot choose; collect another year's.")
result.report(folder / "claims.html")
