"""A column of a file, read in bulk: plain numbers by Arrow, and other spellings one by one."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from pme._cli.names import clean_name
from pme._input import spelling
from pme._input.spelling import Cell
from pme._support.types import BoolArray, FloatArray, IntArray

#: Enough cells to show what most of a column is like.
_SAMPLED = 50
_AS_ARROW_READS = bytes.maketrans(b",dD", b".ee")
_EXPONENT = r"([eEdD][+-]?\d+)?"
_THOUSANDS_OR_DECIMALS = rf"[+-]?[1-9]\d{{0,2}}[.,]\d{{3}}{_EXPONENT}"


def _plain(mark: str) -> str:
    return rf"[+-]?(\d+[{mark}]?\d*|[{mark}]\d+){_EXPONENT}"


def matches(texts: Any, pattern: str) -> BoolArray:
    """Tell which of some Arrow strings match a pattern from end to end."""
    return np.array(compute.match_substring_regex(texts, f"^(?:{pattern})$"), dtype=bool)


@dataclass(frozen=True, eq=False)
class Cells:
    """A column, as an Arrow array of strings or floats, and the line of each cell.

    ``typed`` holds the numbers of a workbook's column that also has text, with NaN for the text.
    ``labelled`` means that the column's type marks a category.
    """

    array: Any
    lines: IntArray
    typed: FloatArray | None = None
    labelled: bool = False
    #: For each decimal mark: the different cells that are not spelt plainly.
    _unusual: dict[str, list[str]] = field(default_factory=dict, init=False)
    _read: dict[str, tuple[FloatArray, BoolArray]] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, cells: Sequence[Cell], lines: IntArray) -> "Cells":
        """Return the column of some text and numbers."""
        typed = np.array([np.nan if isinstance(cell, str) else cell for cell in cells])
        if not np.isnan(typed).any():
            return cls(pa.array(typed), lines)
        texts = [cell if isinstance(cell, str) else clean_name(cell) for cell in cells]
        return cls(pa.array(texts, pa.string()), lines, typed)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, at: int) -> Cell:
        if self.typed is not None and not np.isnan(self.typed[at]):
            return float(self.typed[at])
        cell: Cell | None = self.array[int(at)].as_py()
        return "" if cell is None else cell

    def take(self, kept: BoolArray) -> "Cells":
        """Return the column of some rows."""
        if kept.all():
            return self
        typed = None if self.typed is None else self.typed[kept]
        taken = replace(self, array=self.array.filter(kept), lines=self.lines[kept], typed=typed)
        taken._read.update({mark: (a[kept], b[kept]) for mark, (a, b) in self._read.items()})
        taken._unusual.update(self._unusual)
        return taken

    @property
    def is_floats(self) -> bool:
        """Whether the file stores the whole column as numbers."""
        return bool(self.array.type == pa.float64())

    def where(self, pattern: str) -> BoolArray:
        """Tell which cells match a pattern. Among floats, only a blank has any text."""
        if self.is_floats:
            return np.logical_and(self.blank(), matches(pa.array([""]), pattern))
        return matches(self.array, pattern)

    def blank(self) -> BoolArray:
        """Tell which cells are empty."""
        empty = self.array.is_null() if self.is_floats else compute.equal(self.array, "")
        return np.array(empty, dtype=bool)

    @cached_property
    def distinct(self) -> tuple[Any, IntArray]:
        """The different cells as Arrow strings, in order of appearance, and each row's one."""
        encoded = self.array.dictionary_encode(null_encoding="encode")
        texts = encoded.dictionary
        if self.is_floats:
            cells = texts.to_pylist()
            texts = pa.array(["" if cell is None else clean_name(cell) for cell in cells])
        return texts, np.asarray(encoded.indices, dtype=np.intp)

    @cached_property
    def sample(self) -> list[Cell]:
        """Cells from all over the column."""
        rows = np.linspace(0, len(self) - 1, min(len(self), _SAMPLED)).astype(int)
        return [self[at] for at in rows]

    @cached_property
    def mostly_numbers(self) -> bool:
        """Whether numbers are no rarer than words."""
        filled = [cell for cell in self.sample if not spelling.is_marker(cell)]
        return 2 * sum(map(spelling.looks_numeric, filled)) >= len(filled)

    @cached_property
    def marks(self) -> set[str]:
        """Which of the two decimal marks occur in the text."""
        data = b"" if self.is_floats else bytes(_view(self.array))
        return {mark for mark in ".," if mark.encode() in data}

    def read(self, mark: str) -> tuple[FloatArray, BoolArray]:
        """Return the numbers, with NaN for other cells, and which of those are not missing."""
        if mark not in self._read:
            self._read[mark] = self._numbers(mark)
        return self._read[mark]

    def has_signs(self, mark: str) -> bool:
        """Tell whether any number has a currency, a percent sign or brackets."""
        self.read(mark)
        return any(spelling.unit(text) or "(" in text for text in self._unusual.get(mark, ()))

    def evidence(self) -> dict[str, int]:
        """Return the first rows that read only with ".", only with ",", or with both ("?")."""
        if not self.marks:
            return {}
        text = np.ones(len(self), dtype=bool) if self.typed is None else np.isnan(self.typed)
        both, plain = self.where(_THOUSANDS_OR_DECIMALS), self.where(_plain(".,"))
        kinds = {mark: plain & ~both & self.where(f".*[{mark}].*") for mark in self.marks}
        rows = [np.flatnonzero(text & kind)[:1] for kind in (both, *kinds.values())]
        rows.append(np.flatnonzero(text & ~plain & self.where(spelling.MAYBE_NUMBER)))
        ordered = np.sort(np.concatenate(rows))
        cells = self.array.take(ordered).to_pylist()
        found = spelling.evidence(dict.fromkeys(cells))
        return {mark: int(ordered[cells.index(cell)]) for mark, cell in found.items()}

    def _numbers(self, mark: str) -> tuple[FloatArray, BoolArray]:
        words = np.zeros(len(self), dtype=bool)
        if self.is_floats:
            return np.asarray(self.array, dtype=np.float64), words
        if self.typed is None and self.marks <= {mark} and self.mostly_numbers:
            with contextlib.suppress(pa.ArrowInvalid):
                return _cast(self.array), words
        values = np.full(len(self), np.nan) if self.typed is None else self.typed.copy()
        plain = np.isnan(values) & self.where(_plain(mark))
        values[plain] = _cast(self.array.filter(plain))
        rest = np.flatnonzero(np.isnan(values))
        maybe = matches(self.array.take(rest), spelling.MAYBE_NUMBER)
        words[rest[~maybe]] = True
        encoded = self.array.take(rest[maybe]).dictionary_encode()
        texts = encoded.dictionary.to_pylist()
        parsed = [spelling.parse(cell, mark) for cell in texts]
        self._unusual[mark] = texts
        which = np.asarray(encoded.indices, dtype=np.intp)
        values[rest[maybe]] = np.array(parsed, dtype=np.float64)[which]
        words[rest[maybe]] = np.array([value is None for value in parsed], dtype=bool)[which]
        return values, words


def trimmed(texts: Any) -> Any:
    """Return Arrow strings without blanks at their ends. The array must be no slice."""
    # As signed bytes, blanks and all that is not ASCII lie below the first visible character.
    visible = np.frombuffer(_view(texts), np.int8).min(initial=127) > ord(" ")
    return texts if visible else compute.utf8_trim_whitespace(texts)


def _view(texts: Any) -> memoryview:
    """Return the characters of Arrow strings, end to end. The array must be no slice."""
    if not len(texts):
        return memoryview(b"")
    _, offsets, data = texts.buffers()
    end = np.frombuffer(offsets, np.int32, len(texts) + 1)[-1]
    return memoryview(data)[:end] if end else memoryview(b"")


def _cast(texts: Any) -> FloatArray:
    data = bytes(_view(texts))
    if b"," in data or b"d" in data or b"D" in data:
        # One byte takes the place of another, so the offsets stay right.
        respelt = pa.py_buffer(data.translate(_AS_ARROW_READS))
        texts = pa.StringArray.from_buffers(len(texts), texts.buffers()[1], respelt)
    return np.asarray(texts.cast(pa.float64()), dtype=np.float64)
