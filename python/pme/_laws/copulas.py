"""The built-in input laws."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pme._input import matrices
from pme._input.columns import Labels
from pme._input.labels import Keys, Order, keys_of, read_rows, reordering
from pme._input.players import column_names, locate
from pme._laws.constants import StudentWithConstants
from pme._laws.latent import Latent
from pme._laws.marginals import Affine, Marginal, constants_among, labels_of, read_marginal
from pme._laws.nataf import from_pearson
from pme._support import checks
from pme._support.notes import Notes
from pme._support.types import BoolArray, Column, FloatArray, Interval, Seed
from pme._support.work import Work

Marginals = Sequence[Any] | Mapping[str, Any]
CorrelationKind = Literal["latent", "spearman", "kendall", "pearson"]


class Copula:
    """Marginals joined by a latent elliptical law."""

    #: The labels of the arguments that it was made from, which need not be its names.
    _carried: Keys = None

    def __init__(self, marginals: list[Marginal], latent: Latent, names: tuple[str, ...]) -> None:
        self._marginals, self._latent, self._names = marginals, latent, names

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the inputs."""
        return self._names

    @property
    def _labels(self) -> tuple[Labels, ...]:
        return tuple(map(labels_of, self._marginals))

    @property
    def _constant(self) -> BoolArray:
        return constants_among(self._marginals)

    def __repr__(self) -> str:
        return f"<pme.{type(self).__name__} of {', '.join(self._names)}>"

    def sample(self, n: int, rng: Seed = None) -> FloatArray:
        """Return ``n`` independent rows, ``(n, inputs)``."""
        shape = checks.integer("n", n, least=0), self._latent.variates
        return self._inputs(self._latent.draw(checks.generator(rng).normal(size=shape)))

    def redraw(self, X: ArrayLike, columns: Iterable[Column], rng: Seed = None) -> FloatArray:
        """Return a copy of X with ``columns`` drawn again, given the other columns.

        A dataframe is matched by its column names, and comes back in the law's order.

        Examples
        --------
        >>> import pme
        >>> inputs = pme.Gaussian([0, 0], [[1, 0.8], [0.8, 1]])
        >>> X = inputs.sample(100, rng=0)
        >>> (inputs.redraw(X, [1], rng=1) == X).all(axis=0)
        array([ True, False])
        """
        X, rng = self._checked(X), checks.generator(rng)
        drawn = np.isin(np.arange(X.shape[1]), locate("columns", columns, self._names))
        variates = rng.normal(size=(len(X), self._latent.variates))
        known = np.flatnonzero(~drawn & self._dependent()).tolist()
        Z, high = self._bounds(X, known)
        if (high > Z).any():
            known.sort(key=lambda at: self._marginals[at].discrete)
            Z = self._latent.within(Z, high, known, rng)
        Z = self._latent.redraw(Z, drawn[None], np.array([len(Z)]), variates, Work(1))
        return self._inputs(Z, X, np.broadcast_to(drawn, X.shape))

    def log_density(self, X: ArrayLike) -> FloatArray:
        """Return the logarithm of the density at each row, as importance sampling needs it.

        The law must not be singular, and its discrete inputs must be independent of the others.
        """
        X = self._checked(X)
        if self._hides_dependence() or self._latent.singular:
            raise checks.invalid(
                "the law", "have a density: no singular matrix or dependent discrete input", self
            )
        marginal = sum(law.log_density(x) for law, x in zip(self._marginals, X.T, strict=True))
        return np.asarray(marginal + self._latent.log_copula(self._bounds(X)[1]))

    def _checked(self, X: ArrayLike) -> FloatArray:
        return read_rows(X, self._names, self._carried)

    def _inputs(
        self, Z: FloatArray, X: FloatArray | None = None, due: BoolArray | None = None
    ) -> FloatArray:
        """Return the inputs for latent values; or X with just the ``due`` entries replaced."""
        inputs = np.empty_like(Z) if X is None else X.copy()
        for at, marginal in enumerate(self._marginals):
            rows = slice(None) if due is None or due[:, at].all() else np.flatnonzero(due[:, at])
            if len(z := Z[rows, at]):
                inputs[rows, at] = marginal.values(z, self._latent)
        return inputs

    def _bounds(self, X: FloatArray, columns: Iterable[int] | None = None) -> Interval:
        """Return the range of latent values behind some columns, or all. Others get 0."""
        low, high = np.zeros_like(X), np.zeros_like(X)
        for at in range(X.shape[1]) if columns is None else columns:
            low[:, at], high[:, at] = self._marginals[at].bounds(X[:, at], self._latent)
        return low, high

    def _of(self, kept: BoolArray) -> "Copula":
        """Return the law of some inputs."""
        law = copy.copy(self)
        law._marginals = list(compress(self._marginals, kept))
        law._latent = Latent(self._latent.correlation[np.ix_(kept, kept)], self._latent.df)
        law._names = tuple(compress(self._names, kept))
        return law

    def _dependent(self) -> BoolArray:
        """Tell which inputs are not independent of all others."""
        linked = np.count_nonzero(self._latent.correlation, axis=0) > 1
        return np.asarray((linked | (self._latent.df is not None)) & ~self._constant)

    def _hides_dependence(self) -> bool:
        """Tell whether a latent value says more about the other inputs than its own input does."""
        return bool(self._dependent()[[marginal.discrete for marginal in self._marginals]].any())


