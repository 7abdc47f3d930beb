"""The latent correlations that give inputs their Pearson correlations (Nataf's model).

Two elliptical variables with correlation cos φ are R cos θ and R cos(θ − φ), for a uniform angle θ.
So if the two inputs are expanded in cosines of θ at each radius R, their covariance is a cosine
series in φ. One quadrature serves every φ, for normal and Student variables alike.
"""

from itertools import combinations

import numpy as np
from scipy import fft, optimize, special

from pme._laws.latent import Latent
from pme._laws.marginals import Marginal, labels_of
from pme._support.types import FloatArray

#: The nodes of the quadrature. They resolve the steps of a discrete input to about 0.001.
_RADII, _ANGLES = 192, 768
#: Inputs are tabulated at these normal scores, for some quantile functions are slow.
_SCORES = np.linspace(-8, 8, 4096)
#: A variance counts as infinite if normal scores beyond ``_FAR`` hold more than this share of it.
_FAR, _FAR_SHARE = 7.0, 0.01
#: A correlation this close to the end of its range, or beyond it, is that end but for rounding.
_ROUNDING = 1e-6


def from_pearson(
    pearson: FloatArray, marginals: list[Marginal], df: float | None, names: tuple[str, ...]
) -> FloatArray:
    """Return the latent correlations. Those of inputs with no Pearson correlation must be 0."""
    latent, stated = np.eye(len(pearson)), np.count_nonzero(pearson, axis=0) > 1
    scores, weights = _nodes(df)
    series = {}
    # Uncorrelated Student variables still share their radius, which correlates skewed inputs.
    for at in np.flatnonzero(stated | (df is not None)).tolist():
        if not isinstance(found := _cosines(marginals[at], scores, weights), str):
            series[at] = found
        elif stated[at]:
            raise ValueError(
                f'kind="pearson" needs numbers with a finite variance; got {names[at]!r}, which '
                f'has {found}; use kind="spearman"'
            )
    for one, other in combinations(series, 2):
        if pearson[one, other] or df is not None:
            terms = np.einsum("rk,rk->k", series[one], series[other])
            pair = f"{names[one]!r} and {names[other]!r}"
            latent[one, other] = latent[other, one] = _solve(terms, pearson[one, other], pair)
    return latent


def _nodes(df: float | None) -> tuple[FloatArray, FloatArray]:
    """Return the normal score of R cos θ at each radius and angle, and the radii's weights."""
    nodes, weights = special.roots_legendre(_RADII)
    radii = 4.5 * (nodes + 1)
    weights = weights * radii * np.exp(-(radii**2) / 2)
    cosines = np.cos(np.pi * (np.arange(_ANGLES) + 0.5) / _ANGLES)
    if df is None:
        return np.outer(radii, cosines), weights / weights.sum()
    # These Student radii are exceeded as often as the normal ones.
    z = np.outer(np.sqrt(df * np.expm1(radii**2 / df)), cosines)
    return -np.sign(z) * special.ndtri(special.stdtr(df, -np.abs(z))), weights / weights.sum()


def _cosines(marginal: Marginal, scores: FloatArray, weights: FloatArray) -> FloatArray | str:
    """Return the cosine coefficients of a standardised input, or what it has that forbids them."""
    if labels_of(marginal) is not None:
        return "labels"
    with np.errstate(all="ignore"):
        table = marginal.values(_SCORES, Latent(np.eye(1)))
    known = np.isfinite(table)
    table = table[known] - np.median(table[known])
    if not table.any():
        return "no variance"
    x = np.interp(scores, _SCORES[known], table / np.abs(table).max())
    x = (x - weights @ x.mean(axis=1)) * np.sqrt(weights)[:, None]
    x /= np.linalg.norm(x)
    if (x[np.abs(scores) > _FAR] ** 2).sum() > _FAR_SHARE:
        return "an infinite variance, or tails too heavy to compute it"
    return np.asarray(fft.dct(x, norm="ortho"))


def _solve(terms: FloatArray, target: float, pair: str) -> float:
    """Return the latent correlation cos φ at which Σ terms[k] cos kφ is the target."""

    def pearson(angle: float) -> float:
        return float(terms @ np.cos(angle * np.arange(len(terms))))

    least, most = pearson(np.pi), pearson(0)
    if not least - _ROUNDING <= target <= most + _ROUNDING:
        raise ValueError(
            f"correlation must be from {least:.4g} to {most:.4g} for {pair}, the Pearson "
            f"correlations that their marginals can attain; got {target}"
        )
    if not least + _ROUNDING < target < most - _ROUNDING:
        return 1.0 if most - target < target - least else -1.0
    return float(np.cos(optimize.brentq(lambda angle: pearson(angle) - target, 0, np.pi)))
