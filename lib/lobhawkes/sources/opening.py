"""From the inputs that a user names to a source."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from lobhawkes.base.locations import Location
from lobhawkes.engines.base import Engine
from lobhawkes.engines.spark import SparkEngine, spark_of
from lobhawkes.errors import InputError, SettingsError
from lobhawkes.readers.files import File, members
from lobhawkes.readers.formats import detect_format, detect_table_format, vendor_code
from lobhawkes.readers.mapping import Mapping, builtin, column_key, load_mapping
from lobhawkes.readers.units import UnreadableUnit
from lobhawkes.settings import Settings
from lobhawkes.sources.delta import DeltaFile, delta_files
from lobhawkes.sources.file_source import FileSource
from lobhawkes.sources.finding import Found, find
from lobhawkes.sources.reading import DayReader, make_feed
from lobhawkes.sources.source import Source
from lobhawkes.sources.spark_source import SparkSource
from lobhawkes.sources.spark_table import SparkTable

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

Headers = dict[str, Sequence[str]]
"""Headers are the columns of each table, by its name."""


def open_source(settings: Settings, engine: Engine, frames: Sequence[DataFrame] = ()) -> Source:
    tables = [SparkTable(f"DataFrame {number + 1}", frame) for number, frame in enumerate(frames)]
    out = Location.of(settings.out.removeprefix("delta:")).local if settings.out else None
    files: dict[str, File] = {}
    in_delta: dict[str, DeltaFile] = {}
    notes: list[str] = []
    for name in settings.input:
        if name.startswith("catalog:"):
            tables.append(SparkTable.from_catalog(spark_of(engine, "a catalog table"), name.removeprefix("catalog:")))
            continue
        location = Location.of(name.removeprefix("delta:"))
        found = Found(delta_tables={location.local: None}) if name.startswith("delta:") else find(location.local, out)
        files |= {file.name: file for file in found.files}
        notes += found.notes
        for table, selected in found.delta_tables.items():
            if not (isinstance(engine, SparkEngine) and engine.has_delta):
                in_delta |= {file.name: file for file in delta_files(table, selected)}
            elif selected is None:
                tables.append(
                    SparkTable.from_delta_path(
                        engine.spark, location if table == location.local else Location.of(table)
                    )
                )
            else:
                raise InputError(f"{name} is part of the Delta table {table}: name the table, and use --from and --to")
    if not (tables or files or in_delta):
        raise InputError(
            f"no input: {settings.input[0]} has no current files"
            if settings.input
            else "no input: name a file, folder, glob, URI or table"
        )
    if tables and (files or in_delta):
        raise SettingsError("tables that Spark reads cannot be mixed with files in one run")

    opened, unreadable = _open_archives(list(files.values()))
    headers: Headers = {table.name: table.frame.columns for table in tables}
    headers |= {file.table: [column.name for column in file.columns] for file in in_delta.values()}
    if not (opened or headers):
        raise InputError(unreadable[0].error)
    mapping = _mapping(settings, opened, headers)
    reader = DayReader(make_feed(mapping, settings), settings)
    notes += _unsequenced_tables(mapping, headers)
    if tables:
        return SparkSource(reader, tables, notes)
    return FileSource(reader, [*unreadable, *in_delta.values(), *vendor_code(mapping.name).make_units(opened)], notes)


def data_files(settings: Settings) -> list[File]:
    """List the input's files, and those in its archives, whatever their format."""
    found = [file for name in settings.input for file in find(Location.of(name).local, None).files]
    return _open_archives(found)[0]


def _open_archives(files: list[File]) -> tuple[list[File], list[UnreadableUnit]]:
    opened = []
    unreadable = []
    for file in files:
        try:
            opened += members(file)
        except InputError as error:
            unreadable.append(UnreadableUnit(file, str(error)))
    return opened, unreadable


def _mapping(settings: Settings, files: list[File], headers: Headers) -> Mapping:
    if settings.mapping:
        return load_mapping(settings.mapping)
    if settings.format:
        return builtin(settings.format)
    return builtin(detect_table_format(*next(iter(headers.items()))) if headers else detect_format(files))


def _unsequenced_tables(mapping: Mapping, headers: Headers) -> list[str]:
    notes = []
    for name, columns in headers.items():
        keys = set(map(column_key, columns))
        quoting = [layout for layout in mapping.table if layout.bid_price and column_key(layout.bid_price) in keys]
        if any(column_key(layout.sequence or "") not in keys for layout in quoting):
            notes.append(
                f"{name} has no sequence column, and a table does not keep its rows in order: quotes that share a "
                "time may be applied in the wrong order. Add one (`seq` in the ticks format)."
            )
    return notes
