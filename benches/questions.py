"""Questions to real tables, and reference games from LightGBM refits of every subset.

A refit's held-out R² is a lower bound on the closed index, so no truth is needed. References are
kept in ``.cache``. Run this file to make them all, which takes about half an hour.
"""

import json
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from common import DATA
from generator import cached

import pme

#: A reference uses this many rows at most, and holds out two of their quarters in turn.
MOST_ROWS, QUARTERS = 32_000, 2
#: A reference's PME is firm if its two quarters misplace less than this between them.
FIRM = 0.05
SETTINGS = {"num_leaves": 63, "learning_rate": 0.15, "num_threads": 1, "verbose": -1}

# The table, the output and the inputs. Even lines are for development, and odd ones are held out.
_QUESTIONS = """
california median_house_value longitude latitude housing_median_age total_rooms population median_income
california median_house_value longitude latitude total_bedrooms households median_income ocean_proximity
california median_income longitude latitude total_rooms households median_house_value ocean_proximity
california housing_median_age longitude latitude total_rooms population median_income median_house_value
bike cnt yr mnth hr weekday workingday temp hum
bike cnt season hr workingday weathersit temp atemp windspeed
bike hum mnth hr weathersit temp windspeed cnt
bike temp season yr mnth hr hum cnt
diamonds price carat cut color clarity depth x
diamonds price carat color clarity table y z
diamonds depth carat cut table x z price
diamonds table carat cut depth x y price
adult income age education marital occupation relationship capital_gain
adult income age workclass education_num relationship sex capital_loss hours
adult hours age workclass occupation relationship sex income
adult age workclass education marital relationship hours income
protein rmsd F1 F2 F3 F4 F6 F8
protein rmsd F2 F3 F5 F7 F8 F9
abalone rings sex length diameter whole shucked shell
wine_white quality volatile_acidity residual_sugar free_sulfur_dioxide density pH alcohol
wine_white alcohol fixed_acidity residual_sugar chlorides density pH quality
power power temperature vacuum pressure humidity
kin8nm distance theta1 theta2 theta3 theta5 theta6 theta7
sarcos torque1 pos1 pos2 vel1 acc1 acc2 acc4
"""  # noqa: E501


@cache
def whole_table(name):
    """Return a table, its usual output, and its columns of categories."""
    about = json.loads((DATA / "real" / "columns.json").read_text())[name]
    table = pd.read_csv(DATA / "real" / f"{name}.csv", keep_default_na=False)
    kinds = dict.fromkeys(about["categorical"], "category")
    return table.astype(kinds), about["output"], about["categorical"]


@dataclass(frozen=True)
class Question:
    number: int
    table: str
    output: str
    inputs: tuple[str, ...]

    def __str__(self):
        return f"{self.number:2} {self.table}: {self.output}"[:28].ljust(28)

    @property
    def rows(self):
        return len(whole_table(self.table)[0])

    def sample(self, rows, seed=0):
        table = whole_table(self.table)[0]
        table = table.iloc[np.random.default_rng([self.number, seed]).permutation(len(table))]
        return table[list(self.inputs)][:rows], table[self.output].to_numpy(float)[:rows]

    def reference(self):
        """Return the indices from all rows, and whether their PME is firm."""

        def compute():
            X, y = self.sample(MOST_ROWS, seed=1000)
            return [refits(X, y, quarter) for quarter in range(QUARTERS)]

        closed = np.array(cached("reference", self.number, compute))
        one, other = (indices(each)["pme"] for each in closed)
        moved = np.abs(one / one.sum() - other / other.sum()).sum() / 2
        return indices(closed.mean(axis=0)) | {"firm": moved < FIRM}


QUESTIONS = [
    Question(number, table, output, tuple(inputs))
    for number, (table, output, *inputs) in enumerate(
        map(str.split, _QUESTIONS.strip().split("\n"))
    )
]
DEVELOPMENT, HELD_OUT = QUESTIONS[::2], QUESTIONS[1::2]


def refit(X, y, quarter=0):
    """Return LightGBM's R² on a quarter of the rows. It stops early on those, which flatters it."""
    import lightgbm

    held = np.arange(len(y)) % 4 == quarter
    train = lightgbm.Dataset(X[~held], y[~held])
    booster = lightgbm.train(
        SETTINGS | {"metric": "l2"},
        train,
        1000,
        valid_sets=[train.create_valid(X[held], y[held])],
        callbacks=[lightgbm.early_stopping(10, verbose=False)],
    )
    return 1 - booster.best_score["valid_0"]["l2"] / y[held].var()


def refits(X, y, quarter=0):
    """Return `refit` for each subset of the columns, by bit mask."""
    bits = np.arange(X.shape[1])
    subsets = (X.loc[:, mask >> bits & 1 == 1] for mask in range(1, 2 ** len(bits)))
    return [0.0, *(refit(subset, y, quarter) for subset in subsets)]


def indices(closed):
    """Return the indices of some closed ones, each first raised to the largest of its subsets."""
    closed, masks = np.array(closed), np.arange(len(closed))
    bits = 1 << np.arange(len(closed).bit_length() - 1)
    for bit in bits:
        closed = np.maximum(closed, closed[masks & ~bit])
    game = pme.Game(closed[-1] - closed[::-1])
    found = {"pme": game.proportional(), "shapley": game.shapley(), "first_order": closed[bits]}
    return found | {"closed": closed, "q2": closed[-1]}


if __name__ == "__main__":
    for question in DEVELOPMENT + HELD_OUT:
        reference = question.reference()
        print(question, f"R² {reference['q2']:.3f}, firm PME: {reference['firm']}", flush=True)
