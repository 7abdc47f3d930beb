"""The container and the types that a table came in, to make other rows look the same."""

import importlib
import importlib.util
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pme._input.columns import Labels, RawColumn
from pme._support.types import FloatArray, IntArray

Library: TypeAlias = Literal["numpy", "pandas", "polars", "pyarrow"]


@dataclass(frozen=True)
class Source:
    """The inputs as the user passed them, in the user's order.

    Attributes
    ----------
    library : str
        Whose container it was. A dict counts as a pandas dataframe.
    names : tuple of str
        The name of each column in the table that was read.
    keys, renamed : tuple or None
        What the container calls each column, and what ``names=`` does.
    columns : tuple of RawColumn
        The columns, with all the user's rows.
    stated : bool
        Whether other rows come from a stated law, which the types of these need not fit.
    """

    library: Library
    names: tuple[str, ...]
    keys: tuple[Any, ...] | None
    renamed: tuple[str, ...] | None
    columns: tuple[RawColumn, ...]
    stated: bool = False


def library_of(data: Any) -> Library:
    """Return the library whose dataframes stand for this container."""
    for name in ("polars", "pyarrow"):
        module = sys.modules.get(name)
        kinds = ("DataFrame", "LazyFrame", "Table", "RecordBatch", "RecordBatchReader")
        if isinstance(data, tuple(getattr(module, kind, ()) for kind in kinds)):
            return "polars" if name == "polars" else "pyarrow"
    if isinstance(data, np.ndarray) and data.dtype.names is None:
        return "numpy"
    return "numpy" if isinstance(data, list | tuple) else "pandas"


def installed(library: Library) -> bool:
    """Tell whether a library can be imported."""
    return importlib.util.find_spec(library) is not None


@dataclass(frozen=True)
class Mould:
    """Turns one column's numbers or codes back into entries of the user's type.

    Attributes
    ----------
    kind : {"float", "integer", "listed"}
        Whether entries are cast from numbers, or looked up among those that the user passed.
    values, entries
        The sorted distinct numbers or codes, and the user's entry for each. For numbers that are
        cast, one of each is enough.
    labels : array or None
        The labels of the codes, for a level of a stated law that no row has.
    stated : bool
        Whether values must be kept as they are, even if the type cannot hold them.
    """

    kind: Literal["float", "integer", "listed"]
    values: FloatArray
    entries: RawColumn
    labels: Labels = None
    stated: bool = False

    @classmethod
    def of(
        cls, column: RawColumn, values: FloatArray, rows: IntArray, labels: Labels, *, stated: bool
    ) -> "Mould":
        """Return the mould of a column that was read as ``values`` at these of its ``rows``.

        A value that stands for a blank leads back to that blank.
        """
        numeric = column.values.dtype.kind in "iuf" and not np.isnan(column.values[rows]).any()
        if stated and numeric and (column.values[rows] == values).all():
            labels = None  # Codes are what the user passed, whatever a stated law calls them.
        if not numeric or labels is not None:
            distinct, first = np.unique(values, return_index=True)
            return cls("listed", distinct, column.take(rows[first]), labels, stated)
        kind: Literal["float", "integer"] = "integer" if column.whole else "float"
        return cls(kind, values[:1].copy(), column.take(rows[:1]), None, stated)

    def __call__(self, values: FloatArray, library: Library) -> Any:
        """Return the values as a column of this library."""
        if self.kind == "listed":
            at = np.searchsorted(self.values[1:] / 2 + self.values[:-1] / 2, values)
            if not self.stated or (self.values[at] == values).all():
                return _take(self._typed(library), at, library)
            if self.labels is None:
                return _series(values, library)
            return self._with_new_levels(self.labels[values.astype(np.intp)], library)
        # A fitted law fills the gaps between whole numbers, and the nearest one undoes that.
        # Under a stated law, the fraction is part of the input.
        whole = self.kind == "integer"
        values = np.rint(values) if whole and not self.stated else values
        dtype = self.entries.values.dtype
        with np.errstate(invalid="ignore", over="ignore"):
            cast = values.astype(np.int64 if whole and dtype.kind == "f" else dtype)
        if not (cast == values if whole else np.isfinite(cast)).all():
            return _series(values, library)
        return _cast(_series(cast, library), self._typed(library), library)

    def as_category(self, column: Any) -> Any:
        """Return a pandas column as a category that has all the levels."""
        if hasattr(column, "cat"):
            return column
        return column.astype(self._typed("pandas").astype("category").dtype)

    def _typed(self, library: Library) -> Any:
        """Return the entries as a column of this library."""
        native, own = self.entries.native, self.entries.library
        if native is None or library == "numpy":
            return _series(self.entries.values, library)
        return native if own == library else native.to_pandas()

    def _with_new_levels(self, labels: NDArray[Any], library: Library) -> Any:
        like, column = self._typed(library), _series(np.array(labels.tolist(), object), library)
        if library != "pandas":
            return column if library == "numpy" else _cast(column, like, library)
        if hasattr(like, "cat"):
            # Cast to levels that lack it, a label would become a missing value.
            new = [each for each in dict.fromkeys(labels) if each not in like.cat.categories]
            like = like.cat.add_categories(new)
        return _cast(column, like, library)


def assemble(columns: Sequence[Any], keys: Sequence[Any] | None, library: Library) -> Any:
    """Return columns of a library as its container."""
    if library == "numpy":
        kinds = {column.dtype.kind for column in columns}
        mixed = len(kinds) > 1 and not kinds <= set("biuf")
        return np.array(columns, dtype=object if mixed else None).T
    module = importlib.import_module(library)
    named = dict(zip(keys or range(len(columns)), columns, strict=True))
    return module.table(named) if library == "pyarrow" else module.DataFrame(named)


def _series(values: NDArray[Any], library: Library) -> Any:
    if library == "numpy":
        if values.dtype == object and all(isinstance(each, bool) for each in values):
            return values.astype(bool)
        return values
    module = importlib.import_module(library)
    given = values.tolist() if values.dtype == object else values
    return module.chunked_array([given]) if library == "pyarrow" else module.Series(given)


def _take(column: Any, at: IntArray, library: Library) -> Any:
    if library == "pandas":
        return column.iloc[at].reset_index(drop=True)
    return column.gather(at) if library == "polars" else column.take(at)


def _cast(column: Any, like: Any, library: Library) -> Any:
    if library == "numpy":
        return column
    if library == "pandas":
        return column.astype(like.dtype)
    return column.cast(like.dtype if library == "polars" else like.type)
