"""In a folder of forecasts each day's table is a record, since it cannot be made again without its ticks.

A day has one file, which is replaced in one step, so a folder never holds a day twice. Each table describes itself,
and an index spares a run from opening them all. A table that cannot stay in the folder is set aside, never deleted.
"""

from __future__ import annotations

import io
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain

import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import Field

from lobhawkes.analysis.features import is_feature
from lobhawkes.analysis.tidy import TABLES_VERSION
from lobhawkes.base.arrow import reader_of
from lobhawkes.base.documents import Document, Stored
from lobhawkes.base.text import digest
from lobhawkes.engines.base import Record
from lobhawkes.errors import DamagedError
from lobhawkes.output.records.coverage import Coverage
from lobhawkes.output.store import paths
from lobhawkes.output.store.base import Store

_ORIGIN = "lobhawkes_origin"
"""A table's `Origin` has this key in its Parquet metadata."""
_LABELS = ("instrument", "day", "model", "method", "in_sample", "fitted_to", "run_id", "version", "component")
"""The values of these columns repeat."""
SeriesAndDay = tuple[str, str]


class Origin(Stored):
    """This says what a table was made from. All but the coverage are digests."""

    content: str
    """This is equal for tables that hold the same forecasts."""
    fit: str
    meaning: str
    """This is a digest of the size bins and the names that the columns stand for."""
    source: tuple[str, ...]
    coverage: tuple[Coverage, ...] = ()


class Table(Stored):
    """This is a day's table, as the index has it."""

    key: str
    series: str
    day: str
    run_id: str
    rows: int
    features: str
    """This is the digest of its feature columns."""
    origin: Origin | None
    """Release 0.3.0 did not store it."""
    checksum: int
    stamp: str = ""


class _Index(Document):
    FORMAT = "lobhawkes-forecasts"

    tables: tuple[Table, ...] = ()
    features: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """Each set of feature columns is listed by its digest."""


def table_to_bytes(parts: Iterable[pa.Table], features: Sequence[str], origin: Origin | None) -> bytes:
    """Write a day's rows with exactly these feature columns. Those that the rows lack are null."""
    metadata = {"format_version": str(TABLES_VERSION)} | ({_ORIGIN: origin.model_dump_json()} if origin else {})
    tables = (_with_features(part, features) for part in parts)
    first = next(tables)
    repeating = [name for name in first.column_names if name in _LABELS]
    buffer = io.BytesIO()
    schema = first.schema.with_metadata(metadata)
    with pq.ParquetWriter(buffer, schema, use_dictionary=repeating, write_statistics=["ts_ns", "day"]) as writer:
        for table in chain([first], tables):
            writer.write_table(table)
    return buffer.getvalue()


def _with_features(rows: pa.Table, features: Sequence[str]) -> pa.Table:
    columns = dict(zip(rows.column_names, rows.columns, strict=True))
    own_features = {name: columns.pop(name, pa.nulls(len(rows), pa.float32())) for name in features}
    return pa.table(columns | own_features)


def _parts(file: pq.ParquetFile) -> Iterator[pa.Table]:
    return map(file.read_row_group, range(file.num_row_groups))


def entry_of(key: str, blob: bytes, *, reads_every_row: bool = False) -> tuple[Table, tuple[str, ...]]:
    """Return a table's entry and its feature columns. Raise `DamagedError` if it cannot be read."""
    try:
        file = pq.ParquetFile(reader_of(blob))
        rows = sum(map(len, _parts(file))) if reads_every_row else file.metadata.num_rows
        labels = file.read_row_group(0, ["instrument", "day", "run_id"]).slice(0, 1).to_pylist()[0]
        stored_origin = (file.schema_arrow.metadata or {}).get(_ORIGIN.encode())
        features = tuple(filter(is_feature, file.schema_arrow.names))
        table = Table(
            key=key,
            series=labels["instrument"],
            day=labels["day"],
            run_id=labels["run_id"],
            rows=rows,
            features=digest(features),
            origin=Origin.model_validate_json(stored_origin) if stored_origin else None,
            checksum=zlib.crc32(blob),
        )
    except (pa.ArrowException, OSError, ValueError, LookupError):
        raise DamagedError(f"{key} is damaged") from None
    if not key.startswith(paths.forecast_of_day(key.rpartition("/")[0], table.series, table.day)):
        raise DamagedError(f"{key} holds another day")
    return table, features


