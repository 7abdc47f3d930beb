"""Codes for no value among real values, and outputs that are missing in one region."""

import numpy as np
import pytest

import pme
from helpers import normals

RNG = np.random.default_rng(0)
A = normals(400, 1)[:, 0]
LIKERT, SOME = RNG.integers(1, 6, 400), RNG.random(400) < 0.05


@pytest.mark.parametrize(
    ("values", "codes", "named"),
    [
        (LIKERT, 99, "99 in"),
        (LIKERT, 9, "9 in"),
        (LIKERT, -1, "-1 in"),
        (LIKERT, RNG.choice([98, 99], 400), "98 or 99 in"),
        (20 + 5 * A[::-1], -999, "-999 in"),
        (RNG.integers(18, 90, 400), -1, "-1 in"),
        (RNG.uniform(0, 1000, 400), -1, "-1 in"),
        (1400 + 10 * A[::-1], 0, "0 in"),
    ],
)
def test_a_code_is_named_in_an_input_and_in_an_output(values, codes, named):
    coded = np.where(SOME, codes, values)
    with pytest.warns(pme.PmeWarning, match=f"'X2' is {named} {SOME.sum()} rows"):
        pme.from_linear(np.c_[A, coded], A)
    with pytest.warns(pme.PmeWarning, match=f"^y is {named}"):
        pme.from_linear(A, coded)


@pytest.mark.parametrize(
    "values",
    [
        RNG.choice([-1, 0, 1], 400),
        RNG.choice([-1, 1], 400),
        RNG.choice([1, 3, 9], 400),
        RNG.integers(-1, 6, 400),
        RNG.integers(0, 100, 400),
        np.minimum(RNG.geometric(0.05, 400), 99),
        np.maximum(RNG.lognormal(size=400) - 1, 0),
        np.clip(A[::-1], -1, 1),
    ],
)
def test_ordinary_values_are_not(values):
    assert pme.from_linear(np.c_[A, values], A).notes == ()


def test_missing_outputs_that_gather_are_placed():
    X = {"a": A, "solver": np.array(list("ABCD"))[np.arange(400) % 4]}

    def notes(lost):
        with pytest.warns(pme.PmeWarning):
            return pme.from_linear(X, np.where(lost, np.nan, A), missing="drop").notes[1:]

    assert "gather where a is 1.0" in notes(A > 1)[0]
    assert "gather where solver is 'A' or 'C'" in notes(np.arange(400) % 2 == 0)[0]
    assert notes(RNG.random(400) < 0.3) == ()
