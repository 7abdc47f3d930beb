"""The variance of a control variate's splines, redrawn and predicted in one pass."""

from functools import cached_property
from typing import Any

import numpy as np

from pme import _core
from pme._estimators.pick_freeze.base import Base
from pme._estimators.pick_freeze.pairs import batches
from pme._estimators.pick_freeze.requests import Requests
from pme._intervals import jackknife
from pme._laws.scores import ScoreDraws, ScoreLaw
from pme._runs.model import Model
from pme._support.blocks import BLOCK, BlockCache
from pme._support.sobol import REPLICATES
from pme._support.types import BoolArray, FloatArray, IntArray
from pme._support.work import Work

#: The rough seconds of one task of an executor.
_TASK_SECONDS = 0.25


class FusedBase(Base):
    """Whole blocks of base rows, which the core keeps along with their predictions."""

    def __init__(
        self, model: _core.Surrogate, law: ScoreLaw, key: tuple[int, ...], work: Work
    ) -> None:
        self._draws = ScoreDraws(law, key)
        super().__init__(self._draws, Model(_never), work)
        self.law, self._surrogate = law, model
        #: The rough seconds of one row's redraws.
        self.cost = 1e-9 * model.nanoseconds
        self._rows: BlockCache[_core.FusedRows] = BlockCache(2**62)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_kernel"}

    def extend(self, rows: int) -> None:
        """Predict the base rows up to at least this count."""
        if rows > len(self):
            blocks = self._blocks_of(rows, self.work)
            self.outputs = np.concatenate([each.outputs() for each in blocks])[:, None]

    def sums(self, task: tuple[BoolArray, IntArray, int], work: Work) -> FloatArray:
        """Return the groups' sums of inner variances, given scores, tiles and the base rows."""
        drawn, tiles, rows = task
        nanoseconds = 1e9 * self.cost * _core.TILE * float(tiles[:, 1].sum())
        blocks, stretches = self._blocks_of(rows, work), tiles.astype(np.uintp)
        return self._kernel.sums(blocks, drawn, stretches, nanoseconds, work).reshape(
            len(tiles), -1
        )

    @cached_property
    def _kernel(self) -> _core.Fused:
        return _core.Fused(self._surrogate, self.law.bootstrap)

    def _blocks_of(self, rows: int, work: Work) -> list[_core.FusedRows]:
        def make(number: int) -> _core.FusedRows:
            rows = self._draws.with_donors(number)
            return self._kernel.rows(number * BLOCK, rows, 1e9 * self.cost * BLOCK, work)

        return [self._rows.get(number, make) for number in range(-(-rows // BLOCK))]


class FusedVariance:
    """The inner variances on such a base. Requests are rounded up to whole tiles of rows."""

    def __init__(self, base: FusedBase) -> None:
        self.base: Base = base
        self._fused, self.cost = base, base.law.draw_count
        self.prepare(BLOCK)

    def prepare(self, rows: int) -> None:
        """Make sure of this many base rows."""
        self.base.extend(rows)

    def inner_variances(self, requests: Requests) -> FloatArray:
        """Return the mean inner variances, ``(requests, estimates, 1)``."""
        base, rows = self._fused, len(self.base)
        tiles = np.column_stack([requests.starts, requests.counts + _core.TILE - 1]) // _core.TILE
        drawn, counts = base.law.scores_in(requests.members), tiles[:, 1] * _core.TILE
        parts = batches(counts, max(int(_TASK_SECONDS / base.cost), 1))
        tasks = [(drawn[part], tiles[part], rows) for part in parts]
        sums = base.map(FusedBase.sums, base, tasks, self.cost * int(counts.sum()))
        return jackknife.jackknife_means(sums * REPLICATES / counts[:, None])[:, :, None]


def _never(X: FloatArray, work: Work) -> FloatArray:
    raise NotImplementedError("a fused model is run by the core alone")
