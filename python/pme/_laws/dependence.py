"""Finding where the inputs' dependence is more than a Gaussian copula.

Under a Gaussian copula, the residual of each normal score given the others is independent of them.
Where tests find otherwise, residuals must be borrowed from neighbours. Only columns that depend on
each other need to be near, which keeps the neighbours close in a wide table.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.sparse import csgraph

from pme._support import bases
from pme._support.types import BoolArray, FloatArray, IntArray

#: The rows that the tests use.
_ROWS = 4000
#: The probability of any false finding in one family of tests. One costs precision, not validity.
_LEVEL = 0.01
#: Products of pairs of columns are tested for up to this many columns.
_WIDEST_FOR_PRODUCTS = 40


@dataclass(frozen=True)
class Dependence:
    """The form of the dependence among columns.

    Attributes
    ----------
    originals : (columns,) array of int
        For each column, the first one that carries exactly the same information.
    components : (columns,) array of int
        Columns with different numbers show no dependence.
    non_gaussian : (columns,) array of bool
        Whether the dependence within a column's component is more than a Gaussian copula.
    """

    originals: IntArray
    components: IntArray
    non_gaussian: BoolArray

    @classmethod
    def of(cls, scores: FloatArray, categorical: BoolArray) -> "Dependence":
        """Test a sample whose rows are in random order."""
        originals = _originals(scores, categorical)
        tested, places = np.unique(originals, return_inverse=True)
        Z, kinds = scores[:_ROWS, tested], categorical[tested]
        own, left = _bases(Z, kinds), _bases(_residuals(Z, kinds), kinds)
        odd = _dependent(left, own)
        if len(tested) <= _WIDEST_FOR_PRODUCTS:
            odd |= _depends_on_products(left, Z, kinds)
        components = csgraph.connected_components(odd | _dependent(own, own), directed=False)[1]
        return cls(
            originals, components[places], np.isin(components, components[odd.any(axis=1)])[places]
        )


def score_covariance(scores: FloatArray, categorical: BoolArray, rows: int) -> FloatArray:
    """Return the covariance of the numeric columns, and 0 elsewhere. Few ``rows`` shrink it."""
    centred = (scores - scores.mean(axis=0)) * ~categorical
    covariance = centred.T @ centred / len(scores)
    shrinkage = min(((~categorical).sum() / rows) ** 2, 0.5) if rows < 10 * len(categorical) else 0
    return np.asarray((1 - shrinkage) * covariance + shrinkage * np.diag(np.diag(covariance)))


def _originals(scores: FloatArray, categorical: BoolArray) -> IntArray:
    """Match columns that are monotone functions of each other, or relabelled categories."""
    seen: dict[tuple[bool, int], int] = {}
    originals = []
    for at, column in enumerate(scores.T):
        levels, first, codes = np.unique(column, return_index=True, return_inverse=True)
        unordered = bool(categorical[at] or len(levels) == 2)
        forms = [first[codes]] if unordered else [codes, len(levels) - 1 - codes]
        originals.append(
            seen.setdefault((unordered, min(hash(form.tobytes()) for form in forms)), at)
        )
    return np.array(originals)


def _residuals(Z: FloatArray, categorical: BoolArray) -> FloatArray:
    """Return each numeric column's standardised residual given all others. Codes stay."""
    precision = np.linalg.inv(score_covariance(Z, categorical, len(Z)) + 1e-9 * np.eye(Z.shape[1]))
    residuals = (Z - Z.mean(axis=0)) * ~categorical @ precision
    return np.where(categorical, Z, residuals / np.maximum(residuals.std(axis=0), 1e-30))


def _bases(Z: FloatArray, categorical: BoolArray) -> FloatArray:
    columns = zip(Z.T, categorical, strict=True)
    return np.stack([bases.basis(z, categorical=kind) for z, kind in columns], axis=1)


def _dependent(one: FloatArray, other: FloatArray) -> BoolArray:
    """Test each of one set of bases against each of another, but for its own column."""
    rows, columns, size = one.shape
    products = (one.reshape(rows, -1).T @ other.reshape(rows, -1)).reshape(
        columns, size, columns, size
    )
    df = np.maximum(np.outer(bases.ranks_of(one), bases.ranks_of(other)), 1)
    found = rows * (products**2).sum(axis=(1, 3)) > special.chdtri(df, _LEVEL / columns**2)
    return np.asarray(found & ~np.eye(columns, dtype=bool))


def _depends_on_products(residuals: FloatArray, Z: FloatArray, categorical: BoolArray) -> BoolArray:
    """Find dependence that no pair shows, as when one column is the product of two others."""
    rows, columns, _ = residuals.shape
    ranks = np.where(categorical, Z % 2, special.ndtr(Z))
    ranks -= ranks.mean(axis=0)
    first, second = np.triu_indices(columns, 1)
    products = ranks[:, first] * ranks[:, second]
    products /= np.maximum(products.std(axis=0), 1e-30)
    alignment = (residuals.reshape(rows, -1).T @ products).reshape(columns, bases.SIZE, -1)
    found = (alignment**2).sum(axis=1) > special.chdtri(bases.SIZE, _LEVEL / columns**3)
    linked = np.zeros((columns, columns), dtype=bool)
    for column, pair in np.argwhere(found):
        if column not in (first[pair], second[pair]):
            linked[column, [first[pair], second[pair]]] = True
    return linked
