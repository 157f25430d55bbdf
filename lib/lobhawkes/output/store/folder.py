"""This store is a local folder, or a URI on an object store."""

from __future__ import annotations

import errno
import os
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from pyarrow import ArrowException, fs

from lobhawkes.base.locations import Location, is_remote, resolve
from lobhawkes.engines.base import Engine, Record
from lobhawkes.engines.messages import Message, parse
from lobhawkes.errors import BusyError, StoreError
from lobhawkes.output.store import s3
from lobhawkes.output.store.base import Blobs, NeedsFiles, Reducer, SharedStore, Store, storing
from lobhawkes.readers.storage import retried

_OBJECT_STORES = ("s3", "gcs", "abfs")
"""An object gets its content in one step, and may have no rename: Azure has none without a hierarchical namespace."""

_S3_SCHEMES = ("s3://", "s3a://", "s3n://")
_REQUESTS_AT_ONCE = 8
"""This is within boto3's pool of ten connections, and holds few records in memory."""

_MOUNTS_WITHOUT_LOCKS = ("/Volumes/", "/dbfs/") if sys.platform == "linux" else ()
"""Databricks mounts object stores here. A lock on them may be granted, and yet bind no other cluster."""


Item = TypeVar("Item")
Done = TypeVar("Done")


class OutOfReach(Message):
    item: int


def _reduce_if_in_reach(reducer: Reducer, shared: SharedStore, numbered: tuple[int, Any]) -> Iterable[Record]:
    number, item = numbered
    store = shared.reach()
    if store is None:
        return [OutOfReach(item=number).record(str(number))]
    return reducer(item, store.read(item.keys))


