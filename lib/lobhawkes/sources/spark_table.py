"""What Spark says of a table: its files, and whether they have changed."""

from __future__ import annotations

import logging
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING
from urllib.parse import unquote

from lobhawkes.base.locations import Location
from lobhawkes.engines.session import cause_of
from lobhawkes.engines.sql import forget_cached_files, identifier, table_details, table_name
from lobhawkes.errors import InputError

if TYPE_CHECKING:
    from pyspark.sql import Column, DataFrame, SparkSession

_FILE = "_metadata.file_path"
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class SparkTable:
    """A DataFrame. With a provider it is a whole table, whose unchanged files can be told unread."""

    name: str
    frame: DataFrame
    provider: str = ""
    folder: str = ""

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
            forget_cached_files(spark, quoted)
        return SparkTable(f"catalog:{name}", spark.table(quoted), provider, details.get("Location", ""))

    @staticmethod
    def from_delta_path(spark: SparkSession, location: Location) -> SparkTable:
        return _delta_table(spark, location.local, f"delta.{identifier(location.spark)}")

    @property
    def is_tracked_by_file(self) -> bool:
        return self.provider in ("delta", "parquet", "orc")

    @property
    def unit(self) -> Column:
        """Each row's unit: its file, or else the table's name."""
        from pyspark.sql import functions as sql

        return sql.col(_FILE) if self.is_tracked_by_file else sql.lit(self.name)

    def stamps(self) -> dict[str, str | None]:
        """Per file, a text that changes when its rows do. No column of data is read."""
        if self.provider == "delta":
            # A deletion vector changes a file's number of rows and not its name.
            return {
                path: str(rows)
                for path, rows in self.frame.select(self.unit.alias("unit")).groupBy("unit").count().collect()
            }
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
    """Spark spells one file in several ways."""
    return re.sub(":/+", ":/", unquote(unquote(uri)))


def _delta_table(spark: SparkSession, name: str, table: str) -> SparkTable:
    """At its current version, since it would otherwise move on between the index and the counting.

    Row filters, column masks and materialised views allow no time travel. Such a table is read as any DataFrame is,
    and a day that changes meanwhile fails its task's check of the rows.
    """
    try:
        version = int(spark.sql(f"DESCRIBE HISTORY {table} LIMIT 1").collect()[0]["version"])
        frame = spark.read.option("versionAsOf", version).table(table)
        frame.select(_FILE).limit(1).collect()  # Spark Connect refuses only when it runs
    except Exception as error:  # each platform refuses with a class of its own
        _log.info("%s is read whole, since it allows no time travel: %s", name, cause_of(error))
        return SparkTable(name, spark.table(table))
    return SparkTable(name, frame, "delta")
