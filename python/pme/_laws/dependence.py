"""Finding where the inputs' dependence is more than a Gaussian copula.

Under a Gaussian copula, the residual of each normal score given the others is independent of them.
Where tests find otherwise, residuals must be borrowed from neighbours. Only columns that depend on
each other need to be near, which keeps the neighbours close in a wide table.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.sparse import csgraph

from pme._input.structure import Structure
from pme._laws.shrinkage import shrink
from pme._support import bases
from pme._support.scaling import Levels, effective_rows
from pme._support.types import BoolArray, FloatArray, IntArray

#: The rows that the tests use.
_ROWS = 4000
#: The probability of any false finding in one family of tests. One costs precision, not validity.
_LEVEL = 0.02
#: Products of pairs of columns are tested for up to this many columns.
_WIDEST_FOR_PRODUCTS = 40


@dataclass(frozen=True)
class Evidence:
    """Normal scores, with the weights and the structure of their rows."""

    scores: FloatArray
    weights: FloatArray
    structure: Structure

    def typical_rows(self) -> IntArray:
        """Return rows that follow the weighted law about as they are, by rejection."""
        ceiling = np.average(self.weights, weights=self.weights)
        return np.flatnonzero(
            np.diff(np.r_[0, np.minimum(self.weights / ceiling, 1).cumsum() + 1e-9] // 1)
        )

    def efficiency(self, rows: IntArray, columns: IntArray) -> FloatArray:
        """Return what a row is worth as evidence on each pair of columns: 1 over the design effect.

        Where values repeat by design, each distinct pair of values is one draw (Kish 1965). In
        clusters, the effect follows from the two columns' intraclass correlations.
        """
        Z, effects = self.scores[np.ix_(rows, columns)], np.ones((len(columns), len(columns)))
        if (repeated := np.flatnonzero(self.structure.repeated[columns])).size:
            codes = [np.unique(column, return_inverse=True)[1] for column in Z.T]
            for one, other in np.ndindex(len(repeated), len(columns)):
                counts = np.unique(
                    codes[repeated[one]] * len(Z) + codes[other], return_counts=True
                )[1]
                effects[repeated[one], other] = effects[other, repeated[one]] = (
                    counts @ counts / len(Z)
                )
        if (clusters := self.structure.clusters) is not None and len(self.structure.groupings) == 1:
            _, groups, sizes = np.unique(clusters[rows], return_inverse=True, return_counts=True)
            centred, size = Z - Z.mean(axis=0), sizes @ sizes / len(Z)
            between = np.array(
                [(np.bincount(groups, z) ** 2).sum() / max(z @ z, 1e-300) for z in centred.T]
            )
            within = np.clip((between - 1) / max(size - 1, 1e-9), 0, 1)
            effects = np.maximum(effects, 1 + (size - 1) * np.outer(within, within))
        return 1 / effects


@dataclass(frozen=True)
class Dependence:
    """The form of the dependence among columns.

    Attributes
    ----------
    components : (columns,) array of int
        Columns with different numbers show no dependence.
    non_gaussian : (columns,) array of bool
        Whether the dependence within a column's component is more than a Gaussian copula.
    correlation : (columns, columns) array
        The shrunk correlations of the numeric columns' scores.
    """

    components: IntArray
    non_gaussian: BoolArray
    correlation: FloatArray

    @classmethod
    def none(cls, originals: IntArray) -> "Dependence":
        """Return independence, but for copies."""
        return cls(originals, np.zeros(len(originals), dtype=bool), np.eye(len(originals)))

    @classmethod
    def of(
        cls, evidence: Evidence, categorical: BoolArray, originals: IntArray, related: BoolArray
    ) -> "Dependence":
        """Test a sample whose rows are in random order. Pairs that are ``related`` stay linked."""
        tested, places = np.unique(originals, return_inverse=True)
        rows = evidence.typical_rows()[:_ROWS]
        Z, kinds = evidence.scores[np.ix_(rows, tested)], categorical[tested]
        efficiency = evidence.efficiency(rows, tested)
        untied = _untied(Z, ~kinds & ~evidence.structure.repeated[tested])
        own, left = _bases(Z, kinds), _bases(_residuals(untied, kinds), kinds)
        odd = _dependent(left, own, efficiency)
        if len(tested) <= _WIDEST_FOR_PRODUCTS:
            odd |= _depends_on_products(left, Z, kinds, efficiency)

        weights, numeric, correlation = (
            evidence.weights,
            np.ix_(~kinds, ~kinds),
            np.eye(len(tested)),
        )
        covariance = score_covariance(evidence.scores[:, tested], kinds, weights)[numeric]
        deviations = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
        sample = covariance / np.outer(deviations, deviations)
        np.fill_diagonal(sample, 1)
        worth = effective_rows(weights)
        correlation[numeric] = shrink(sample, worth * efficiency[numeric])

        linked = odd | _dependent(own, own, efficiency) | related[np.ix_(tested, tested)]
        components = csgraph.connected_components(linked | (correlation != 0), directed=False)[1]
        non_gaussian = np.isin(components, components[odd.any(axis=1)])
        return cls(components[places], non_gaussian[places], correlation[np.ix_(places, places)])


def score_covariance(scores: FloatArray, categorical: BoolArray, weights: FloatArray) -> FloatArray:
    """Return the covariance of the numeric columns, and 0 elsewhere."""
    centred = (scores - np.average(scores, axis=0, weights=weights)) * ~categorical
    return np.asarray(centred.T * (weights / weights.sum()) @ centred)


def regularised(covariance: FloatArray, rows: int) -> FloatArray:
    """Return a covariance that is safe to regress on, however few rows it has for its columns."""
    size = np.count_nonzero(covariance.diagonal())
    share = min((size / rows) ** 2, 0.5) if rows < 10 * size else 0
    return np.asarray((1 - share) * covariance + share * np.diag(covariance.diagonal()))


def originals_of(columns: list[Levels], categorical: BoolArray) -> IntArray:
    """Return, for each column, the first that is a monotone function or a relabelling of it."""
    seen: dict[tuple[bool, int], int] = {}
    originals = []
    for at, (levels, first, codes) in enumerate(columns):
        unordered = bool(categorical[at] or len(levels) == 2)
        forms = [first[codes]] if unordered else [codes, len(levels) - 1 - codes]
        originals.append(
            seen.setdefault((unordered, min(hash(form.tobytes()) for form in forms)), at)
        )
    return np.array(originals)


def _untied(Z: FloatArray, columns: BoolArray) -> FloatArray:
    """Break the ties of some columns at random.

    Among tied rows, a residual would show nothing but the other columns, and so seem to depend on
    them.
    """
    untied, rng = Z.copy(), np.random.default_rng(0)
    for at in np.flatnonzero(columns):
        if len(np.unique(Z[:, at])) < len(Z):
            order = np.lexsort([rng.random(len(Z)), Z[:, at]])
            untied[order, at] = special.ndtri((np.arange(len(Z)) + 0.5) / len(Z))
    return untied


def _residuals(Z: FloatArray, categorical: BoolArray) -> FloatArray:
    """Return each numeric column's standardised residual given all others. Codes stay."""
    covariance = regularised(score_covariance(Z, categorical, np.ones(len(Z))), len(Z))
    precision = np.linalg.inv(covariance + 1e-9 * np.eye(Z.shape[1]))
    residuals = (Z - Z.mean(axis=0)) * ~categorical @ precision
    return np.where(categorical, Z, residuals / np.maximum(residuals.std(axis=0), 1e-30))


