"""What repeated runs tell of a stochastic model: its noise, and the players that act through it.

A run gives Y = m(X) + ε, where the noise ε has mean 0 and a variance that may depend on X. Half the
mean squared change between two runs is then the total index of m, plus the mean noise variance.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy import special

from pme._estimators.pick_freeze import gaps
from pme._estimators.pick_freeze.pairs import Scale, inner_variance
from pme._input.event import Event
from pme._support.blas import one_thread
from pme._support.notes import Notes
from pme._support.scaling import mid_ranks
from pme._support.types import BoolArray, FloatArray

#: Noise below this share of the variance is a solver's tolerance or rounding, and gets no note.
NEGLIGIBLE = 1e-6
#: Each test takes an unused player for a used one with this probability. A player faces four.
_LEVEL = 2.5e-4
#: Changes this many times the noise need no test, even from 8 rows: F(8, 8) has p = 0.0002 there.
_OBVIOUS = 20
#: The tests find a linear effect of this many times the noise over the rows, three times in four.
_SENSITIVITY = 20
#: No zero is given on rows so few that this share of the mean response's variance could hide.
_MOST_HIDDEN = 0.1
#: A change is regressed on this many cosines and powers of each redrawn column: two waves' worth.
_DEGREE = 4
#: Interactions are sought among this many redrawn columns and others, which bounds time and memory.
_MOST_REDRAWN, _MOST_KEPT = 3, 12
#: Outputs are unrelated to their rows if repeats correlate by less than this many standard errors.
#: The bounds keep a trace of order from hiding that, and a handful of rows from faking it.
_ERRORS, _CORRELATIONS = 3, (0.05, 0.7)
#: So many repeats decide that alone. Fewer need the agreement of the other pairs.
_DECISIVE = 256


@dataclass(frozen=True)
class Paired:
    """The first base rows and one redraw of each: ``(2, rows, columns)`` and their outputs."""

    X: FloatArray
    Y: FloatArray

    def __len__(self) -> int:
        return int(self.Y.shape[1])


@dataclass(frozen=True)
class Noise:
    """The findings on a model with at least one noisy output.

    Attributes
    ----------
    repeats : (2, rows, outputs) array
        The outputs of pairs of runs that differ in no player that is used.
    noisy, unrelated : (outputs,) array of bool
        Which outputs differ between repeats, and which differ as much as between any rows.
    used : (players, outputs) array of bool
        Which players move each output by more than its noise.
    alone : (players, outputs) array
        Roughly how much they do so.
    rough_share : (outputs,) array
        Roughly the noise's share of the variance.
    rows : int
        The fewest pairs on which a player was found unused; 0 if none was.
    """

    repeats: FloatArray
    noisy: BoolArray
    unrelated: BoolArray
    used: BoolArray
    alone: FloatArray
    rough_share: FloatArray
    rows: int

    def report(self, shares: FloatArray, outputs: Sequence[str] | None, notes: Notes) -> None:
        """Say what was found, given the noise's final share of each output's variance."""
        warn_unrelated(self.unrelated, outputs, notes)
        if not (told := self.noisy & ~self.unrelated & (shares > NEGLIGIBLE)).any():
            return
        hidden = _SENSITIVITY * shares[told].max() / max(self.rows, 1)
        limit = f"; an input with a share below about {hidden:.1g} may pass for unused"
        notes.add(
            f"{describe(shares, told, outputs)}. The shares are those of the mean response, and "
            f"the noise is left unexplained{limit if self.rows else ''}"
        )


class NoiseTests:
    """Tests of whether a redraw changes the outputs by more than their noise.

    Parameters
    ----------
    outputs : (rows, outputs) array
        Those of the base rows.
    repeats : (2, rows, outputs) array
        Those of the first base rows, and of a second run of each.
    event : Event or None
        Its outcomes are tested too, for an input may act on them through the size of the noise.
    selected : bool
        Whether the rows were chosen for their outputs, whose noise then has no mean of 0. No pairs
        may then outnumber the repeats.
    """

    def __init__(
        self, outputs: FloatArray, repeats: FloatArray, event: Event | None, *, selected: bool
    ) -> None:
        self._repeats, self._event, self._selected = repeats, event, selected
        self._scale = Scale(outputs)
        self._noise = self._mean_change(repeats)
        self.noisy = self._scale.moved(self._noise)
        spread = np.maximum(gaps.variance(outputs / self._scale.size), self._noise)
        self._share = self._noise / np.maximum(spread, 1e-300)

    def moves(self, pairs: Paired) -> BoolArray:
        """Tell which outputs the redraw changes. With no sound pair, it is taken to."""
        change = self._mean_change(pairs.Y, empty=np.inf)
        moved = self._scale.moved(change)
        found = moved & (~self.noisy | (change > _OBVIOUS * self._noise))
        if (open_ := moved & ~found).any():
            blocks, level = _contrasts(pairs.X), _LEVEL / self.noisy.sum()
            with one_thread():
                for at in np.flatnonzero(open_):
                    found[at] = self._p_value(pairs.Y, blocks, int(at)) < level
        return found

    def conclude(self, singles: Sequence[Paired], together: Callable[[BoolArray], Paired]) -> Noise:
        """Return the findings from each player's pairs, and those of all suspects ``together``."""
        used = np.array([self.moves(pairs) for pairs in singles])
        rows = np.array([len(pairs) for pairs in singles])
        idle = np.asarray(~used.any(axis=1))
        if idle.sum() > 1:
            used[idle] = self.moves(together(idle))
        unrelated = self._unrelated(singles, used)
        # Selected rows understate the variance, so their share of noise is no guide.
        share = np.minimum(self._share, 1 / 3 if self._selected else 0.9)
        blind = _SENSITIVITY * share / rows[:, None] > _MOST_HIDDEN * (1 - share)
        used |= (blind | ~used.any(axis=0)) & self.noisy & ~unrelated

        null = [pairs.Y for pairs, moves in zip(singles, used, strict=True) if not moves.any()]
        changes = np.array([self._mean_change(pairs.Y) for pairs in singles])
        zeroed = (~used & self.noisy).any(axis=1)
        return Noise(
            repeats=np.concatenate([self._repeats, *null], axis=1),
            noisy=self.noisy,
            unrelated=unrelated,
            used=used,
            alone=used * np.maximum(changes - self._noise, self._noise / np.sqrt(rows[:, None])),
            rough_share=self._share,
            rows=int(rows[zeroed].min()) if zeroed.any() else 0,
        )

    def _mean_change(self, Y: FloatArray, empty: float = 0.0) -> FloatArray:
        with np.errstate(over="ignore"):  # `inner_variance` refuses such a jump by name.
            return gaps.mean(inner_variance(Y / self._scale.size), empty)

    def _p_value(self, Y: FloatArray, blocks: list[FloatArray], output: int) -> float:
        """Return the least p-value of all tests of one output."""
        raw, p_values = (Y[:, :, output], self._repeats[:, :, output]), []
        forms = [[each / self._scale.size[output] for each in raw]]
        if self._event is not None:
            forms.append([gaps.indicator(self._event, each) for each in raw])
        for pairs, repeats in forms:
            p_values.append(_excess_test(inner_variance(pairs), inner_variance(repeats)))
            before = repeats[1, : pairs.shape[1]] if self._selected else pairs[0]
            changes = np.nan_to_num(pairs[1] - before)
            *few, many = (block * changes[:, None] for block in blocks)
            p_values += [*map(_score_test, few), _largest_score_test(many)]
        return min(p_values) * len(forms)

    def _unrelated(self, singles: Sequence[Paired], used: BoolArray) -> BoolArray:
        unrelated = self.noisy & uncorrelated(self._repeats)
        if self._selected:
            return unrelated & ~used.any(axis=0)
        if self._repeats.shape[1] >= _DECISIVE or not unrelated.any():
            return unrelated
        everything = np.concatenate([self._repeats, *(pairs.Y for pairs in singles)], axis=1)
        return unrelated & uncorrelated(everything)


