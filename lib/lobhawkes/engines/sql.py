"""Names in Spark SQL, quoted so that a user's text can only ever be a name."""

from __future__ import annotations

import re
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


def table_provider(spark: SparkSession, quoted_name: str) -> str:
    rows = spark.sql(f"DESCRIBE TABLE EXTENDED {quoted_name}").collect()
    return next((row[1].lower() for row in reversed(rows) if row[0] == "Provider"), "")
