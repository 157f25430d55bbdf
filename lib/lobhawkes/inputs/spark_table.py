"""What Spark says of a table: its files, and whether they have changed."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING
from urllib.parse import unquote

from lobhawkes.base.locations import Location
from lobhawkes.engines.sql import identifier, table_details, table_name
from lobhawkes.errors import InputError

if TYPE_CHECKING:
    from pyspark.sql import Column, DataFrame, SparkSession

_FILE = "_metadata.file_path"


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
            return SparkTable(f"catalog:{name}", _at_current_version(spark, quoted), provider)
        if provider:
            spark.catalog.refreshTable(quoted)
        return SparkTable(f"catalog:{name}", spark.table(quoted), provider, details.get("Location", ""))

    @staticmethod
    def from_delta_path(spark: SparkSession, location: Location) -> SparkTable:
        return SparkTable(location.local, _at_current_version(spark, f"delta.{identifier(location.spark)}"), "delta")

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


def _at_current_version(spark: SparkSession, table: str) -> DataFrame:
    """A Delta table otherwise moves on between the index and the counting."""
    version = int(spark.sql(f"DESCRIBE HISTORY {table} LIMIT 1").collect()[0]["version"])
    return spark.read.option("versionAsOf", version).table(table)