def uncorrelated(pairs: FloatArray) -> BoolArray:
    """Tell for which outputs ``(2, rows, outputs)`` pairs show no rank correlation."""
    found = np.zeros(pairs.shape[2], dtype=bool)
    for at, both in enumerate(pairs.T):
        sound = both[~np.isnan(both).any(axis=1)]
        if len(sound) > 2 and (sound != sound[0]).any(axis=0).all():
            correlation = np.asarray(np.corrcoef([mid_ranks(column) for column in sound.T]))[0, 1]
            found[at] = correlation < np.clip(_ERRORS / np.sqrt(len(sound)), *_CORRELATIONS)
    return found


def warn_unrelated(unrelated: BoolArray, outputs: Sequence[str] | None, notes: Notes) -> None:
    """Warn of the outputs that repeats of a row share no more than any two rows do."""
    if unrelated.any():
        listed = "" if outputs is None else " " + ", ".join(map(repr, compress(outputs, unrelated)))
        notes.warn(
            f"the outputs{listed} look unrelated to their rows: two runs of one row differ as much "
            "as runs of any two rows, so the shares mean nothing. Either the outputs are in "
            "another order than the rows, with which they are paired by position, or they are "
            "almost pure noise"
        )


def describe(shares: FloatArray, noisy: BoolArray, outputs: Sequence[str] | None) -> str:
    """Return a sentence on how much of the noisy outputs' variance is noise."""
    worst = int(np.where(noisy, shares, -1).argmax())
    whose = "" if outputs is None else f" of {outputs[worst]!r}"
    others = f", the most among {noisy.sum()} noisy outputs" if noisy.sum() > 1 else ""
    return (
        f"the model is stochastic: repeated runs differ, and that noise is "
        f"{100 * shares[worst]:.3g} % of the variance{whose}{others}"
    )