class ForecastFolder:
    """This holds the tables of one model, step and set of horizons, as one run finds and changes them."""

    def __init__(self, store: Store, name: str, run_id: str) -> None:
        self.name = name
        self.tables: dict[SeriesAndDay, Table] = {}
        self.damaged: list[str] = []
        """The files of these keys cannot be read."""
        self._store = store
        self._run_id = run_id
        self._index = self._read_index()
        self._features = dict(self._index.features)
        for table in sorted(self._survey(), key=lambda table: (table.rows, table.run_id)):
            # Release 0.3.0, if it was killed, left two tables of one day.
            if twin := self.tables.get((table.series, table.day)):
                self.set_aside(twin)
            self.tables[table.series, table.day] = table

    def _read_index(self) -> _Index:
        key = paths.forecast_index(self.name)
        try:
            return _Index.from_bytes(self._store.get(key) or b"", f"{self._store.name}/{key}")
        except DamagedError:
            return _Index()

    def _survey(self) -> Iterator[Table]:
        """Yield the whole tables. Only those that have been touched since they were indexed are opened."""
        stamps = self._store.stamps(self.name)
        indexed = {table.key: table for table in self._index.tables}
        keys = paths.whole_files(stamps)
        touched = [key for key in keys if key not in indexed or indexed[key].stamp != stamps[key]]
        yield from (indexed[key] for key in set(keys) - set(touched))
        for key, blob in self._store.read(touched):
            try:
                table, features = entry_of(key, blob or b"", reads_every_row=True)
            except DamagedError:
                self.damaged.append(key)
                continue
            before = indexed.get(key)
            is_same_writing = before and (before.run_id, before.features) == (table.run_id, table.features)
            if before and is_same_writing and before.checksum != table.checksum:
                self.damaged.append(key)
                continue
            self._features[table.features] = features
            yield table

    def key_of(self, series: str, day: str) -> str:
        """Return the one key that a day's table is written to."""
        if table := self.tables.get((series, day)):
            return table.key
        return self.damaged_key_of(series, day) or paths.forecast(self.name, series, day)

    def damaged_key_of(self, series: str, day: str) -> str | None:
        return next(
            (key for key in self.damaged if key.startswith(paths.forecast_of_day(self.name, series, day))), None
        )

    def features_of(self, table: Table) -> tuple[str, ...]:
        return self._features[table.features]

    def set_aside(self, table: Table) -> None:
        """Move a table out of the folder, to where nothing replaces or deletes it."""
        self._store.move(table.key, paths.forecast_set_aside(table.key, self._run_id))
        del self.tables[table.series, table.day]

    def copy_aside(self, table: Table) -> None:
        """Keep a copy of a table that may be replaced. It is filed under the run that wrote the table."""
        blob = self._store.get(table.key) or b""
        self._store.put([Record(paths.forecast_set_aside(table.key, table.run_id), {}, blob)])

    def set_damaged_aside(self) -> list[str]:
        """Move out the damaged files that were not made again, and return their keys."""
        moved = self.damaged
        self.damaged = []
        for key in moved:
            self._store.move(key, paths.forecast_set_aside(key, self._run_id))
        return moved

    def share_features(self, wanted: Sequence[str]) -> tuple[str, ...]:
        """Give every table the wanted feature columns and those of all the others, and return them."""
        in_use = dict.fromkeys(table.features for _, table in sorted(self.tables.items()))
        every = dict.fromkeys(chain(*(self._features[name] for name in in_use), wanted))
        features = tuple(wanted) if len(every) == len(wanted) else tuple(every)
        self._features[digest(features)] = features
        for table in [table for table in self.tables.values() if table.features != digest(features)]:
            file = pq.ParquetFile(reader_of(self._store.get(table.key) or b""))
            blob = table_to_bytes(_parts(file), features, table.origin)
            self._store.put([Record(table.key, {}, blob)])
            self.add(table.updated(features=digest(features), checksum=zlib.crc32(blob)))
        return features

    def add(self, table: Table) -> None:
        """Note a table that has just been written."""
        self.tables[table.series, table.day] = table
        self.damaged = [key for key in self.damaged if key != table.key]

    def store_index(self) -> None:
        stamps: Mapping[str, str] = self._store.stamps(self.name)
        tables = tuple(table.updated(stamp=stamps.get(table.key, "")) for _, table in sorted(self.tables.items()))
        index = _Index(tables=tables, features={table.features: self.features_of(table) for table in tables})
        if index.to_bytes() != self._index.to_bytes():
            self._store.put([Record(paths.forecast_index(self.name), {}, index.to_bytes())])
