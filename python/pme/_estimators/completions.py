"""Regressions on a table with gaps, which is completed several times over.

The estimate is that of all completions stacked, and so tends to that of the EM algorithm. Each
resample takes one completion, so that the spread of all holds the imputation's too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pme import _core
from pme._games.shares import Shares
from pme._input.table import Table
from pme._intervals.bootstrap import Resamplable
from pme._support.types import FloatArray, IntArray
from pme._support.work import Work

#: The completions are as many as fit in this many cells, within these bounds.
_CELLS, _FEWEST, _MOST = 10**7, 5, 30


def completed(table: Table, Y: FloatArray, seed: int, work: Work) -> list[Table]:
    """Return the completions of a table, given outputs that are about linear in its inputs."""
    if not table.imputes:
        return [table]
    count = int(np.clip(_CELLS // table.X.size, _FEWEST, _MOST))
    with work.stage("imputation"):
        drawn = _core.impute(replace(table, Y=Y, outputs=None), count, seed, work)
    return [replace(table, X=X, blank=None, imputes=False) for X in drawn]


def stacked(tables: Sequence[Table]) -> Table:
    """Return completions as one table."""
    if len(tables) == 1:
        return tables[0]
    repeated = tables[0].take(np.tile(np.arange(len(tables[0])), len(tables)))
    return replace(repeated, X=np.vstack([table.X for table in tables]))


@dataclass(frozen=True)
class InTurn:
    """The estimators of several completions, which take turns among the resamples."""

    estimators: tuple[Resamplable, ...]

    @property
    def rows(self) -> int:
        """The number of rows."""
        return self.estimators[0].rows

    @property
    def clusters(self) -> IntArray | None:
        """The cluster of each row, if the rows come in clusters."""
        return self.estimators[0].clusters

    @property
    def seed(self) -> int:
        """What its random numbers follow from."""
        return self.estimators[0].seed

    def resample(self, rows: IntArray, seed: int, seconds: float, work: Work) -> list[Shares]:
        """Return each output's measures on a resample. Seeds run in steps of one."""
        return self.estimators[seed % len(self.estimators)].resample(rows, seed, seconds, work)
