"""The source that a Python caller gives: names, Spark DataFrames, or tables in memory."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from lobhawkes.base.frames import UNNAMED_INDEX, as_arrow, is_frame
from lobhawkes.errors import SettingsError

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


@dataclass
class GivenSource:
    names: list[str | os.PathLike[str]] = field(default_factory=list)
    frames: list[DataFrame] = field(default_factory=list)
    defaults: dict[str, Any] = field(default_factory=dict)
    """These settings suit the source, unless the caller gives others."""

    @property
    def spark(self) -> SparkSession | None:
        return self.frames[0].sparkSession if self.frames else None


@contextmanager
def given_source(source: Any) -> Iterator[GivenSource]:
    """Yield the caller's source.

    A table in memory is read like any file, from a copy that lasts until the block ends.
    """
    parts = source if isinstance(source, Sequence) and not isinstance(source, str) else [source]
    given = GivenSource()
    with ExitStack() as stack:
        for number, part in enumerate(() if source is None else parts, 1):
            if isinstance(part, str | os.PathLike):
                given.names.append(part)
            elif is_frame(part):
                folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="lobhawkes-"))
                given.names.append(os.path.join(folder, f"DataFrame-{number}.parquet"))
                pq.write_table(_with_its_index_named(as_arrow(part)), given.names[-1])
                given.defaults["engine"] = "local"
            elif hasattr(part, "mapInArrow"):
                given.frames.append(part)
            else:
                raise SettingsError(f"the source must be paths or DataFrames, not a {type(part).__name__}")
        yield given


def _with_its_index_named(table: pa.Table) -> pa.Table:
    """Name an unnamed index of datetimes as the time of the ticks format."""
    if "ts_ns" in table.column_names:
        return table
    return table.rename_columns(["ts_ns" if name == UNNAMED_INDEX else name for name in table.column_names])
