"""Parquet files, whose columns have names and types."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute, parquet

from pme._cli import limits
from pme._cli.cells import Cells
from pme._cli.layout import Sheet
from pme._cli.names import clean_name
from pme._support.types import IntArray

#: A longer whole number may be a label, and as a float it would lose its last digits.
_EXACT = 10**15
#: Rows read at a time. A few bytes can stand for long text in every row, so sizes are added up.
_BATCH = 1024
_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def read_parquet(content: bytes) -> Sheet:
    """Return the columns. Those of a pandas index are marked as such."""
    try:
        file = parquet.ParquetFile(pa.BufferReader(content))
        schema = file.schema_arrow
        table = _read(content, file)
        stored = (schema.pandas_metadata or {}).get("index_columns", [])
    except MemoryError:
        raise
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"the file must be whole Parquet; got: {error}") from None
    if not table.num_rows or not table.num_columns:
        raise ValueError("the file must hold a table; got an empty file")
    sheet, lines = Sheet({}), np.arange(1, table.num_rows + 1)
    for field, column in zip(schema, table.columns, strict=True):
        if (name := clean_name(field.name)) in sheet.columns:
            raise ValueError(f"the header must not have duplicate names; got {name!r} twice")
        labelled = pa.types.is_dictionary(field.type) or field.name in _categories(schema)
        sheet.columns[name] = _cells(column, lines, labelled)
        sheet.nested += [name] * pa.types.is_nested(field.type)
        if field.name in stored or re.fullmatch(r"__index_level_\d+__|Unnamed: \d+|", name):
            sheet.index.append(name)
    return sheet


def _categories(schema: Any) -> set[str]:
    """Return pandas' categories. Arrow restores their type only if the labels are text."""
    columns = (schema.pandas_metadata or {}).get("columns", [])
    return {each.get("field_name") for each in columns if each.get("pandas_type") == "categorical"}


def _read(content: bytes, file: Any) -> Any:
    """Return the table, unless it is past a limit as the file states it or as it turns out."""
    about = file.metadata
    limits.require_shape(about.num_rows, about.num_columns)
    groups = map(about.row_group, range(about.num_row_groups))
    chunks = [group.column(at) for group in groups for at in range(about.num_columns)]
    limits.require(sum(chunk.num_values for chunk in chunks), limits.MOST_CELLS, "cells")
    widths = sum(max(file.schema.column(at).length, 0) for at in range(about.num_columns))
    for size in (sum(chunk.total_uncompressed_size for chunk in chunks), widths * about.num_rows):
        limits.require(size, limits.MOST_BYTES, "bytes once unpacked")

    # Text that the file stores once is measured before it is copied into each row.
    texts = {
        chunk.path_in_schema
        for chunk in chunks
        if chunk.physical_type == "BYTE_ARRAY" and chunk.has_dictionary_page
    } & {field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)}
    file = parquet.ParquetFile(pa.BufferReader(content), read_dictionary=sorted(texts))
    batches, size = [], 0
    for batch in file.iter_batches(_BATCH, use_threads=False):
        size += sum(map(_size, batch.columns))
        limits.require(size, limits.MOST_BYTES, "bytes once unpacked", exact=False)
        batches.append(pa.record_batch(list(map(_plain, batch.columns)), batch.schema.names))
    return pa.Table.from_batches(batches) if batches else pa.table({})


def _size(array: Any) -> int:
    if pa.types.is_nested(array.type):
        return 0
    if pa.types.is_dictionary(array.type) and not pa.types.is_primitive(array.type.value_type):
        lengths = compute.binary_length(array.dictionary).take(array.indices)
        return int(compute.sum(lengths).as_py() or 0)
    return int(array.nbytes)


def _plain(array: Any) -> Any:
    if pa.types.is_nested(array.type):
        return pa.repeat("", len(array))
    return array.dictionary_decode() if pa.types.is_dictionary(array.type) else array


def _cells(column: Any, lines: IntArray, labelled: bool) -> Cells:
    kind = column.type
    if pa.types.is_decimal(kind) or pa.types.is_boolean(kind) or pa.types.is_floating(kind):
        return Cells(column.cast(pa.float64()).combine_chunks(), lines, labelled=labelled)
    if pa.types.is_integer(kind):
        floats = column.cast(pa.float64(), safe=False)
        if (compute.max(compute.abs(floats)).as_py() or 0) < _EXACT:
            return Cells(floats.combine_chunks(), lines, labelled=labelled)
    if pa.types.is_temporal(kind) and not pa.types.is_interval(kind):
        ticks = column.combine_chunks().view(pa.int64() if kind.bit_width == 64 else pa.int32())
        a_day = 1 if kind == pa.date32() else 86400 * _A_SECOND[getattr(kind, "unit", "ms")]
        return Cells(compute.divide(ticks.cast(pa.float64(), safe=False), float(a_day)), lines)
    try:
        texts = column.cast(pa.string()).fill_null("").combine_chunks()
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        cells = column.to_pylist()
        texts = pa.array(["" if cell is None else str(cell) for cell in cells], pa.string())
    return Cells(compute.utf8_trim_whitespace(texts), lines, labelled=labelled)
