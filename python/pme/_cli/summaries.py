"""Rows of sums, means or deviations, which are no runs.

A row is a summary if each of its numbers is the same statistic of the other rows, to the digits
shown, and a run would hardly be so by chance. The centre of a design is so by plan, and stays.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress, product

import numpy as np

from pme._cli.cells import Cells
from pme._cli.layout import Sheet
from pme._cli.statistics import MEAN, SUM, Series
from pme._input.spelling import is_marker, looks_numeric
from pme._support.notes import Notes
from pme._support.types import BoolArray, FloatArray

#: The most summaries at each end. Spreadsheets' descriptive statistics come to about this many.
_MOST_ROWS = 14
#: A statistic of fewer rows is mostly one of their own values.
_FEWEST_RUNS = 3
#: With a dozen statistics to try, a run is mistaken in about one file of a thousand at most.
_CHANCE = 1e-4
#: A row that agrees less tellingly than that stays, and up to this chance it gets a note.
_DOUBT = 1e-2
#: Labels settle what values leave open, such as the means of a balanced design.
_LABEL = re.compile(
    r"(?i)(grand |sub)?(totals?|totale|totaal|sum|summe|somme|suma|somma|soma|gesamt|mean|average|"
    r"avg|median|mittelwert|moyenne|promedio|gemiddelde|итого|сумма|среднее|合计|合計|平均值?)\W*"
)


def drop_summaries(
    sheet: Sheet, numeric: Mapping[str, FloatArray], outputs: Sequence[str], notes: Notes
) -> None:
    """Leave the summary rows out of a sheet. ``numeric`` has the columns that could show them."""
    # Outputs come first: they vary most, so they soon rule out the rows that are runs.
    order = sorted(numeric, key=lambda name: name not in outputs)
    with np.errstate(all="ignore"):
        kept = ~_subtotals([Series(numeric[name], 0, is_output=False) for name in order], sheet)
        totals = next(iter(sheet.columns.values())).lines[~kept]
        # A single sum near the end may vouch for the summaries that stand with it.
        kept |= len(totals) == 1 and bool(kept[:-_MOST_ROWS].all())
        sheet.keep(kept)
        numeric = numeric if kept.all() else {name: numeric[name][kept] for name in order}
        ends = min(_MOST_ROWS, len(sheet) // 2)
        series = [Series(numeric[name], ends, is_output=name in outputs) for name in order]
        others = [cells for name, cells in sheet.columns.items() if name not in numeric]
        rows = _Ends(sheet, series, [*sheet.labels, *others], ends)
        sheet.keep(rows.runs(notes) & ~np.isin(rows.lines, totals))


def _subtotals(series: list[Series], sheet: Sheet) -> BoolArray:
    """Tell which rows, anywhere, add up the rows since the last such row."""
    found, start = np.zeros(len(sheet), dtype=bool), 0
    if len(series) < 2:
        return found
    first = series[0]
    before = np.concatenate([[0], np.nancumsum(first.values)])
    room = first.unit * np.sqrt(len(sheet)) + 1e-9 * np.abs(before[:-1]) + 1e-9 * abs(first.values)
    # The running sum at the start of the group that each row would add up.
    opening = before[:-1] - first.values
    while True:
        later = np.s_[start + 2 :]
        rows = start + 2 + np.flatnonzero(np.abs(opening[later] - before[start]) <= room[later])
        # Zeros and small counts agree all the time, so only the first few rows are tried.
        at = next((at for at in rows[:_MOST_ROWS] if _adds_up(series, start, at)), None)
        if at is None:
            return found
        found[at], start = True, at + 1


def _adds_up(series: list[Series], start: int, at: int) -> bool:
    chance = float(len(series[0].values))
    for each in series:
        group, cell = each.values[start:at], each.values[at]
        if np.isnan(cell):
            continue
        tolerance = each.unit * np.sqrt(len(group)) + 1e-9 * np.nansum(np.abs(group))
        if abs(np.nansum(group) - cell) > tolerance:
            return False
        # A sum that lies among the runs' own values shows nothing.
        beyond = abs(cell) - np.abs(np.nan_to_num(group)).max()
        shown = max(2 * tolerance, each.unit or 1)
        chance *= shown / max(beyond, shown)
    return chance < _CHANCE


class _Ends:
    """The rows at the two ends of a sheet, where summaries stand."""

    def __init__(self, sheet: Sheet, series: list[Series], labels: list[Cells], ends: int) -> None:
        self._sheet, self._series, self._labels, self._ends = sheet, series, labels, ends
        self._size = len(sheet)
        self.lines = next(iter(sheet.columns.values())).lines
        self._worded = [cells for cells in sheet.columns.values() if cells.mostly_numbers]

    def runs(self, notes: Notes) -> BoolArray:
        """Tell which rows are runs."""
        kept = np.ones(self._size, dtype=bool)
        best, unknown, doubtful = (-self._size, 0), [], []
        for rows, chances in self._agreements():
            agreeing = [at for at, each in zip(rows, chances, strict=True) if each.min() <= 1]
            # The more rows are set aside, the more ways there are to agree by chance.
            least, bound = chances.min(axis=1), _CHANCE / len(rows) ** 2
            # Rows that all agree bear each other out, but each statistic counts once.
            once = np.unique(chances.argmin(axis=1), return_index=True)[1]
            together = np.isfinite(least).all() and least[once].prod() < bound
            telling = least < (_DOUBT if together else bound)
            sure = list(compress(rows, telling))
            if not sure and not any(map(self._is_labelled, agreeing)) and len(rows) > 1:
                continue
            strange = [at for at in rows if at not in agreeing and not self._stands_out(at)]
            if not strange:
                sure += [at for at in agreeing if at not in sure and self._is_labelled(at)]
            if len(rows) == 1 and (chances[0, : MEAN + 1].min() <= 1 or chances.min() < _DOUBT):
                doubtful += rows
            if sure and (score := (len(sure) - len(strange), -len(rows))) > best:
                best, unknown = score, strange
                kept[:] = True
                kept[rows] = False
                summary = self.lines[sure[0]]
        if unknown:
            raise ValueError(
                f"the file must hold only runs and their summaries; got line "
                f"{self.lines[unknown[0]]}, which is not among the rows that line {summary} "
                "summarises. Remove the summaries"
            )
        # A summary of other rows than these, or of another kind, still has its label.
        for at in np.flatnonzero(kept)[::-1][: self._size - 1]:
            if not self._has_known_label(at):
                break
            kept[at] = False
        for at in doubtful:
            if kept[at]:
                notes.add(
                    f"line {self.lines[at]} was kept as a run, but it also equals the other rows' "
                    "mean, sum or the like; remove it if it is a summary"
                )
        return kept

    def _agreements(self) -> Iterator[tuple[list[int], FloatArray]]:
        """Yield the ways to set rows aside in which one is a statistic of the rest.

        Each comes with the product of the columns' chances, for each row and statistic.
        """
        places = np.arange(2 * self._ends)
        rows = np.where(places < self._ends, places, self._size - len(places) + places)
        counts = product(range(self._ends + 1), repeat=2)
        aside = np.array([(rows < top) | (rows >= self._size - bottom) for top, bottom in counts])
        aside = aside[self._size - aside.sum(axis=1) >= _FEWEST_RUNS]
        filled = np.any([~np.isnan(series.values[rows]) for series in self._series], axis=0)
        chances = np.where(aside & filled, 1.0, np.inf)[..., None]
        for series in self._series:
            if not len(aside):
                return
            own = series.chances(aside)
            if own.shape[2] > 1:
                # A row of totals may add up some columns and average others.
                own = np.dstack([own, own[..., SUM : MEAN + 1].min(axis=2)])
            # Without a floor, a product could reach 0 and then meet an infinity.
            chances = np.maximum(chances * own, 1e-300)
            possible = np.isfinite(chances).any(axis=(1, 2))
            aside, chances = aside[possible], chances[possible]
        for way, each in zip(aside, chances, strict=True):
            if np.isfinite(each).any():
                yield rows[way].tolist(), each[way]

    def _has_known_label(self, at: int) -> bool:
        """Tell whether a row starts with a word such as Total, which no run has."""
        first = [*self._sheet.labels, *self._sheet.columns.values()][0]
        if not _LABEL.fullmatch(cell := str(first[at])):
            return False
        texts, which = first.distinct
        return first.mostly_numbers or bool((which == texts.index(cell).as_py()).sum() == 1)

    def _is_labelled(self, at: int) -> bool:
        """Tell whether something other than its numbers sets a row apart from all runs."""
        if self._has_known_label(at):
            return True
        for cells in self._labels:
            if cells.mostly_numbers and not looks_numeric(cells[at]):
                return sum(not looks_numeric(cell) for cell in cells.sample) <= self._ends // 2 + 1
        return False

    def _stands_out(self, at: int) -> bool:
        """Tell whether a row has a word among numbers, or a label unlike those of the runs."""
        cells = [column[at] for column in self._worded]
        if any(not looks_numeric(cell) and not is_marker(cell) for cell in cells):
            return True
        if self._is_labelled(at) or self.lines[at] in self._sheet.misfits:
            return True
        return any(
            _shape(column[at]) != _shape(column[self._size // 2])
            and sum(_shape(cell) == _shape(column[self._size // 2]) for cell in column.sample)
            > len(column.sample) / 2
            for column in self._labels
        )


def _shape(cell: object) -> str:
    return re.sub(r"\d+", "0", str(cell))
