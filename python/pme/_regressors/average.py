"""The default surrogate: splines and a Gaussian process, averaged by how well each validates."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy import special

from pme._laws.population import Population
from pme._regressors.chains import SplineFitter
from pme._regressors.fit import Fit, q_squared
from pme._regressors.screening import fit_process, validate_process
from pme._regressors.selection import shuffling_changes
from pme._regressors.splines import Splines
from pme._support.sobol import golden
from pme._support.types import FloatArray, IntArray
from pme._support.work import Work

#: Splines are not tried where the process leaves less than this unexplained. Under the rows' own
#: law, the second over the root of their number will do, up to the third, for that law errs more.
_NEARLY_EXACT, _OF_THE_LAW, _LOOSEST = 0.005, 0.3, 0.01
#: This share of the errors is capped for that. An outermost row that is left out is extrapolated
#: to, which no model does well. Fewer than one row is none.
_OUTERMOST = 0.003
#: With the errors as they are, Q² must still be this much, or it would be reported as a failure.
_WILD = 0.9
#: The process must lead by this many standard errors for half of the weight. The splines' errors
#: come from single chains on fewer rows, and the process's from a tuning that saw them all.
_HANDICAP = 3.0
#: Without noise, a process that validates as well is the better guide between the rows.
_EXACT_HANDICAP = 0.0
#: A draft whose absolute errors are this many times the splines' will not come to lead on all rows.
_BEATEN = 1.15
#: Splines get one round of chains if the trees' squared error is within the first factor of theirs.
#: If it is within the second, they learn from so many rows only.
_RIVALLED, _OUTDONE, _ROWS_IF_OUTDONE = 1.1, 0.92, 4000
#: A model with less weight than this is not worth its cost.
_NEGLIGIBLE_WEIGHT = 0.1
#: An input is removed if it is probably unused, and its expected importance is below this share
#: of all inputs': a tenth of a share that would matter.
_NEGLIGIBLE_SHARE = 0.006
#: An input that is kept, but used with less than this probability, is named in a note.
_SURE = 0.75


def fit_default(
    population: Population,
    y: FloatArray,
    work: Work,
    trees: Callable[[Fit], float],
    *,
    exact: bool,
) -> Fit:
    """Return the average, or one of the two if it has nearly all the weight.

    The output may be known to be an ``exact`` function of the inputs. ``trees`` gives their squared
    error over a model's. Where they do as well, the scored game will count for more than splines.
    """
    handicap = _EXACT_HANDICAP if exact else _HANDICAP
    ignored = _NEARLY_EXACT
    if population.stated is None:
        ignored = float(np.clip(_OF_THE_LAW / np.sqrt(len(y)), _NEARLY_EXACT, _LOOSEST))
    trees = trees if population.stated is None else lambda _: np.inf

    @cache
    def chains() -> SplineFitter:
        if len(y) > 2 * _ROWS_IF_OUTDONE and outdone:
            fitter = SplineFitter(population, y, work, _ROWS_IF_OUTDONE)
            if trees(fitter.first) < _OUTDONE:
                return fitter
        return SplineFitter(population, y, work)

    judge = partial(_weight, y=y, handicap=handicap, ignored=ignored)

    def beaten(draft: Fit) -> bool:
        if judge(draft, None):
            return False
        return bool(
            np.abs(draft.residuals).mean() > _BEATEN * np.abs(chains().first.residuals).mean()
        )

    outdone = False
    with work.part(0, 0.5):
        process, validated = fit_process(population, y, work, beaten), False

    def weight(splines: Splines | None) -> float:
        """Leaving one row out flatters the process, so look closer wherever it seems to count."""
        nonlocal validated
        if not validated and judge(process, splines):
            process.residuals, validated = validate_process(process, population, y, work), True
        return judge(process, splines)

    if weight(None) < 1:
        with work.part(0.5, 0.5):
            outdone = trees(process) < _OUTDONE
            first, splines = chains().first, None
            if weight(first) < 1:
                splines = chains().finish(work, briefly=trees(first) < _RIVALLED)
        if splines and weight(splines) < 1:
            return Average(splines, process, weight(splines), population, work)
    return process


def _weight(
    process: Fit, splines: Splines | None, y: FloatArray, handicap: float, ignored: float
) -> float:
    """Return the probability that the process predicts better, as in pseudo-BMA (Yao et al. 2018).

    Absolute errors are compared, for a few rows would rule the squares. Without splines, a process
    has all the weight if what it leaves may be ``ignored``, and otherwise none.
    """
    if splines is None:
        largest = np.quantile(np.abs(process.residuals), 1 - _OUTERMOST, method="higher")
        capped = process.residuals.clip(-largest, largest)
        return float(q_squared(capped, y) > 1 - ignored and q_squared(process.residuals, y) > _WILD)
    rows = min(len(process.residuals), len(splines.residuals))
    gains = np.abs(splines.residuals[:rows]) - np.abs(process.residuals[:rows])
    lead = gains.mean() / max(gains.std(), 1e-300) * np.sqrt(rows)
    weight = (special.ndtr(lead - handicap) - _NEGLIGIBLE_WEIGHT) / (1 - 2 * _NEGLIGIBLE_WEIGHT)
    return float(np.clip(weight, 0, 1)) * bool(len(process.columns))


class Average(Fit):
    """Draws of splines and, with some weight, a process. Negligible inputs are held constant."""

    def __init__(
        self, splines: Splines, process: Fit, weight: float, population: Population, work: Work
    ) -> None:
        self._whole, self.process, self.weight = splines, process, weight
        X = population.X
        typical = np.quantile(X[:20_000], 0.5, axis=0, method="lower")
        importances, used, expected = splines.importances(X, work), *np.zeros((2, X.shape[1]))
        used[splines.columns] = (1 - weight) * (importances > 0).mean(axis=0)
        expected[splines.columns] = (1 - weight) * importances.mean(axis=0)
        if weight:
            used[process.columns] += weight
            expected[process.columns] += weight * shuffling_changes(
                partial(process.predict, work=work), X[:1000, process.columns]
            )
        self.columns = np.flatnonzero(
            (used >= 0.5) | (expected > _NEGLIGIBLE_SHARE * expected.sum())
        )
        self.doubtful = self.columns[used[self.columns] < _SURE]
        self.splines = splines.only(self.columns, typical[splines.columns])
        self.held = typical[process.columns]

        rows = min(len(splines.residuals), len(process.residuals) if weight else len(X))
        self.residuals = splines.residuals[:rows]
        if weight:
            self.residuals = (1 - weight) * self.residuals + weight * process.residuals[:rows]
        self.cost = (1 - weight) * self.splines.cost + weight * process.cost

    @property
    def name(self) -> str:
        """The kinds of model that have weight."""
        return f"{self.splines.name} and {self.process.name}" if self.weight else self.splines.name

    def predict(self, points: FloatArray, work: Work) -> FloatArray:
        """Return the mean predictions at points that hold just the columns in use."""
        mean = (1 - self.weight) * self.splines.predict(points, work)
        return mean + self.weight * self._by_process(points, work) if self.weight else mean

    def predict_draws(self, points: FloatArray, numbers: IntArray, work: Work) -> FloatArray:
        """Return those of a draw of the splines or, for a share of the numbers, of the process."""
        drawn, smooth = np.empty(len(points)), golden(numbers) < self.weight
        drawn[~smooth] = self.splines.predict_draws(points[~smooth], numbers[~smooth], work)
        if smooth.any():
            drawn[smooth] = self._by_process(points[smooth], work)
        return drawn

    def draw(self, rng: np.random.Generator, population: Population, y: FloatArray) -> Fit:
        """Return a draw of either model, with all its inputs."""
        return (self.process if rng.random() < self.weight else self._whole).draw(
            rng, population, y
        )

    def _by_process(self, points: FloatArray, work: Work) -> FloatArray:
        own, _ = among_columns(self.process.columns, self.columns, points, self.held)
        return self.process.predict(own, work)


def among_columns(
    wanted: IntArray, columns: IntArray, points: FloatArray, held: FloatArray | float
) -> tuple[FloatArray, IntArray]:
    """Return the points' ``wanted`` columns, and their places. Absent ones are held."""
    places = np.minimum(np.searchsorted(columns, wanted), len(columns) - 1)
    return np.where(columns[places] == wanted, points[:, places], held), places
