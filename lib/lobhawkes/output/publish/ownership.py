"""These functions tell our files from other people's, where a name alone does not."""

import re
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress

import pyarrow as pa
import pyarrow.parquet as pq

from lobhawkes.base.arrow import reader_of
from lobhawkes.base.locations import Location, resolve
from lobhawkes.engines.base import Record
from lobhawkes.errors import StoreError
from lobhawkes.output.store import paths
from lobhawkes.output.store.delta import DeltaTables
from lobhawkes.output.store.folder import FolderStore
from lobhawkes.output.store.views import OUR_COLUMNS

_DELTA_DATA_FILE = re.compile(r"part-[\w.-]+\.parquet(#\d+)?")
"""deltalake adds a number after # to a file that it is still writing."""
_REPORT_MARK = b"Made by lobhawkes "
_QUALITY_HEADER = b'"instrument","day","rows","events","limits"'


def is_report(content: bytes) -> bool:
    return content.startswith(b"<!DOCTYPE html>") and _REPORT_MARK in content


def is_quality_table(content: bytes) -> bool:
    return content.startswith(_QUALITY_HEADER)


def parquet_marks(location: str) -> set[str]:
    """Return the keys of a Parquet file's own metadata, and none for any other file."""
    try:
        filesystem, path = resolve(location)
        return {key.decode(errors="replace") for key in pq.read_schema(path, filesystem=filesystem).metadata or {}}
    except (OSError, pa.ArrowException):
        return set()


def is_exported_events(root: str, key: str) -> bool:
    return paths.looks_like_exported_events(key) and parquet_marks(f"{root}/{key}") == {"format_version", "version"}


def taken(store: FolderStore, key: str) -> StoreError:
    return StoreError(f"{store.name}/{key} exists and was not made by lobhawkes: move it, or write somewhere else")


def refuse_taken_names(store: FolderStore, *, has_manifest: bool, writes_report: bool) -> None:
    for folder in paths.FOLDERS:
        if store.is_file(folder):
            raise taken(store, folder)
    if writes_report and (report := store.get(paths.REPORT)) is not None and not is_report(report):
        raise taken(store, paths.REPORT)
    if (target := store.link_target(paths.LATEST)) is not None:
        if paths.run_of(target) is None:
            raise taken(store, paths.LATEST)
    elif not (has_manifest or paths.ours(store.keys(paths.HISTORY))) and store.keys(paths.LATEST):
        raise taken(store, paths.LATEST)


def own_delta_tables(delta: DeltaTables, names: Sequence[str], known: Collection[str] | None) -> list[str]:
    """Return those of these tables that exist. Anyone else's table under one of the names is refused.

    `known` are the tables that the manifest lists, or None where it has no list. Even a listed one may have been
    replaced since, so each must also have our columns.
    """
    present = {key.split("/")[1] for key in delta.store.keys(paths.DELTA)}
    own = []
    for name in sorted(present & set(names)):
        table = paths.delta_table(name)
        if known is not None and name not in known:
            raise taken(delta.store, table)
        if delta.exists(table) and set(delta.columns(table)) >= OUR_COLUMNS:
            own.append(name)
        elif delta.exists(table) or not _is_our_unfinished_table(delta.store, table):
            raise taken(delta.store, table)
    return own


def _is_our_unfinished_table(store: FolderStore, table: str) -> bool:
    """Return whether a folder holds only what a writer of ours leaves when it dies before the table's first commit."""
    for key in store.keys(table):
        name = key.removeprefix(f"{table}/")
        if name.startswith(("_", ".")):  # the log's folder, and the writers' scratch files
            continue
        if not _DELTA_DATA_FILE.fullmatch(name):
            return False
        with suppress(pa.ArrowException):  # a file that was cut short shows no columns
            if not set(pq.read_schema(reader_of(store.get(key) or b"")).names) >= OUR_COLUMNS:
                return False
    return True


class NamedFile:
    """This is a file that the user named, such as that of --report-to."""

    def __init__(self, location: str) -> None:
        folder, _, self.key = Location.of(location).local.rpartition("/")
        self.store = FolderStore(folder or "/")

    def check(self, is_ours: Callable[[bytes], bool]) -> None:
        """Check, before any work, that the file is ours or absent, and can be written."""
        if (content := self.store.get(self.key)) and not is_ours(content):
            raise taken(self.store, self.key)
        trial = f".{self.key}.trial"
        self.store.put([Record(trial, {}, b"")])
        self.store.delete([trial])

    def write(self, content: bytes) -> None:
        self.store.put([Record(self.key, {}, content)])
