"""Names in Spark SQL are quoted here, so that a user's text can only ever be a name."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import TYPE_CHECKING

from lobhawkes.errors import SettingsError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_PART = r"(?:`(?:[^`]|``)+`|[^.`\s;'\"()]+)"
_WITH_A_LOG = ("delta", "iceberg")


def identifier(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def _parts(name: str) -> list[str]:
    if not re.fullmatch(rf"{_PART}(\.{_PART}){{0,2}}", name):
        raise SettingsError(f"{name!r} is not a table name such as catalog.schema.table")
    return [part[1:-1].replace("``", "`") if part[0] == "`" else part for part in re.findall(_PART, name)]


def table_name(name: str, suffix: str = "") -> str:
    """Quote a dotted name part by part, so that it can only ever be a name."""
    *schema, table = _parts(name)
    return ".".join(map(identifier, [*schema, table + suffix]))


def table_details(spark: SparkSession, quoted_name: str) -> dict[str, str]:
    """Return what the catalog says of a table, such as its "Provider", "Location" and "View Text"."""
    return {row[0]: row[1] for row in spark.sql(f"DESCRIBE TABLE EXTENDED {quoted_name}").collect()}


def table_provider(spark: SparkSession, quoted_name: str) -> str:
    return table_details(spark, quoted_name).get("Provider", "").lower()


def drop_rows(spark: SparkSession, quoted_name: str, column: str, values: set[str], provider: str) -> None:
    """Drop rows by a partition column, whose values this package made. `provider` is the table's likely format."""
    if not values:
        return
    try:
        spark.sql(_dropping(quoted_name, column, values, provider))
    except Exception:  # each catalog refuses with a class of its own
        spark.sql(_dropping(quoted_name, column, values, table_provider(spark, quoted_name)))


def _dropping(quoted_name: str, column: str, values: set[str], provider: str) -> str:
    if provider in _WITH_A_LOG:
        return f"DELETE FROM {quoted_name} WHERE {column} IN ({', '.join(map(repr, values))})"
    partitions = ", ".join(f"PARTITION ({column} = {value!r})" for value in values)
    return f"ALTER TABLE {quoted_name} DROP IF EXISTS {partitions}"


def forget_cached_files(spark: SparkSession, quoted_name: str, provider: str) -> None:
    """Make Spark forget the files of a plain table. Delta and Iceberg need no refresh, and serverless refuses one."""
    if provider not in _WITH_A_LOG:
        with suppress(Exception):  # compute that refuses it keeps no such cache
            spark.catalog.refreshTable(quoted_name)


def tables_with_prefix(spark: SparkSession, name: str) -> set[str]:
    """Return how the names of the tables and views end that begin with a dotted name, in lower case."""
    *schema, prefix = _parts(name)
    where = f" IN {'.'.join(map(identifier, schema))}" if schema else ""
    names = (row["tableName"].lower() for row in spark.sql(f"SHOW TABLES{where}").collect())
    return {table.removeprefix(prefix.lower()) for table in names if table.startswith(prefix.lower())}
