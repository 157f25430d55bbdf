"""Names in Spark SQL, quoted so that a user's text can only ever be a name."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import TYPE_CHECKING

from lobhawkes.errors import SettingsError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_PART = r"(?:`(?:[^`]|``)+`|[^.`\s;'\"()]+)"


def identifier(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def table_name(name: str, suffix: str = "") -> str:
    """A dotted name, quoted part by part so that it can only ever be a name."""
    if not re.fullmatch(rf"{_PART}(\.{_PART}){{0,2}}", name):
        raise SettingsError(f"{name!r} is not a table name such as catalog.schema.table")
    parts = [part[1:-1].replace("``", "`") if part[0] == "`" else part for part in re.findall(_PART, name)]
    return ".".join(map(identifier, [*parts[:-1], parts[-1] + suffix]))


def table_details(spark: SparkSession, quoted_name: str) -> dict[str, str]:
    """Such as "Provider", "Location" and "View Text"."""
    return {row[0]: row[1] for row in spark.sql(f"DESCRIBE TABLE EXTENDED {quoted_name}").collect()}


def table_provider(spark: SparkSession, quoted_name: str) -> str:
    return table_details(spark, quoted_name).get("Provider", "").lower()


def drop_rows(spark: SparkSession, quoted_name: str, column: str, values: set[str]) -> None:
    """By a partition column. The values are identifiers that this package made."""
    if not values:
        return
    if table_provider(spark, quoted_name) in ("delta", "iceberg"):
        spark.sql(f"DELETE FROM {quoted_name} WHERE {column} IN ({', '.join(map(repr, values))})")
    else:
        partitions = ", ".join(f"PARTITION ({column} = {value!r})" for value in values)
        spark.sql(f"ALTER TABLE {quoted_name} DROP IF EXISTS {partitions}")


def forget_cached_files(spark: SparkSession, quoted_name: str) -> None:
    """Spark remembers the files of a plain table. Delta and Iceberg need no refresh, and serverless refuses one."""
    if table_provider(spark, quoted_name) not in ("delta", "iceberg"):
        with suppress(Exception):  # compute that refuses it keeps no such cache
            spark.catalog.refreshTable(quoted_name)