class Independent(Copula):
    """Independent inputs.

    Parameters
    ----------
    marginals : list or dict
        The law of each input. A dict names the inputs. Each law is one of these:

        - A SciPy distribution, frozen or new-style, or an OpenTURNS one; continuous or discrete.
        - ``{label: probability}``, or a list of equally likely labels. Rows hold the codes 0, 1,
          ... of the labels, in the order given.
        - ``{number: probability}``. Rows hold the numbers.
        - A number, for a constant.

    Examples
    --------
    >>> from pme import Independent
    >>> Independent({"soil": {"clay": 0.3, "sand": 0.7}, "g": 9.81}).sample(1, rng=0)
    array([[1.  , 9.81]])
    """

    __module__ = "pme"

    def __init__(self, marginals: Marginals) -> None:
        laws, names = _read_marginals(marginals)
        super().__init__(laws, Latent(np.eye(len(laws))), names)


class Gaussian(Copula):
    """Jointly normal inputs.

    Parameters
    ----------
    mean : (d,) array_like, or dict
        The means. A dict names the inputs.
    cov : (d, d) array_like
        The covariance matrix, which may be singular. A dataframe is matched by label to a dict or
        a series of means.

    Examples
    --------
    >>> import pme
    >>> pme.Gaussian({"load": 10, "span": 4}, [[4, 1], [1, 1]]).names
    ('load', 'span')
    """

    __module__ = "pme"

    def __init__(self, mean: ArrayLike | Mapping[str, float], cov: ArrayLike) -> None:
        given = list(mean.values()) if isinstance(mean, Mapping) else mean
        means = checks.floats("mean", given, ndim=1)
        if not len(means):
            raise checks.invalid("mean", "have at least one entry", mean)
        names = column_names(
            len(means), mean if isinstance(mean, Mapping) else matrices.labels_of(cov)
        )
        order = Order(Notes(), keys_of(mean) if isinstance(mean, Mapping) else None)
        cov = matrices.aligned("cov", cov, order)
        deviations, correlation = matrices.read_covariance("cov", cov, len(means))
        if not isinstance(mean, Mapping):
            means = order.vector("mean", mean)
            self._carried = order.labels
            names = order.naming(names)
        super().__init__(list(map(Affine, means, deviations)), Latent(correlation), names)


class GaussianCopula(Copula):
    """Inputs that are increasing functions of correlated normal variables.

    Parameters
    ----------
    marginals : list or dict
        As for `Independent`. Labels rise with their normal variable, in the order given.
    correlation : (d, d) array_like
        A correlation matrix, which may be singular. A dataframe is matched by its column names.
        A constant's correlations must be 0.
    kind : {"latent", "spearman", "kendall", "pearson"}, default "latent"
        Whether it is the correlation of the normal variables, or their rank correlation. That is
        also the rank correlation of continuous inputs; ties change it for discrete ones. With
        "pearson" it is the correlation of the inputs themselves (Nataf's model), which need finite
        variances. Their marginals may then attain only part of the range from -1 to 1.

    References
    ----------
    Nelsen (2006). An Introduction to Copulas. <https://doi.org/10.1007/0-387-28678-0>

    Examples
    --------
    >>> from pme import GaussianCopula
    >>> from scipy import stats
    >>> marginals = {"load": stats.gumbel_r(10, 2), "cracks": stats.poisson(3)}
    >>> inputs = GaussianCopula(marginals, [[1, 0.6], [0.6, 1]], kind="spearman")
    >>> inputs.sample(100, rng=0).shape
    (100, 2)
    """

    __module__ = "pme"

    def __init__(
        self, marginals: Marginals, correlation: ArrayLike, *, kind: CorrelationKind = "latent"
    ) -> None:
        laws, names = _read_marginals(marginals)
        correlation, self._carried = _matched(correlation, marginals, names)
        super().__init__(laws, _read_latent(correlation, kind, None, laws, names), names)