class FolderStore(Store):
    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.location = Location.of(location)
        self.name = self.location.local
        self.is_remote = is_remote(self.name)
        self.has_locks = not self.is_remote and os.name == "posix" and not self.name.startswith(_MOUNTS_WITHOUT_LOCKS)

    @contextmanager
    def _at(self, key: str) -> Iterator[tuple[fs.FileSystem, str]]:
        try:
            filesystem, root = resolve(self.name)
            yield filesystem, f"{root}/{key}".rstrip("/")
        except (OSError, ArrowException) as error:
            raise StoreError(f"cannot use the output {self.name}: {error}") from None

    @property
    def _is_on_boto3(self) -> bool:
        return self.name.startswith(_S3_SCHEMES) and s3.has_boto3()

    def _each(self, work: Callable[[Item], Done], items: Iterable[Item]) -> Iterator[Done]:
        """Work on items in order. On an object store several are under way at once, since each mostly waits."""
        if not self.is_remote:
            yield from map(work, items)
            return
        waiting = iter(items)
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
            while some := list(islice(waiting, _REQUESTS_AT_ONCE)):
                yield from pool.map(work, some)

    def get(self, key: str) -> bytes | None:
        with self._at(key) as (filesystem, path):

            def read() -> bytes:
                if self._is_on_boto3:
                    return s3.get(path)
                with filesystem.open_input_file(path) as file:
                    return file.read()

            try:
                return retried(self.name, read)
            except FileNotFoundError:
                return None

    def read(self, keys: Sequence[str]) -> Blobs:
        return zip(keys, self._each(self.get, keys), strict=True)

    def put(self, records: Iterable[Record]) -> None:
        for key, _, blob in records:
            with self._at(key) as (filesystem, path):
                if self._is_on_boto3:
                    s3.put(path, blob or b"")
                    continue
                if filesystem.type_name in _OBJECT_STORES:
                    with filesystem.open_output_stream(path, compression=None) as stream:
                        stream.write(blob)
                    continue
                folder, _, name = path.rpartition("/")
                filesystem.create_dir(folder or "/")
                partial = f"{folder}/.{name}.{uuid.uuid4().hex[:8]}"
                with filesystem.open_output_stream(partial, compression=None) as stream:
                    stream.write(blob)
                filesystem.move(partial, path)

    def copy(self, copies: Mapping[str, str]) -> None:
        """Copy files. `copies` has the key of each original, by that of its copy."""

        def make(to: str) -> None:
            if not self._is_on_boto3:
                self.put([Record(to, {}, self.get(copies[to]))])
                return
            with self._at(copies[to]) as (_, path), self._at(to) as (_, destination):
                s3.copy(path, destination)

        list(self._each(make, copies))

    def replace(self, key: str, blob: bytes, expected: Callable[[bytes | None], bool]) -> bool:
        with self._at(key) as (filesystem, path):
            if self._is_on_boto3:
                return s3.replace(path, blob, expected)
            if filesystem.type_name == "s3":
                s3.warn_unconditional("boto3 is not installed: add the `s3` extra of lobhawkes")
        return super().replace(key, blob, expected)

    def is_file(self, key: str) -> bool:
        with self._at(key) as (filesystem, path):
            return bool(filesystem.get_file_info(path).is_file)

    def stamps(self, folder: str) -> dict[str, str]:
        with self._at(folder) as (filesystem, path):
            everything = fs.FileSelector(path, recursive=True, allow_not_found=True)
            found = retried(self.name, lambda: filesystem.get_file_info(everything))
        return {
            (folder + info.path[len(path) :]).lstrip("/"): f"{info.size}:{info.mtime_ns}"
            for info in found
            if info.is_file
        }

    def delete(self, keys: Sequence[str]) -> None:
        """Delete files, and the folders that this leaves empty."""
        if self._is_on_boto3:
            with self._at("") as (_, root):
                s3.delete([f"{root}/{key}" for key in keys])
            return
        for key in keys:
            with self._at(key) as (filesystem, path), suppress(FileNotFoundError):
                filesystem.delete_file(path)
        self._remove_empty_folders(keys)

    def _remove_empty_folders(self, keys: Sequence[str]) -> None:
        folders = {parent for key in keys for parent in Path(key).parents[:-1]}
        for folder in sorted(folders, reverse=True) if not self.is_remote else []:
            with suppress(OSError):
                Path(self.name, folder).rmdir()

    def move(self, key: str, to: str) -> None:
        if self.is_remote:
            super().move(key, to)
            return
        with self._at(key) as (filesystem, path), self._at(to) as (_, destination):
            filesystem.create_dir(destination.rpartition("/")[0])
            filesystem.move(path, destination)
        self._remove_empty_folders([key])

    def share(self, key: str, to: str) -> bool:
        if self.is_remote:
            return False
        second_name = Path(self.name, to)
        try:
            second_name.parent.mkdir(parents=True, exist_ok=True)
            second_name.hardlink_to(Path(self.name, key))
        except OSError:
            return False
        return True

    def link_target(self, key: str) -> str | None:
        path = Path(self.name, key)
        return os.readlink(path) if not self.is_remote and path.is_symlink() else None

    def link(self, key: str, target: str) -> bool:
        """Point `key` at a folder in one step. Return False where there are no links, or a folder has that name."""
        if self.is_remote:
            return False
        link = Path(self.name, f".{key}-{uuid.uuid4().hex[:8]}")
        try:
            link.symlink_to(target, target_is_directory=True)
            with suppress(OSError):
                Path(self.name, key).rmdir()  # succeeds only on an empty folder
            link.replace(Path(self.name, key))
        except OSError:
            link.unlink(missing_ok=True)
            return False
        return True

    @contextmanager
    def shared(self, engine: Engine) -> Iterator[SharedStore]:
        if engine.shares_driver_disk:
            yield SharedStore(self)
            return
        marker = f".probe-{uuid.uuid4().hex}"
        self.put([Record(marker, {}, b"?")])
        try:
            yield SharedStore(self, marker)
        finally:
            self.delete([marker])

    def reduce(self, engine: Engine, reducer: Reducer, items: Sequence[NeedsFiles]) -> Iterator[Record]:
        """Run the reducer on the engine. The driver takes over the items whose tasks cannot see the store."""
        left_over = []
        with self.shared(engine) as shared:
            task = partial(_reduce_if_in_reach, reducer, shared)
            for record in self.absorb(engine.job(storing(task, shared), list(enumerate(items)))):
                if out_of_reach := parse(record.meta, OutOfReach):
                    left_over.append(items[out_of_reach.item])
                else:
                    yield record
        if left_over:
            yield from self.reduce_here(reducer, left_over)

    @contextmanager
    def lock(self) -> Iterator[None]:
        """Lock the folder.

        The system releases the lock when its holder dies, so there is never one to clear by hand.
        """
        if not self.has_locks:
            yield
            return
        import fcntl

        created = not os.path.exists(self.name)
        with self._at(""):
            os.makedirs(self.name, exist_ok=True)
            handle = os.open(self.name, os.O_RDONLY)
        try:
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno in (errno.EAGAIN, errno.EACCES):
                    created = False
                    raise BusyError(f"another refresh is running on {self.name}: try again when it has ended") from None
                self.has_locks = False  # this mount has none, so a lease and the check at commit stand in
            yield
        finally:
            if created and not os.listdir(self.name):
                os.rmdir(self.name)
            os.close(handle)
