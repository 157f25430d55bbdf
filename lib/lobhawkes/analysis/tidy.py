"""Tidy tables, and their files. The column types are ones that pandas, Spark 3.5 and Delta all read."""

from __future__ import annotations

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv

from lobhawkes.base.arrow import read_parquet
from lobhawkes.hawkes.uncertainty import Interval

TABLES_VERSION = 1
_FORMULA = r"^[=+\-@\t\r]"


def tidy(axes: Mapping[str, Any], **values: Any) -> pa.Table:
    """Make one row for each combination of the axes' labels. Values broadcast over the axes, and NaN becomes null."""
    shape = tuple(len(labels) for labels in axes.values())
    columns = {}
    for position, (name, labels) in enumerate(axes.items()):
        index = np.arange(shape[position], dtype=np.int32).reshape(-1, *[1] * (len(shape) - position - 1))
        columns[name] = pa.array(labels).take(np.broadcast_to(index, shape).ravel())
    for name, value in values.items():
        columns[name] = pa.array(np.broadcast_to(value, shape).ravel(), from_pandas=True)
    return pa.table(columns)


def labelled(table: pa.Table, **constants: Any) -> pa.Table:
    for position, (name, value) in enumerate(constants.items()):
        table = table.add_column(position, name, pa.repeat(value, table.num_rows))
    return table


def to_parquet(table: pa.Table, metadata: Mapping[str, str]) -> bytes:
    buffer = io.BytesIO()
    marked = table.replace_schema_metadata({"format_version": str(TABLES_VERSION), **metadata})
    repeating = [
        field.name for field in table.schema if not pa.types.is_floating(field.type) or field.name.endswith("_s")
    ]
    pq.write_table(marked, buffer, compression="zstd", use_dictionary=repeating, write_statistics=False)
    return buffer.getvalue()


def with_run_id(parquet: bytes, run_id: str) -> bytes:
    """Return a table's file with the same rows, as those of another run."""
    table = read_parquet(parquet)
    metadata = {name.decode(): value.decode() for name, value in table.schema.metadata.items()}
    return to_parquet(labelled(table.drop_columns(["run_id"]), run_id=run_id), metadata)


def to_csv(table: pa.Table) -> bytes:
    """Return a table as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    columns = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_string(column.type) and pc.any(pc.match_substring_regex(column.unique(), _FORMULA)).as_py():
            column = pc.replace_substring_regex(column, _FORMULA, r"'\0")
        columns[name] = column
    buffer = io.BytesIO()
    csv.write_csv(pa.table(columns), buffer)
    return buffer.getvalue()


def estimate_columns(column: str, value: Any, stderr: Any, ends: tuple[Any, Any]) -> dict[str, Any]:
    return {column: value, f"{column}_stderr": stderr, f"{column}_low": ends[0], f"{column}_high": ends[1]}


def with_interval(column: str, interval: Interval) -> dict[str, Any]:
    return estimate_columns(column, interval.value, interval.stderr, interval.ends())