class StudentCopula(Copula):
    """Inputs that are increasing functions of Student variables, whose extremes come together.

    Parameters
    ----------
    marginals, correlation, kind
        As for `GaussianCopula`.
    df : float
        The degrees of freedom, at least 0.5. The fewer, the stronger the dependence in the tails.

    References
    ----------
    Nelsen (2006). An Introduction to Copulas. <https://doi.org/10.1007/0-387-28678-0>

    Examples
    --------
    >>> import pme
    >>> from scipy import stats
    >>> inputs = pme.StudentCopula([stats.expon(), stats.norm()], [[1, 0.5], [0.5, 1]], df=4)
    >>> inputs.sample(100, rng=0).shape
    (100, 2)
    """

    __module__ = "pme"

    def __init__(
        self,
        marginals: Marginals,
        correlation: ArrayLike,
        df: float,
        *,
        kind: CorrelationKind = "latent",
    ) -> None:
        laws, names = _read_marginals(marginals)
        if checks.number("df", df) < 0.5:
            raise checks.invalid("df", "be at least 0.5", df)
        correlation, self._carried = _matched(correlation, marginals, names)
        super().__init__(laws, _read_latent(correlation, kind, float(df), laws, names), names)


def _read_marginals(marginals: Marginals) -> tuple[list[Marginal], tuple[str, ...]]:
    if not isinstance(marginals, Mapping | list | tuple):
        raise checks.wrong_type("marginals", "be a list or dict of distributions", marginals)
    if not marginals:
        raise checks.invalid("marginals", "have at least one distribution", marginals)
    named = isinstance(marginals, Mapping)
    entries = marginals.items() if isinstance(marginals, Mapping) else enumerate(marginals)
    laws = [read_marginal(f"marginals[{key!r}]", law) for key, law in entries]
    return laws, column_names(len(laws), marginals if named else None)


def _matched(
    correlation: ArrayLike, marginals: Marginals, names: tuple[str, ...]
) -> tuple[ArrayLike, Keys]:
    """Return a matrix in the marginals' order, and its labels if they have none."""
    named = isinstance(marginals, Mapping)
    own = named or reordering(matrices.carried_by(correlation), names)
    order = Order(Notes(), (keys_of(marginals) or names) if own else None)
    return matrices.aligned("correlation", correlation, order), None if own else order.labels


def _read_latent(
    value: ArrayLike, kind: str, df: float | None, laws: list[Marginal], names: tuple[str, ...]
) -> Latent:
    checks.choice("kind", kind, ("latent", "spearman", "kendall", "pearson"))
    correlation = matrices.read_pairwise("correlation", value, len(names))
    constant = constants_among(laws)
    for at, other in np.argwhere((correlation != np.eye(len(names))) & constant[:, None])[:1]:
        rule = f"be 0 between the constant {names[at]!r} and {names[other]!r}"
        raise checks.invalid("correlation", rule, correlation[at, other])
    if kind == "pearson":
        correlation = from_pearson(correlation, laws, df, names)
    elif kind == "kendall":
        correlation = np.sin(np.pi / 2 * correlation)
    elif kind == "spearman":
        correlation = np.where(
            np.abs(correlation) == 1, correlation, _from_spearman(correlation, df)
        )
    argument = "correlation" if kind == "latent" else f"correlation, converted from {kind},"
    correlation = matrices.require_semidefinite(argument, correlation)
    if df is None or constant.all() or not constant.any():
        return Latent(correlation, None if constant.all() else df)
    return StudentWithConstants(correlation, df, constant)


def _from_spearman(rho: FloatArray, df: float | None) -> FloatArray:
    """Invert rho = 6/π E[arcsin(r V₁ / √((V₁ + V₂)(V₁ + V₃)))], V being the mixing variance."""
    if df is None:
        return np.asarray(2 * np.sin(np.pi / 6 * rho))
    V = 1 / special.chdtri(df, (np.arange(256) + 0.5) / 256)
    own, *others = np.meshgrid(V, V[2::4], V[1::4], sparse=True)
    ratios = own / np.sqrt(own + others[0]) / np.sqrt(own + others[1])
    latent = np.sin(np.linspace(0, np.pi / 2, 49))
    spearman = np.array([np.arcsin(r * np.minimum(ratios, 1)).mean() for r in latent])
    return np.asarray(np.sign(rho) * np.interp(np.abs(rho), spearman / spearman[-1], latent))
