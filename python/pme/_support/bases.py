"""Small orthonormal bases of one column, for tests of dependence."""

import numpy as np
from scipy import special

from pme._support.types import FloatArray

#: The functions in a basis. Unused places hold zeros.
SIZE = 5
#: Directions with less than this share of the leading spread are artefacts of ties.
_FAINT = 0.05


def basis(scores: FloatArray, *, categorical: bool) -> FloatArray:
    """Return ``(rows, SIZE)`` centred, orthonormal functions of a column of normal scores or codes.

    For a number they span the score and polynomials of its rank. For a category they are the
    indicators of the commonest levels, or else random contrasts of all levels.
    """
    if categorical:
        codes = np.unique(scores, return_inverse=True)[1]
        levels = codes.max() + 1
        contrasts = (
            np.eye(levels, SIZE)
            if levels <= SIZE + 1
            else np.random.default_rng(0).normal(size=(levels, SIZE))
        )
        return orthonormal(contrasts[codes])
    ranks = np.polynomial.legendre.legvander(2 * special.ndtr(scores) - 1, SIZE - 1)[:, 1:]
    return orthonormal(np.column_stack([scores, ranks]))


def orthonormal(columns: FloatArray) -> FloatArray:
    """Return centred, orthonormal columns of the same span and shape, padded with zeros."""
    centred = columns - columns.mean(axis=0)
    variances, directions = np.linalg.eigh(centred.T @ centred)
    kept = variances > max(_FAINT**2 * variances[-1], 1e-20 * len(columns))
    return np.asarray(centred @ (directions * kept / np.sqrt(np.where(kept, variances, 1))))


def ranks_of(bases: FloatArray) -> FloatArray:
    """Return how many functions each of ``(rows, columns, SIZE)`` bases really has."""
    return np.asarray(np.einsum("ijk,ijk->j", bases, bases).round())
