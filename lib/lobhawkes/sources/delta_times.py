"""Reading only some files of a Delta table on Spark.

Delta skips files by the statistics of their columns, and never by their names. So each file's stamp holds the range
of its times, and a query for some files also asks for those times.
"""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from lobhawkes.engines.sql import identifier

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_EPOCH = datetime.datetime(1970, 1, 1)
_AS_INTEGER = {
    "bigint": "{}",
    "int": "{}",
    "timestamp": "unix_micros({})",
    "timestamp_ntz": "timestampdiff(MICROSECOND, TIMESTAMP_NTZ'1970-01-01 00:00:00', {})",
}
"""For each type of time that files can be skipped by, this SQL makes a whole number of it."""
_MOST_RANGES = 32
"""More ranges than this are asked for as one, since Spark plans a long condition slowly."""


class FileTimes(NamedTuple):
    """A file's rows and the range of their times. A deletion vector changes these and not the file's name."""

    rows: int
    first: int | None
    last: int | None

    def as_stamp(self, table: str) -> str:
        return f"{self.rows} {self.first} {self.last} {table}"

    @staticmethod
    def of_stamp(stamp: str | None, table: str) -> FileTimes | None:
        """Read a stamp, unless it is another table's or an earlier release's."""
        parts = (stamp or "").split(" ", 3)
        if parts[3:] != [table]:
            return None
        first, last = (None if part == "None" else int(part) for part in parts[1:3])
        return FileTimes(int(parts[0]), first, last)


@dataclass(frozen=True)
class TimeColumn:
    """A table's column of times, whose values are handled as whole numbers."""

    name: str
    sql_type: str

    @property
    def as_integer(self) -> str:
        """Return the SQL of the column's value as a whole number, or of null if its type has no such form."""
        return _AS_INTEGER.get(self.sql_type, "CAST(NULL AS BIGINT)").format(identifier(self.name))

    def later_than(self, time: int) -> str:
        return f"{identifier(self.name)} > {self._literal(time)}"

    def within(self, files: Iterable[FileTimes]) -> str:
        """Return a condition that every row of these files meets."""
        ranges: list[list[int]] = []
        for file in sorted(files, key=lambda file: file.first or 0):
            if file.first is None or file.last is None:
                return "true"
            if ranges and file.first <= ranges[-1][1]:
                ranges[-1][1] = max(ranges[-1][1], file.last)
            else:
                ranges.append([file.first, file.last])
        if len(ranges) > _MOST_RANGES:
            ranges = [[ranges[0][0], ranges[-1][1]]]
        column = identifier(self.name)
        between = [f"{column} BETWEEN {self._literal(first)} AND {self._literal(last)}" for first, last in ranges]
        # A row without a time is an error to report, and so must not be skipped.
        return " OR ".join([*between, f"{column} IS NULL"])

    def _literal(self, time: int) -> str:
        if self.sql_type == "timestamp":
            return f"timestamp_micros({time}L)"
        if self.sql_type == "timestamp_ntz":
            return f"TIMESTAMP_NTZ'{_EPOCH + datetime.timedelta(microseconds=time)}'"
        return f"{time}L"


def times_by_file(frame: DataFrame, file: str, time: TimeColumn) -> dict[str, FileTimes]:
    """Scan the frame's column of times. `file` is the SQL of a row's file."""
    from pyspark.sql import functions as sql

    rows = frame.selectExpr(f"{file} AS file", f"{time.as_integer} AS time")
    totals = rows.groupBy("file").agg(sql.count("*"), sql.min("time"), sql.max("time"))
    return {name: FileTimes(*figures) for name, *figures in totals.collect()}


def times_after_appends(
    frame: DataFrame, file: str, time: TimeColumn, known: Mapping[str, FileTimes]
) -> dict[str, FileTimes]:
    """Return `times_by_file` of a table that has only been appended to since `known`, without scanning its history.

    Only later times are scanned. Delta has the number of all its rows in its log, which shows whether any was missed.
    """
    latest = max((times.last for times in known.values() if times.last is not None), default=None)
    if latest is not None:
        found = {**known, **times_by_file(frame.where(time.later_than(latest)), file, time)}
        if sum(times.rows for times in found.values()) == frame.count():
            return found
    return times_by_file(frame, file, time)