def _bases(Z: FloatArray, categorical: BoolArray) -> FloatArray:
    columns = zip(Z.T, categorical, strict=True)
    return np.stack([bases.basis(z, categorical=kind) for z, kind in columns], axis=1)


def _dependent(one: FloatArray, other: FloatArray, efficiency: FloatArray) -> BoolArray:
    """Test each of one set of bases against each of another, but for its own column."""
    rows, columns, size = one.shape
    products = (one.reshape(rows, -1).T @ other.reshape(rows, -1)).reshape(
        columns, size, columns, size
    )
    df = np.maximum(np.outer(bases.ranks_of(one), bases.ranks_of(other)), 1)
    found = efficiency * rows * (products**2).sum(axis=(1, 3)) > special.chdtri(
        df, _LEVEL / columns**2
    )
    return np.asarray(found & ~np.eye(columns, dtype=bool))


def _depends_on_products(
    residuals: FloatArray, Z: FloatArray, categorical: BoolArray, efficiency: FloatArray
) -> BoolArray:
    """Find dependence that no pair shows, as when one column is the product of two others."""
    rows, columns, _ = residuals.shape
    ranks = np.where(categorical, Z % 2, special.ndtr(Z))
    ranks -= ranks.mean(axis=0)
    first, second = np.triu_indices(columns, 1)
    products = ranks[:, first] * ranks[:, second]
    products /= np.maximum(products.std(axis=0), 1e-30)
    flat = residuals.reshape(rows, -1).T
    # A residual whose spread follows one factor alone would widen the alignment with all products.
    alignment = flat @ products / np.sqrt(np.maximum(flat**2 @ products**2, 1))
    alignment = alignment.reshape(columns, bases.SIZE, -1)
    worth = np.minimum(efficiency[:, first], efficiency[:, second])
    found = worth * (alignment**2).sum(axis=1) > special.chdtri(bases.SIZE, _LEVEL / columns**3)
    linked = np.zeros((columns, columns), dtype=bool)
    for column, pair in np.argwhere(found):
        if column not in (first[pair], second[pair]):
            linked[column, [first[pair], second[pair]]] = True
    return linked
