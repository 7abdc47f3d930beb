"""Splitting arrays, dataframes and dicts into columns."""

import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from pme._input.precision import LONG
from pme._support import checks
from pme._support.types import BoolArray, IntArray

#: The label of each code of a category; None for a number.
Labels: TypeAlias = NDArray[Any] | None


@dataclass(frozen=True)
class RawColumn:
    """One column as the user stores it.

    Attributes
    ----------
    values : array
        Its entries.
    labelled, whole : bool
        Whether its type marks a category, or whole numbers.
    native, library
        The series that it came as, if any, and the name of that library.
    order : tuple or None
        The levels of an ordered category, from the lowest.
    """

    values: NDArray[Any]
    labelled: bool = False
    whole: bool = False
    native: Any = None
    library: str | None = None
    order: tuple[Any, ...] | None = None

    @property
    def index(self) -> Any:
        """The labels of its rows, if it is a pandas series."""
        return self.native.index if self.library == "pandas" else None

    @property
    def has_text(self) -> bool:
        """Whether any entry is a string."""
        kind = self.values.dtype.kind
        return kind in "UST" or (
            kind == "O" and any(isinstance(entry, str | bytes) for entry in self.values)
        )

    def take(self, rows: IntArray) -> "RawColumn":
        """Return some of its rows, in the same type."""
        native = self.native
        if self.library == "pyarrow" and "view" in str(native.type):
            # Arrow cannot take rows from its view types.
            native = sys.modules["pyarrow"].chunked_array([self.values[rows].tolist()])
        elif native is not None:
            native = nw.from_native(native, series_only=True)[rows].to_native()
        return replace(self, values=self.values[rows], native=native)


def split(argument: str, data: Any) -> tuple[tuple[str, ...] | None, list[RawColumn]]:
    """Return the names of the columns, where the data has any, and the columns."""
    if isinstance(data, Mapping):
        columns = [single(f"{argument}[{name!r}]", column) for name, column in data.items()]
        return checks.names(argument, list(data)), columns
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(data, pandas.DataFrame):
        # Narwhals needs distinct string names, and default labels 0, 1, ... are no names.
        labels = checks.names(argument, list(data.columns))
        if isinstance(data.columns, pandas.RangeIndex):
            return None, split(argument, data.set_axis(labels, axis=1))[1]
        data = data.set_axis(labels, axis=1)
    wrapped = _wrapped(data)
    if isinstance(wrapped, nw.LazyFrame):
        wrapped = wrapped.collect()
    if isinstance(wrapped, nw.DataFrame):
        return tuple(wrapped.columns), [_from_series(series) for series in wrapped.iter_columns()]
    if isinstance(wrapped, nw.Series):
        return (None if wrapped.name in (None, "") else (str(wrapped.name),)), [
            _from_series(wrapped)
        ]
    return _split_array(argument, data)


def as_column(data: Any) -> RawColumn | None:
    """Return a series of any dataframe library as a column, and None for anything else."""
    wrapped = _wrapped(data)
    return _from_series(wrapped) if isinstance(wrapped, nw.Series) else None


def single(argument: str, data: Any) -> RawColumn:
    """Return data that must be one column."""
    _, columns = split(argument, data)
    if len(columns) != 1:
        raise ValueError(f"{argument} must be one column; got {len(columns)}")
    return columns[0]


def _wrapped(data: Any) -> Any:
    """Return data as narwhals' own, if it can be. NumPy would lose the categories of the rest."""
    pandas, arrow = sys.modules.get("pandas"), sys.modules.get("pyarrow")
    if pandas is not None and isinstance(data, pandas.Index | pandas.api.extensions.ExtensionArray):
        # The index that a series needs is no label of the user's, so it must not look like one.
        data = pandas.Series(data, index=np.zeros(len(data), dtype=bool))
    elif arrow is not None and isinstance(data, arrow.Array):
        data = arrow.chunked_array([data])
    elif arrow is not None and isinstance(data, arrow.RecordBatch):
        data = arrow.Table.from_batches([data])
    elif arrow is not None and isinstance(data, arrow.RecordBatchReader):
        data = data.read_all()
    return nw.from_native(data, allow_series=True, pass_through=True)


def _from_series(series: "nw.Series[Any]") -> RawColumn:
    dtype, library = series.dtype, series.implementation.value
    if dtype in (nw.Int128, nw.UInt128):  # NumPy has no such type.
        values = series.cast(nw.Float64).to_numpy()
    elif dtype.is_temporal() or (
        dtype.is_numeric() and not (dtype.is_decimal() or _is_long(series))
    ):
        values = series.to_numpy()
    else:
        values = np.fromiter(series.to_list(), dtype=object, count=len(series))
        values[series.is_null().to_numpy()] = None
    labelled = dtype in (nw.Categorical, nw.Enum)
    column = RawColumn(
        values, labelled, dtype.is_integer(), order=_order(series) if labelled else None
    )
    if library not in ("pandas", "polars", "pyarrow"):
        return column
    return replace(column, native=series.to_native(), library=library)


def _order(series: "nw.Series[Any]") -> tuple[Any, ...] | None:
    """Return the levels of a category from the lowest, if its type says that they are ordered."""
    native, library = series.to_native(), series.implementation.value
    if library == "pandas" and hasattr(native, "cat"):
        return tuple(native.cat.categories) if native.cat.ordered else None
    if library == "pyarrow" and native.type.ordered:
        return tuple(native.combine_chunks().dictionary.to_pylist())
    return tuple(series.dtype.categories) if isinstance(series.dtype, nw.Enum) else None


def _is_long(series: "nw.Series[Any]") -> bool:
    """Tell whether whole numbers would lose digits in NumPy, which needs floats for their nulls."""
    if not series.dtype.is_integer() or series.null_count() in (0, len(series)):
        return False
    return max(int(series.max()), -int(series.min())) >= LONG


def _split_array(argument: str, data: Any) -> tuple[tuple[str, ...] | None, list[RawColumn]]:
    rule = "be a dataframe, a dict of columns or an array of one or two dimensions"
    try:
        array = np.asarray(data)
        if array.dtype.kind in "US" and not isinstance(data, np.ndarray):
            array = np.array(data, dtype=object)  # Keeps the numbers of mixed rows as numbers.
    except ValueError:
        raise checks.invalid(argument, "have rows of equal length", data) from None
    if array.ndim == 0:
        raise checks.wrong_type(argument, rule, data)
    if array.dtype.names is not None:
        return split(argument, {name: data[name] for name in array.dtype.names})
    if array.ndim > 2:
        raise ValueError(f"{argument} must {rule}; got shape {array.shape}")
    if np.ma.is_masked(data):
        array = np.where(np.ma.getmaskarray(data), np.array(None), array.astype(object))
    return None, [RawColumn(each, whole=each.dtype.kind in "iu") for each in np.atleast_2d(array.T)]


def is_missing(entry: object) -> bool:
    """Tell whether an entry of a column of objects stands for no value."""
    pandas = sys.modules.get("pandas")
    if entry is None or (pandas is not None and (entry is pandas.NA or entry is pandas.NaT)):
        return True
    return isinstance(entry, float | np.floating) and not np.isfinite(entry)


def are_categorical(labels: Iterable[Labels]) -> BoolArray:
    """Tell which columns have labels."""
    return np.array([each is not None for each in labels], dtype=bool)
