"""Choosing the rows to run: a space-filling start, then batches where they help most.

Each row is the candidate that most lowers a Gaussian process's variance, integrated over the law
(Cohn 1996). The start does so for a process that knows nothing of the outputs. For an event, the
integral is weighted by how likely the process is to misjudge it (Picheny et al. 2010).
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pme import _core
from pme._estimators.pick_freeze.budget import TUNING, Plan
from pme._estimators.pick_freeze.failures import CROSS_ENTROPY_RUNS
from pme._estimators.pick_freeze.targets.split import systematic
from pme._estimators.settings import PickFreeze, Surrogate
from pme._games.coalitions import Coalitions
from pme._input.columns import Labels, are_categorical
from pme._input.event import Event, margin
from pme._input.players import Players
from pme._laws.draws import Draws, LatentDraws, draws_for
from pme._runs.model import Model
from pme._support import checks, memory
from pme._support.blas import one_thread
from pme._support.blocks import BLOCK
from pme._support.scaling import Standardizer, constant_columns
from pme._support.types import BoolArray, FloatArray
from pme._support.work import Work


@dataclass(frozen=True)
class _Tuning:
    """The constants of the sequential design."""

    #: The runs of a call that sets none, which suit models that are not very smooth too.
    runs_an_input: int = 30
    #: Pick-freeze is preferred only with this many times its least budget, and for an event from
    #: the runs on at which it can find rare failures by cross-entropy.
    over_least: int = 2
    event_runs: int = CROSS_ENTROPY_RUNS
    #: The first rows come straight from the law, so that a checkpoint of another law is refused.
    plain: int = 2
    #: The start's share of the runs, which must show the length scales, and the batches after it.
    start: float = 0.5
    batches: int = 4
    #: Choosing takes the cube of the rows. Beyond this many, it gains little over Sobol' points.
    most_chosen: int = 400
    #: The pool's rows for each spread, those to choose among, and those that stand for the law.
    pool: int = 2048
    candidates: int = 1280
    references: int = 384
    #: Some candidates are this much more spread out in the latent variables, for the tails hold
    #: much of the variance. Those for an event go on to the second, a probability of about 1e-7.
    spreads: tuple[float, ...] = (1.0, 1.25)
    event_spreads: tuple[float, ...] = (1.0, 1.5, 2.2)
    #: One run in this many, and at most the second number, repeats an earlier one to detect noise.
    repeat_share: int = 50
    most_repeats: int = 32
    #: The memory of a fit, which holds each value several times over.
    bytes_a_cell: int = 64


_TUNING = _Tuning()
#: These processes are too small to gain from threads.
_SERIAL = Work(1)


def default_method(
    players: Players, runs: int | None, event: Event | None, coalitions: Coalitions
) -> Surrogate | PickFreeze:
    """Return the estimator that is expected to be more accurate for the budget.

    A surrogate's error falls quickly, to a floor that the model's roughness sets. Pick-freeze has
    no such floor, but must share its runs among the coalitions.
    """
    if runs is None:
        return PickFreeze()
    least = Plan.of(PickFreeze(), players, event, coalitions).least(runs, outputs=1).runs
    enough = min(2 ** (9 + 1.5 * min(len(players), 8)), TUNING.default_runs)
    if event is None:
        enough = max(enough, _TUNING.over_least * least)
    else:
        enough = min(enough, _TUNING.event_runs)
    fits = runs >= _least(len(players.owners))
    return Surrogate() if runs < least or (fits and runs < enough) else PickFreeze()


def budget(runs: int | None, inputs: int) -> int:
    """Return a surrogate's runs, unless they could not even fit and check a linear model."""
    if runs is not None and runs < _least(inputs):
        rule = f"be at least {_least(inputs)} for a surrogate of {inputs} inputs"
        raise checks.invalid("runs", rule, runs)
    if runs is not None and runs > (
        most := memory.installed() // (_TUNING.bytes_a_cell * (inputs + 1))
    ):
        rule = f"be at most {most:,} for a surrogate of {inputs} inputs to fit in memory"
        raise checks.invalid("runs", rule, runs)
    return runs or _TUNING.runs_an_input * inputs


def _least(inputs: int) -> int:
    return max(2 * inputs + 2, 12)


