"""Tables in memory may come from pandas, polars or Arrow. No library is imported until one of its tables is met."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from lobhawkes.errors import InputError

if TYPE_CHECKING:
    import pyarrow as pa

UNNAMED_INDEX = "(index)"


def is_frame(value: object) -> bool:
    """Return whether a value is a table in memory. A Spark DataFrame is not."""
    library = type(value).__module__.partition(".")[0]
    is_pandas = hasattr(type(value), "iloc") and hasattr(type(value), "columns")
    return is_pandas or (library, type(value).__name__) in (
        ("polars", "DataFrame"),
        ("pyarrow", "Table"),
        ("pyarrow", "RecordBatch"),
    )


def as_arrow(frame: Any) -> pa.Table:
    """Convert a table in memory to Arrow. A pandas index that has a name, or holds times, becomes columns."""
    import pyarrow as pa

    if isinstance(frame, pa.Table | pa.RecordBatch):
        return frame if isinstance(frame, pa.Table) else pa.Table.from_batches([frame])
    if not hasattr(type(frame), "iloc"):
        return frame.to_arrow()
    if not frame.columns.is_unique:
        raise InputError(f"the DataFrame has two columns of one name: {list(frame.columns)}")
    columns = {str(name): frame[name] for name in frame.columns}
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if name is not None or values.dtype.kind in "Mmf":
            columns.setdefault(UNNAMED_INDEX if name is None else str(name), values.to_series())

    def converted(values: Any) -> pa.Array:
        try:
            return pa.array(values, from_pandas=True)
        except (pa.ArrowException, OverflowError):  # objects of mixed or unknown types
            return pa.array(values.astype(str), mask=values.isna().to_numpy())

    return pa.table({name: converted(values) for name, values in columns.items()})
