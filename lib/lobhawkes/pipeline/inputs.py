"""From the inputs that a user names to a source."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from lobhawkes.base.locations import absolute
from lobhawkes.engines.base import Engine
from lobhawkes.engines.spark import SparkEngine, spark_of
from lobhawkes.errors import InputError, SettingsError
from lobhawkes.feeds.detect import detect_format, detect_table_format
from lobhawkes.feeds.files import File, find_files, members
from lobhawkes.feeds.mapping import Mapping, builtin, column_key, load_mapping
from lobhawkes.feeds.units import FileUnit, Unit, UnreadableUnit
from lobhawkes.feeds.vendors.lobster import pair_up
from lobhawkes.inputs.delta import DeltaUnit, delta_units, is_delta_table
from lobhawkes.inputs.spark_table import SparkTable
from lobhawkes.pipeline.reading import Reading
from lobhawkes.pipeline.source import Source, UnitSource
from lobhawkes.pipeline.spark_source import SparkSource
from lobhawkes.settings import Settings

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_OUR_FILES = ("counts", "results", "latest", "history", "staging", "delta", "events", "quality.csv")


def open_source(settings: Settings, engine: Engine, frames: Sequence[DataFrame] = ()) -> Source:
    tables = [SparkTable(f"DataFrame {number + 1}", frame) for number, frame in enumerate(frames)]
    files: dict[str, File] = {}
    partitions: list[DeltaUnit] = []
    for name in settings.input:
        location = absolute(name.removeprefix("delta:"))
        if name.startswith("catalog:"):
            tables.append(SparkTable.from_catalog(spark_of(engine, "a catalog table"), name.removeprefix("catalog:")))
        elif not name.startswith("delta:") and not is_delta_table(location):
            files |= {file.name: file for file in find_files(location) if not _is_output(file, location, settings)}
        elif isinstance(engine, SparkEngine) and engine.has_delta:
            tables.append(SparkTable.from_delta_path(engine.spark, location))
        else:
            partitions += delta_units(location)
    if not (tables or files or partitions):
        raise InputError("no input: name a file, folder, glob, URI or table")
    if tables and (files or partitions):
        raise SettingsError("tables that Spark reads cannot be mixed with files in one run")

    unreadable: list[UnreadableUnit] = []
    opened: list[File] = []
    for file in files.values():
        try:
            opened += members(file)
        except InputError as error:
            unreadable.append(UnreadableUnit(file, str(error)))
    headers: dict[str, Sequence[str]] = {table.name: table.frame.columns for table in tables}
    headers |= {unit.location: unit.columns for unit in partitions}
    if not (opened or headers):
        raise InputError(unreadable[0].error)
    mapping = _mapping(settings, opened, headers)
    reading = Reading(mapping, settings)
    units: list[Unit] = [
        *unreadable,
        *partitions,
        *(pair_up(opened) if mapping.name == "lobster" else map(FileUnit, opened)),
    ]
    source = SparkSource(reading, tables) if tables else UnitSource(reading, {unit.name: unit for unit in units})
    for name, columns in headers.items():
        keys = set(map(column_key, columns))
        quoting = [layout for layout in mapping.table if layout.bid_price and column_key(layout.bid_price) in keys]
        if any(column_key(layout.sequence or "") not in keys for layout in quoting):
            source.notes.append(
                f"{name} has no sequence column, and a table does not keep its rows in order: quotes that share a "
                "time may be applied in the wrong order. Add one (`seq` in the ticks format)."
            )
    return source


def _is_output(file: File, location: str, settings: Settings) -> bool:
    """An output folder inside an input folder is not input."""
    out = absolute((settings.out or "").removeprefix("delta:"))
    ours = [f"{out}/{name}/" for name in _OUR_FILES] if settings.out else []
    return any(f"{file.location}/".startswith(path) and not f"{location}/".startswith(path) for path in ours)


def _mapping(settings: Settings, files: list[File], headers: dict[str, Sequence[str]]) -> Mapping:
    if settings.mapping:
        return load_mapping(settings.mapping)
    if settings.format:
        return builtin(settings.format)
    return builtin(detect_format(files) if files else detect_table_format(*next(iter(headers.items()))))