def repeats(runs: int) -> int:
    """Return how many of the runs repeat earlier ones."""
    return min(1 + runs // _TUNING.repeat_share, _TUNING.most_repeats)


@one_thread()
def space_filling(draws: Draws, categorical: BoolArray, count: int) -> FloatArray:
    """Return rows that spread over the law."""
    plain = _TUNING.plain if count <= _TUNING.most_chosen else count
    X = np.concatenate([draws.base(block).X for block in range(-(-plain // BLOCK))])[:plain]
    if plain < count:
        pool, weights = _pool(draws.another(6), _TUNING.spreads)
        kriging = _core.Kriging(draws.base(0).X, categorical.tolist(), None, _SERIAL).given(
            X, _SERIAL
        )
        X = np.r_[X, _choose(kriging, pool, weights, count - plain, draws.key)]
    return X[:count]


def run_sequentially(
    model: Model,
    law: object,
    labels: tuple[Labels, ...],
    event: Event | None,
    seed: int,
    work: Work,
) -> tuple[FloatArray, FloatArray]:
    """Spend the model's budget, and return the rows and their outputs."""
    draws, categorical = draws_for(law, len(labels), seed), are_categorical(labels)
    again = repeats(model.budget)
    runs = model.budget - again
    later = int(runs * (1 - _TUNING.start))
    if runs > _TUNING.most_chosen:
        later = _TUNING.most_chosen // 2 if event or runs < 2 * _TUNING.most_chosen else 0
    X = space_filling(draws, categorical, runs - later)
    Y = model(X[: _TUNING.plain], work)
    X[_TUNING.plain :] = model.as_recorded(X[_TUNING.plain :])
    Y = np.r_[Y, model(X[_TUNING.plain :], work)]
    for number, batch in enumerate(np.array_split(np.arange(later), _TUNING.batches)):
        if len(batch):
            rows = _next(draws.another(7 + number), categorical, event, X, Y, number, len(batch))
            rows = model.as_recorded(rows)
            X, Y = np.r_[X, rows], np.r_[Y, model(rows, work)]
    sound = np.argsort(~np.isfinite(Y).all(axis=1), kind="stable")[:again]
    return np.r_[X, X[sound]], np.r_[Y, model(X[sound], work)]


def further_rows(
    draws: Draws,
    categorical: BoolArray,
    event: Event | None,
    X: FloatArray,
    Y: FloatArray,
    count: int,
) -> FloatArray:
    """Return more rows for a design that has been run. Each of several outputs guides a batch."""
    chosen, rows = min(count, _TUNING.most_chosen // 2), X[:0]
    batches = np.array_split(np.arange(chosen), min(Y.shape[1], _TUNING.batches))
    for number, batch in enumerate(batch for batch in batches if len(batch)):
        # Rows that are planned but not yet run count as known, as those that failed do.
        outputs = np.r_[Y, np.full((len(rows), Y.shape[1]), np.nan)]
        more = _next(
            draws.another(7 + number),
            categorical,
            event,
            np.r_[X, rows],
            outputs,
            number,
            len(batch),
        )
        rows = np.r_[rows, more]
    plain = [draws.base(block).X for block in range(-(-(count - chosen) // BLOCK))]
    return np.concatenate([rows, *plain])[:count]


@one_thread()
def _next(
    draws: Draws,
    categorical: BoolArray,
    event: Event | None,
    X: FloatArray,
    Y: FloatArray,
    number: int,
    count: int,
) -> FloatArray:
    """Return one batch. The outputs take turns to guide them."""
    pool, weights = _pool(draws, _TUNING.event_spreads if event else _TUNING.spreads)
    # The latest rows were chosen, and tell the most.
    X, Y = X[::-1][: _TUNING.most_chosen], Y[::-1][: _TUNING.most_chosen]
    sound = np.isfinite(Y).all(axis=1)
    guides = np.flatnonzero(~constant_columns(Y[sound])) if sound.sum() > 3 else np.arange(0)
    if not len(guides):
        return pool[np.random.default_rng(draws.key).permutation(len(pool))[:count]]
    y = Y[sound, guides[number % len(guides)]]
    units = Standardizer.of(y)
    y = units.forward(y)
    kriging = _core.Kriging(X[sound], categorical.tolist(), y.tolist(), _SERIAL)
    if event is not None:
        means, deviations = kriging.predict(pool, y.tolist(), _SERIAL)
        margins = margin(event, units.backward(means)) / units.deviation
        # Heavy tails, for the process may be far too sure that the event is out of reach.
        weights = weights * special.stdtr(4, -np.abs(margins) / deviations)
    # Rows that failed count as known, so that they are not tried again.
    return _choose(kriging.given(X, _SERIAL), pool, weights, count, draws.key)


def _pool(draws: Draws, spreads: tuple[float, ...]) -> tuple[FloatArray, FloatArray]:
    """Return rows from a mixture of the law and wider ones, with their importance weights."""
    if not isinstance(draws, LatentDraws):
        return draws.base(0).X, np.ones(BLOCK)
    variates = np.concatenate(
        [draws.variates(at)[: _TUNING.pool] * spread for at, spread in enumerate(spreads)]
    )
    scales, squares = np.array(spreads)[:, None], (variates**2).sum(axis=1)
    log_densities = -squares / scales**2 / 2 - variates.shape[1] * np.log(scales)
    weights = np.exp(log_densities[0] - special.logsumexp(log_densities, axis=0))
    return draws.points(draws.latent.draw(variates)).X, weights


def _choose(
    kriging: _core.Kriging, pool: FloatArray, weights: FloatArray, count: int, key: tuple[int, ...]
) -> FloatArray:
    """Choose rows one by one, each given those before it, by a pivoted Cholesky factorisation."""
    rng = np.random.default_rng(key)
    # Drawn by the root of their weights, the references reach into the tails.
    drawn = systematic(np.sqrt(weights), _TUNING.references, rng)
    others = rng.permutation(len(pool))[: _TUNING.candidates - len(drawn)]
    places = np.r_[drawn, others]
    candidates, masses = pool[places], np.sqrt(weights[drawn])
    covariance = kriging.covariance(candidates, _SERIAL)
    variances, across = (
        covariance.diagonal().copy(),
        covariance[: len(drawn)] * np.sqrt(masses)[:, None],
    )
    gains, factor = (across**2).sum(axis=0), np.zeros((count, len(candidates)))
    chosen: list[int] = []
    for step in range(count):
        scores = gains / (np.maximum(variances, 0) + kriging.nugget)
        scores[np.isin(places, places[chosen])] = -np.inf  # A row may be a candidate twice.
        chosen.append(best := int(scores.argmax()))
        column = covariance[best] - factor[:step, best] @ factor[:step]
        factor[step] = column = column / np.sqrt(max(column[best], 0) + kriging.nugget)
        variances -= column**2
        across -= np.outer(column[: len(drawn)] * np.sqrt(masses), column)
        gains = np.einsum("ij,ij->j", across, across)
    return candidates[chosen]
