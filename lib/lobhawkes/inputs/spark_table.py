"""What Spark's catalog says of a table: its provider, its partitions, and whether they have changed."""

from __future__ import annotations

import hashlib
from collections import defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING
from urllib.parse import unquote

from lobhawkes.engines.sql import identifier, table_name, table_provider
from lobhawkes.errors import InputError

if TYPE_CHECKING:
    from pyspark.sql import Column, DataFrame, SparkSession

_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True, eq=False)
class SparkTable:
    """A DataFrame. With a provider it is a whole table, whose unchanged partitions can be told unread."""

    name: str
    frame: DataFrame
    provider: str = ""
    partitions: tuple[str, ...] = ()

    @staticmethod
    def from_catalog(spark: SparkSession, name: str) -> SparkTable:
        quoted = table_name(name)
        if not spark.catalog.tableExists(quoted):
            raise InputError(f"no input: the table {name} does not exist")
        provider = table_provider(spark, quoted)
        if provider != "delta" and provider:
            spark.catalog.refreshTable(quoted)
        partitions = tuple(column.name for column in spark.catalog.listColumns(quoted) if column.isPartition)
        return SparkTable(f"catalog:{name}", spark.table(quoted), provider, partitions)

    @staticmethod
    def from_delta_path(spark: SparkSession, location: str) -> SparkTable:
        detail = spark.sql(f"DESCRIBE DETAIL delta.{identifier(location)}").collect()[0]
        return SparkTable(
            location, spark.read.format("delta").load(location), "delta", tuple(detail["partitionColumns"])
        )

    @property
    def unit(self) -> Column:
        """Each row's unit: the table's name, then its partition as `column=value`."""
        from pyspark.sql import functions as sql

        values = [
            sql.coalesce(sql.col(identifier(name)).cast("string"), sql.lit(_NULL_PARTITION)) for name in self.partitions
        ]
        pairs = [sql.concat(sql.lit(f"/{name}="), value) for name, value in zip(self.partitions, values, strict=True)]
        return sql.concat(sql.lit(self.name), *pairs)

    def stamps(self) -> dict[str, str]:
        """Per unit, a digest of its files. No column of data is read."""
        files = defaultdict(list)
        if self.provider == "delta":
            # A deletion vector changes a file's number of rows and not its name.
            listed = self.frame.select(self.unit.alias("unit"), "_metadata.file_path").groupBy("unit", "file_path")
            for unit, path, rows in listed.count().collect():
                files[unit].append(f"{path}:{rows}")
        elif self.provider in ("parquet", "orc"):
            # Spark never writes two files under one name.
            for path in self.frame.inputFiles():
                folders = dict(unquote(unquote(part)).partition("=")[::2] for part in path.split("/")[:-1])
                files[self.name + "".join(f"/{name}={folders.get(name)}" for name in self.partitions)].append(path)
        return {
            unit: hashlib.sha256("\n".join(sorted(paths)).encode()).hexdigest()[:32] for unit, paths in files.items()
        }
