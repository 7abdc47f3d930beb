"""The correlations of a table's inputs and outputs."""

from dataclasses import dataclass

import numpy as np

from pme._estimators.linear.levels import Levels
from pme._input.players import Players
from pme._support.types import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class Moments:
    """All that the linear measures need.

    Attributes
    ----------
    correlation : (variables, variables) array
        The correlations of the variables: numeric columns, and an indicator for every level.
    with_outputs : (outputs, variables) array
        Their correlations with the outputs.
    owners : (variables,) array of int
        Their players, in rising order.
    redundant : (variables,) array of bool
        The first indicator of each category, which the others determine.
    resolution : (outputs,) array
        The rounding error of each output, as a share of its standard deviation.
    controlled : bool
        Whether the last owner is no player, but stands for the controls.
    levels : Levels or None
        Those of a category that has a few variables in place of its indicators.
    roundings : (variables,) array or None
        The rounding errors of the variables, which reach an output through their coefficients.
    """

    correlation: FloatArray
    with_outputs: FloatArray
    owners: IntArray
    redundant: BoolArray
    resolution: FloatArray
    controlled: bool = False
    levels: Levels | None = None
    roundings: FloatArray | None = None

    @classmethod
    def of_correlation(
        cls, inputs: FloatArray, with_outputs: FloatArray, players: Players, controlled: bool
    ) -> "Moments":
        """Return the moments of numeric columns whose correlations are known."""
        order = np.argsort(players.owners, kind="stable")
        none, exact = np.zeros(len(order), dtype=bool), np.zeros(len(with_outputs))
        inputs, owners = inputs[np.ix_(order, order)], players.owners[order]
        return cls(inputs, with_outputs[:, order], owners, none, exact, controlled)