def _excess_test(changes: FloatArray, noise: FloatArray) -> float:
    """Return the p-value of squared changes that exceed those of repeats, by a two-sample test.

    Means of squares are skewed, but their cube roots are nearly normal (Wilson and Hilferty).
    """
    changes, noise = changes[~np.isnan(changes)], noise[~np.isnan(noise)]
    both = np.r_[changes, noise]
    if not (len(changes) and len(noise) and both.std()):
        return 1.0
    error = both.std() * np.sqrt(1 / len(changes) + 1 / len(noise)) / 3 / np.cbrt(both.mean()) ** 2
    return float(special.ndtr((np.cbrt(noise.mean()) - np.cbrt(changes.mean())) / error))


def _score_test(scores: FloatArray) -> float:
    """Return the p-value of ``(rows, terms)`` scores whose mean is not 0.

    This is Rao's test with the scores' own covariance, so the noise may vary with the inputs. It
    finds a smooth effect of order 1 / rows, where the squared changes need 1 / √rows.
    """
    variances, directions = np.linalg.eigh(scores.T @ scores)
    kept = variances > 1e-10 * variances.max(initial=0)
    statistic = ((scores.sum(axis=0) @ directions[:, kept]) ** 2 / variances[kept]).sum()
    return float(special.chdtrc(kept.sum(), statistic)) if kept.any() else 1.0


def _largest_score_test(scores: FloatArray) -> float:
    """Return the same for an effect that lies in one of many terms, by Bonferroni's bound."""
    sizes = np.sqrt(np.maximum((scores**2).sum(axis=0), 1e-300))
    largest = np.abs(scores.sum(axis=0) / sizes).max(initial=0)
    return float(2 * max(scores.shape[1], 1) * special.ndtr(-largest))


def _contrasts(X: FloatArray) -> list[FloatArray]:
    """Return how a redraw changes three sets of terms: linear, additive, and all with products.

    The terms are cosines of ranks, and powers of normal scores for effects in the tails.
    """
    moved, rows = (X[0] != X[1]).any(axis=0), X.shape[1]
    if not moved.any():
        return [np.zeros((rows, 0))]

    def ranks(columns: FloatArray) -> FloatArray:
        ranked = [mid_ranks(column.ravel()) / column.size for column in np.moveaxis(columns, 2, 0)]
        return np.transpose(ranked).reshape(*columns.shape, 1)

    redrawn, kept = ranks(X[:, :, moved]), ranks(X[:1, :, ~moved][:, :, :_MOST_KEPT])[0]
    degrees = np.arange(1, _DEGREE + 1)
    powers = np.diff(special.ndtri(redrawn) ** degrees, axis=0)[0]
    waves = np.diff(np.cos(np.pi * redrawn * degrees), axis=0)[0]
    own = np.concatenate([powers, waves], axis=2)
    factors = np.cos(np.pi * kept * [1, 2]).reshape(rows, 1, -1)
    products = own[:, :_MOST_REDRAWN].reshape(rows, -1, 1) * factors
    every = np.hstack([own.reshape(rows, -1), products.reshape(rows, -1)])
    return [powers[:, :, 0], waves.reshape(rows, -1), every]
