"""What Spark says of a table: its files, and whether they have changed."""

from __future__ import annotations

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING
from urllib.parse import unquote

from lobhawkes.base.locations import Location
from lobhawkes.engines.session import cause_of
from lobhawkes.engines.sql import forget_cached_files, identifier, table_details, table_name
from lobhawkes.errors import InputError
from lobhawkes.sources.delta_times import FileTimes, TimeColumn, times_after_appends, times_by_file

if TYPE_CHECKING:
    from pyspark.sql import Column, DataFrame, Row, SparkSession

_FILE = "_metadata.file_path"
_COMMITS_LOOKED_AT = 2000
"""This is more than a day of commits by the minute. After more than so many, the table's times are scanned."""
_CHANGE_NO_ROWS = ("VACUUM START", "VACUUM END")
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class SparkTable:
    """A DataFrame. With a provider it is a whole table, whose unchanged files can be told unread."""

    name: str
    frame: DataFrame
    provider: str = ""
    folder: str = ""
    appended_since: tuple[str, ...] = ()
    """For a Delta table, this is the commit that is read, and then each earlier one that only appends have followed."""

    @staticmethod
    def from_catalog(spark: SparkSession, name: str) -> SparkTable:
        quoted = table_name(name)
        if not spark.catalog.tableExists(quoted):
            raise InputError(f"no input: the table {name} does not exist")
        details = table_details(spark, quoted)
        provider = details.get("Provider", "").lower()
        if provider == "delta":
            return _delta_table(spark, f"catalog:{name}", quoted)
        if provider:
            forget_cached_files(spark, quoted, provider)
        return SparkTable(f"catalog:{name}", spark.table(quoted), provider, details.get("Location", ""))

    @staticmethod
    def from_delta_path(spark: SparkSession, location: Location) -> SparkTable:
        return _delta_table(spark, location.local, f"delta.{identifier(location.spark)}")

    @property
    def is_tracked_by_file(self) -> bool:
        return self.provider in ("delta", "parquet", "orc")

    @property
    def unit(self) -> Column:
        """Return each row's unit, which is its file, or else the table's name."""
        from pyspark.sql import functions as sql

        return sql.col(_FILE) if self.is_tracked_by_file else sql.lit(self.name)

    def stamps(self, time: TimeColumn, known: Mapping[str, str | None]) -> dict[str, str | None]:
        """Return for each file a text that changes when its rows do. `known` has the stamps of the last run."""
        return self._delta_stamps(time, known) if self.provider == "delta" else self._listed_stamps()

    def rows_of(self, stamps: Mapping[str, str | None], time: TimeColumn) -> DataFrame:
        """Return the rows of some units, so that Spark need not open the others."""
        rows = self.frame.where(self.unit.isin(sorted(stamps)))
        if self.provider != "delta":
            return rows
        return rows.where(time.within(self._file_times(stamps).values()))

    def _file_times(self, stamps: Mapping[str, str | None]) -> dict[str, FileTimes]:
        return {file: times for file, stamp in stamps.items() if (times := FileTimes.of_stamp(stamp, self.name))}

    def _delta_stamps(self, time: TimeColumn, known: Mapping[str, str | None]) -> dict[str, str | None]:
        """Return each file's stamp. The table's own name is listed too, with the commit that was read as its stamp."""
        if known.get(self.name) in self.appended_since:
            files = times_after_appends(self.frame, _FILE, time, self._file_times(known))
        else:
            files = times_by_file(self.frame, _FILE, time)
        return {self.name: self.appended_since[0], **{file: times.as_stamp(self.name) for file, times in files.items()}}

    def _listed_stamps(self) -> dict[str, str | None]:
        if not (in_table := self.frame.inputFiles() if self.is_tracked_by_file else []):
            return {}
        # As binary files, since that lists sizes and times without opening anything.
        literal_folder = re.sub(r"([*?\[\]{}\\])", r"\\\1", unquote(self.folder))
        listing = (
            self.frame.sparkSession.read.format("binaryFile").option("recursiveFileLookup", "true").load(literal_folder)
        )
        files = listing.selectExpr(_FILE, "concat(length, ':', unix_millis(modificationTime))").collect()
        listed = {_plain(path): (path, stamp) for path, stamp in files}
        # A partition outside the table's folder has no stamp, and is read every time.
        return dict(listed.get(_plain(path), (path, None)) for path in in_table)


def _plain(uri: str) -> str:
    """Return one spelling of a file's URI, since Spark has several."""
    return re.sub(":/+", ":/", unquote(unquote(uri)))


def _delta_table(spark: SparkSession, name: str, table: str) -> SparkTable:
    """Open a Delta table at its current version, since it would otherwise move on between the index and the counting.

    Row filters, column masks and materialised views allow no time travel. Such a table is read as any DataFrame is,
    and a day that changes meanwhile fails its task's check of the rows.
    """
    try:
        history = spark.sql(f"DESCRIBE HISTORY {table} LIMIT {_COMMITS_LOOKED_AT}").collect()
        frame = spark.read.option("versionAsOf", int(history[0]["version"])).table(table)
        frame.select(_FILE).limit(1).collect()  # Spark Connect refuses only when it runs
    except Exception as error:  # each platform refuses with a class of its own
        _log.info("%s is read whole, since it allows no time travel: %s", name, cause_of(error))
        return SparkTable(name, spark.table(table))
    return SparkTable(name, frame, "delta", appended_since=appended_since(history))


def appended_since(history: Sequence[Row]) -> tuple[str, ...]:
    """Name the latest commit of a Delta table's history, and each earlier one that only appends have followed."""
    commits = []
    for commit in history:
        commits.append(f"commit {commit['version']} at {commit['timestamp']}")
        if not commit["isBlindAppend"] and commit["operation"] not in _CHANGE_NO_ROWS:
            break
    return tuple(commits)
