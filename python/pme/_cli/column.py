"""One column's cells as numbers or labels, with the line numbers for its errors."""

import contextlib
import re
import unicodedata
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pme._cli.cells import Cells
from pme._cli.names import clean_name
from pme._input import spelling
from pme._input.classes import YES
from pme._input.precision import LONG, merge_as_floats
from pme._input.text import CellError, read_text
from pme._support.notes import Notes
from pme._support.types import FloatArray

#: Labels that differ in this share of the rows identify the rows.
_IDENTIFYING = 0.9
#: The cells above the last one that show how the column is written.
_COMPARED = 1000
#: Beyond this many digits, those that a cut has lost do not matter.
_ENOUGH_DIGITS = 6


class Column:
    """A named column, with its decimal mark."""

    def __init__(self, name: str, cells: Cells, decimal: str) -> None:
        self._name = name
        self._cells = cells
        self._decimal = decimal

    def values(self, notes: Notes, *, is_input: bool) -> FloatArray | None:
        """Return the numbers, or None if the cells are labels. Only an input may hold those."""
        cells = self._cells
        if cells.labelled and is_input:
            return None
        if cells.is_floats or cells.mostly_numbers:
            values, words = cells.read(self._decimal)
            usual = not (words.any() or cells.has_signs(self._decimal))
            if usual and not (is_input and self._has_codes(values)):
                return values
            if usual:
                return None
        texts, which = cells.distinct
        try:
            reading = read_text(
                texts.to_pylist(), np.bincount(which), self._decimal, numeric=not is_input
            )
            if reading.doubt is not None:
                raise reading.doubt
        except CellError as error:
            way_out = ", or name the column in --categorical or --exclude" * is_input
            raise self.error(
                error.rule, self._first_row(error.at), f"correct it{way_out}"
            ) from None
        if reading.remark:
            notes.add(f"column {self._name!r} is read as {reading.remark}")
        if reading.values is None or cells.typed is None:
            return None if reading.values is None else reading.values[which]
        return np.where(np.isnan(cells.typed), reading.values[which], cells.typed)

    def _has_codes(self, values: FloatArray) -> bool:
        """Tell whether digits have leading zeros, or are too many for floats to tell apart."""
        cells = self._cells
        if cells.is_floats or cells.marks:
            return False
        if np.fmax.reduce(np.abs(values)) >= LONG and cells.where(r"\d{0,40}").all():
            texts, which = cells.distinct
            whole = np.array([int(text or 0) for text in texts.to_pylist()], dtype=object)
            if merge_as_floats(whole[which]):
                return True
        return bool(cells.where(r"0\d+").any())

    def is_empty(self) -> bool:
        """Tell whether every cell is blank."""
        return bool(self._cells[0] == "" and self._cells.blank().all())

    def identifies_rows(self) -> bool:
        """Tell whether the labels differ in nearly every row that has one, as remarks do too."""
        texts, which = self._cells.distinct
        blanks = int((which == at).sum()) if (at := texts.index("").as_py()) >= 0 else 0
        return len(texts) - (blanks > 0) > _IDENTIFYING * (len(which) - blanks)

    def numbers(self, notes: Notes) -> FloatArray:
        """Return the numbers of a column that cannot hold labels."""
        values = self.values(notes, is_input=False)
        assert values is not None
        return values

    def weights(self, notes: Notes) -> FloatArray:
        """Return numbers that are not negative."""
        array = self.numbers(notes)
        if (negative := np.isfinite(array) & (array < 0)).any():
            raise self.error("hold no negative weight", int(negative.argmax()), "correct it")
        return array

    def output(self, notes: Notes, *, declared: bool, drops: bool) -> Any:
        """Return numbers, or labels, which the route turns into 0 and 1 or into classes."""
        if not declared and not self._has_labels():
            return self.numbers(notes)
        texts = self._texts()
        # Beside two labels, NA is a third only if no row is expected to be missing.
        answers = {text.casefold() for text in texts if not spelling.is_marker(text)}
        if len(answers) == 2 and (drops or answers & YES):
            texts = ["" if spelling.is_marker(text) else text for text in texts]
        return self._by_row(texts)

    def _has_labels(self) -> bool:
        if self._cells.mostly_numbers:
            return False
        texts, which = self._cells.distinct
        with contextlib.suppress(CellError):
            reading = read_text(texts.to_pylist(), np.bincount(which), self._decimal)
            return reading.values is None and reading.doubt is None
        return False

    def labels(self) -> NDArray[np.object_]:
        """Return the labels of a category, with None where one is missing."""
        texts = self._texts()
        spellings: dict[str, str] = {}
        # A category that the file declares has the labels that its author meant.
        for code, text in enumerate(() if self._cells.labelled else texts):
            folded = unicodedata.normalize("NFKC", text).casefold().rstrip(".")
            if (other := spellings.setdefault(folded if len(text) > 1 else text, text)) != text:
                way_out = f"an earlier line has {other!r}"
                raise self.error("spell each label one way", self._first_row(code), way_out)
        return self._by_row(texts)

    def is_cut(self, notes: Notes) -> bool:
        """Tell whether the last cell, which no line end follows, is shorter than all the others.

        Many files lack their last line end, so a cell that is only rather short gets a note.
        """
        last = str(self._cells[len(self._cells) - 1])
        others = self._cells.array[-_COMPARED - 1 : -1].to_pylist()
        others = [cell for cell in others if not spelling.is_marker(cell)]
        if not others or last in others or spelling.is_marker(last):
            return False
        if not self._cells.mostly_numbers:
            return any(cell.startswith(last) and others.count(cell) > 1 for cell in set(others))
        digits = len(re.sub(r"\D", "", last).lstrip("0"))
        if digits >= _ENOUGH_DIGITS and not any(re.search("[eEdD]", cell) for cell in others):
            return False
        # What counts is the length from the decimal mark on; among whole numbers, all of it.
        start = rf"^[^{self._decimal}]*" if self._decimal in self._cells.marks else "^[+-]"
        own, *lengths = (len(re.sub(start, "", cell)) for cell in (last, *others))
        if min(lengths) <= own < np.median(lengths):
            notes.add(
                f"line {self._cells.lines[-1]} has no line end, and ends in the short number "
                f"{last!r}; check that the file is not cut"
            )
        return own < min(lengths)

    def error(self, rule: str, at: int, way_out: str) -> ValueError:
        """Return the error for a cell that breaks a rule."""
        return ValueError(
            f"column {self._name!r} must {rule}; got {str(self._cells[at])[:60]!r} in line "
            f"{self._cells.lines[at]}; {way_out}"
        )

    def _texts(self) -> list[str]:
        return [clean_name(text) for text in self._cells.distinct[0].to_pylist()]

    def _first_row(self, code: int) -> int:
        return int((self._cells.distinct[1] == code).argmax())

    def _by_row(self, texts: list[str]) -> NDArray[np.object_]:
        labels = [None if spelling.is_missing(text) else text for text in texts]
        return np.array(labels, dtype=object)[self._cells.distinct[1]]
