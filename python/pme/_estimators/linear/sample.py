"""A table as the variables of a regression, and their moments under any weights."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from pme._estimators.linear.crowded import beyond_chance, is_crowded
from pme._estimators.linear.levels import Levels, reduced
from pme._estimators.linear.moments import Moments
from pme._input.table import Table
from pme._support.checks import ROUNDING
from pme._support.scaling import mid_ranks, size_exponents, variances
from pme._support.types import FloatArray, IntArray

#: Rows are centred in blocks of this many numbers, so that the table is never copied whole.
_BLOCK = 2**23
#: This many numbers fit in the second-level cache.
_CACHED = 2**15
#: The largest category is reduced if its levels outnumber all else this many times. Below that,
#: Johnson's weights would need most of the levels back.
_WORTH_REDUCING = 8
#: Up to this many levels, Newton's method is as fast on indicators, which it takes in vectors.
_WORTH_ABSORBING = 16


class Sample:
    """A table as the variables of a regression, with its weights and clusters.

    It may be a stack of several ``copies`` of the rows, each with other values in their blanks.
    """

    def __init__(
        self, table: Table, *, ranks: bool, controlled: bool = False, copies: int = 1
    ) -> None:
        self.weights, self.clusters = table.weights, table.clusters
        self.counts, self.controlled = table.counts, controlled
        self._ranks, self._Y = ranks, table.Y
        self._numbers = np.flatnonzero(~table.categorical)
        self._X = table.X[:, self._numbers] if table.categorical.any() else table.X
        #: The codes of each category, the largest last.
        self._codes = {
            int(at): np.unique(table.X[:, at], return_inverse=True)[1]
            for at in np.flatnonzero(table.categorical)
        }
        self._codes = dict(sorted(self._codes.items(), key=lambda item: item[1].max()))
        self._sizes = [int(codes.max()) + 1 for codes in self._codes.values()]
        self._owners = table.players.owners
        variables = len(self._owners) + sum(size - 2 for size in self._sizes)
        rows = len(table) if table.counts is None else int(table.counts.sum())
        rows, self._copies = rows // copies, copies
        self._crowded = bool(self._sizes) and is_crowded(self._sizes[-1], rows)
        if rows <= variables:
            raise ValueError(
                f"X must have at least {variables + 1} rows for a regression on {variables} inputs "
                f"(a category counts as its levels less one); got {rows}"
            )

    def __len__(self) -> int:
        return len(self._X)

    @property
    def repeats(self) -> bool:
        """Whether some row stands for several observations."""
        return self.counts is not None and bool(self.counts.max() > 1)

    def variables(self) -> tuple[FloatArray, IntArray, tuple[IntArray, int] | None]:
        """Return the ``(rows, variables)`` values that are not redundant, and their owners.

        A category of many levels is left out, and comes last, as its codes and its owner.
        """
        columns = dict(zip(self._numbers.tolist(), self._X.T[:, :, None], strict=True))
        absorbed = None
        for (at, codes), size in zip(self._codes.items(), self._sizes, strict=True):
            if size > _WORTH_ABSORBING and at == next(reversed(self._codes)):
                absorbed, size = (codes, int(self._owners[at])), 1
            columns[at] = codes[:, None] == np.arange(1, size)
        order = np.argsort(self._owners, kind="stable")
        owners = np.repeat(self._owners[order], [columns[at].shape[1] for at in order])
        values = np.concatenate([columns[at] for at in order], axis=1, dtype=np.float64)
        return values, owners, absorbed

    def resampled(self, rows: IntArray, seed: int) -> FloatArray:
        """Return the weights with every row counted as often as it is listed.

        Where rows stand for several independent observations, those are drawn instead.
        """
        counts = self.counts
        if counts is not None and self.repeats and self.clusters is None:
            drawn = np.random.default_rng(seed).multinomial(counts.sum(), counts / counts.sum())
            return drawn.astype(np.float64)
        times = np.bincount(rows, minlength=len(self)).astype(np.float64)
        return times if self.weights is None else times * self.weights

    def moments(self, weights: FloatArray | None, outputs: FloatArray | None = None) -> Moments:
        """Return the moments under these weights. A variable that they make constant is inert.

        Any ``outputs`` take the place of the table's.
        """
        X, Y = self._X, self._Y if outputs is None else outputs
        if self._ranks:
            X, Y = (np.reshape([mid_ranks(x, weights) for x in M.T], M.T.shape).T for M in (X, Y))
        shares = np.full(len(X), 1 / len(X)) if weights is None else weights / weights.sum()
        others = X.shape[1] + Y.shape[1] + sum(self._sizes[:-1])
        reduces = max(self._sizes, default=0) > _WORTH_REDUCING * others or self._crowded
        # The outputs come first, then the numbers, and then the levels.
        covariance, rest = self._covariance([Y, X], shares, others if reduces else None)
        scales, count = _inverse_deviations(covariance.diagonal()), Y.shape[1]
        covariance *= scales
        covariance *= scales[:, None]
        sizes, basis, roundings = list(self._sizes), None, scales[count:]
        if reduces:
            codes = self._codes[next(reversed(self._codes))]
            masses = np.bincount(codes, shares).astype(float)
            basis, cross = reduced(masses, rest * scales)
            if self._crowded and outputs is None:
                squares = shares**2 * self._copies / (1 if self.counts is None else self.counts)
                basis, cross = None, beyond_chance(cross, covariance, count, codes, shares, squares)
            covariance = np.block([[covariance, cross.T], [cross, np.eye(others)]])
            sizes[-1] = others
            roundings = np.r_[roundings, np.full(others, masses[masses > 0].min() ** -0.5)]
        np.fill_diagonal(covariance, 1)
        columns = np.r_[self._numbers, np.repeat(list(self._codes), sizes)].astype(np.intp)
        order = np.lexsort((columns, self._owners[columns]))
        columns, levels = columns[order], None
        redundant = np.isin(columns, list(self._codes)) & (np.diff(columns, prepend=-1) != 0)
        if reduces:
            places = columns == (column := next(reversed(self._codes)))
            redundant &= ~places
            if basis is not None:
                levels = Levels(int(self._owners[column]), places, basis, np.ones(others))
        covariance = covariance.take(count + order, axis=1)
        return Moments(
            correlation=covariance[count + order],
            with_outputs=covariance[:count].copy(),
            owners=self._owners[columns],
            redundant=redundant,
            resolution=np.finfo(float).eps * (scales[:count] + 1),
            roundings=np.finfo(float).eps * roundings[order],
            controlled=self.controlled,
            levels=levels,
        )

    def _covariance(
        self, numbers: list[FloatArray], shares: FloatArray, first: int | None
    ) -> tuple[FloatArray, FloatArray]:
        """Return the covariances of the numbers and indicators with the ``first`` of them, or all.

        They come in two parts: those of the first, and those of the rest.
        """
        width, edges = sum(each.shape[1] for each in numbers), np.cumsum([0, *self._sizes])
        gram, cross = np.zeros((width, width)), np.zeros((edges[-1], width))
        if not self._codes:
            for _, block in _centred(numbers, shares):
                gram += block.T @ block
            return gram, cross
        places = (np.column_stack(list(self._codes.values())) + edges[:-1]).ravel()
        starts = np.arange(0, len(places) + 1, len(self._codes))
        marks = sparse.csr_array((np.repeat(np.sqrt(shares), len(self._codes)), places, starts))
        for start, block in _centred(numbers, shares):
            gram += block.T @ block
            cross += marks[start : start + len(block)].T @ block
        masses = marks.T @ np.sqrt(shares)
        kept = len(masses) if first is None else first - width
        among = (marks.T @ marks[:, :kept]).toarray() - np.outer(masses, masses[:kept])
        # A level that has nearly all rows would lose its digits, so it is what the others leave.
        for own in map(slice, edges[:-1], edges[1:]):
            commonest = masses[own].argmax()
            for matrix in (cross, among, among.T)[: 2 + (own.start < kept)]:
                matrix[own][commonest] = 0
                matrix[own][commonest] = -matrix[own].sum(axis=0)
        whole = np.block([[gram, cross[:kept].T], [cross, among]])
        return whole[: width + kept], whole[width + kept :]


def sample_variances(
    values: FloatArray, weights: FloatArray | None, counts: IntArray | None
) -> FloatArray:
    """Return each column's unbiased variance: ``numpy.cov``'s with ``fweights`` or ``aweights``."""
    shares = np.full(len(values), 1 / len(values)) if weights is None else weights / weights.sum()
    # This is 1 − Σ shares², in a form that keeps its digits when one row has nearly all the weight.
    unbiased = 2 * shares[1:] @ np.cumsum(shares)[:-1] if counts is None else 1 - 1 / counts.sum()
    with np.errstate(over="ignore"):
        return np.asarray(variances(values, weights) / unbiased)


def _centred(tables: list[FloatArray], shares: FloatArray) -> Iterator[tuple[int, FloatArray]]:
    """Yield blocks of rows whose sums of squares are the columns' variances under these shares.

    Columns are first scaled to at most 1 in size. Each block comes with its first row's number,
    and overwrites the one before.
    """
    scales = np.ldexp(1.0, np.clip(-np.concatenate(list(map(size_exponents, tables))), -1000, 1000))
    means, roots = np.concatenate([shares @ each for each in tables]) * scales, np.sqrt(shares)
    step = min(max(_BLOCK // len(scales), 1), len(shares))
    # A few rows at a time stay in the cache through all passes.
    room, few = np.empty((step, len(scales))), max(_CACHED // len(scales), 1)
    for start in range(0, len(shares), step):
        block = room[: len(shares) - start]
        for at in range(0, len(block), few):
            part = block[at : at + few]
            rows = slice(start + at, start + at + len(part))
            np.concatenate([each[rows] for each in tables], axis=1, out=part)
            part *= scales
            part -= means
            part *= roots[rows, None]
        yield start, block


def _inverse_deviations(squares: FloatArray) -> FloatArray:
    deviations = np.sqrt(squares)
    return np.asarray(1 / np.where(deviations > ROUNDING / 8, deviations, np.inf))
