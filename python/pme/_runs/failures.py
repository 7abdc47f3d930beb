"""Telling how many runs failed, and where."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pme._input.regions import SAMPLE, where_gathered
from pme._support.notes import Notes
from pme._support.types import BoolArray, FloatArray


def report_failures(
    X: FloatArray,
    failed: BoolArray,
    names: Sequence[str],
    notes: Notes,
    *,
    counts: tuple[int, int] | None = None,
    labels: Sequence[NDArray[Any] | None] | None = None,
) -> None:
    """Warn how many rows of ``X`` failed, and again if they gather in a range of one input.

    If ``X`` is a sample of the runs, ``counts`` has the numbers of failed runs and of all runs.
    """
    failures, runs = counts or (int(failed.sum()), len(failed))
    if not failures:
        return
    rate = failures / runs
    notes.warn(f"{failures} of {runs} runs failed ({100 * rate:.3g} %) and are left out")
    if where := where_gathered(X, failed, rate, names, labels, "failed runs"):
        notes.warn(f"the failures gather {where}")


class FailureLog:
    """The numbers of failed and sound runs, and a uniform sample of each of bounded size."""

    def __init__(self, inputs: int) -> None:
        self._rng = np.random.default_rng(0)
        self._counts = [0, 0]
        self._samples = [(np.zeros(0), np.zeros((0, inputs)))] * 2

    def add(self, X: FloatArray, failed: BoolArray) -> None:
        """Count some runs. Each draws a key, and those with the lowest keys are kept."""
        drawn = self._rng.random(len(X))
        for kind, chosen in enumerate((failed, ~failed)):
            self._counts[kind] += int(chosen.sum())
            keys, rows = self._samples[kind]
            new = chosen & (drawn < (keys[-1] if len(keys) == SAMPLE else 1))
            if new.any():
                keys = np.concatenate([keys, drawn[new]])
                kept = np.argsort(keys)[:SAMPLE]
                self._samples[kind] = keys[kept], np.concatenate([rows, X[new]])[kept]

    def report(
        self, names: Sequence[str], labels: Sequence[NDArray[Any] | None], notes: Notes
    ) -> None:
        """Warn as `report_failures` does."""
        X = np.concatenate([rows for _, rows in self._samples])
        failed = np.arange(len(X)) < len(self._samples[0][0])
        counts = self._counts[0], sum(self._counts)
        report_failures(X, failed, names, notes, counts=counts, labels=labels)
