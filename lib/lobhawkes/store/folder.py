"""A local folder or an object-store URI."""

from __future__ import annotations

import errno
import os
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pyarrow import ArrowException, fs

from lobhawkes.base.locations import absolute, is_remote, resolve
from lobhawkes.engines.base import Engine, Job, Record
from lobhawkes.errors import BusyError, StoreError
from lobhawkes.store.base import Reducer, Store, storing


class FolderStore(Store):
    def __init__(self, location: str, *, shared: bool | None = None) -> None:
        self.name = absolute(location)
        self._remote = is_remote(self.name)
        self._shared = shared

    @contextmanager
    def _at(self, key: str) -> Iterator[tuple[fs.FileSystem, str]]:
        try:
            filesystem, root = resolve(self.name)
            yield filesystem, f"{root}/{key}".rstrip("/")
        except (OSError, ArrowException) as error:
            raise StoreError(f"cannot use the output {self.name}: {error}") from None

    def get(self, key: str) -> bytes | None:
        with self._at(key) as (filesystem, path):
            try:
                with filesystem.open_input_file(path) as file:
                    return file.read()
            except FileNotFoundError:
                return None

    def put(self, records: Iterable[Record]) -> None:
        for key, _, blob in records:
            with self._at(key) as (filesystem, path):
                if self._remote and filesystem.type_name in ("s3", "gcs"):  # an object appears when it is whole
                    with filesystem.open_output_stream(path, compression=None) as stream:
                        stream.write(blob)
                    continue
                folder, _, name = path.rpartition("/")
                filesystem.create_dir(folder)
                partial = f"{folder}/.{name}.{uuid.uuid4().hex[:8]}"
                with filesystem.open_output_stream(partial, compression=None) as stream:
                    stream.write(blob)
                filesystem.move(partial, path)

    def keys(self, folder: str) -> set[str]:
        with self._at(folder) as (filesystem, path):
            found = filesystem.get_file_info(fs.FileSelector(path, recursive=True, allow_not_found=True))
        return {(folder + info.path[len(path) :]).lstrip("/") for info in found if info.is_file}

    def delete(self, keys: Sequence[str]) -> None:
        for key in keys:
            with self._at(key) as (filesystem, path), suppress(FileNotFoundError):
                filesystem.delete_file(path)

    def delete_folder(self, folder: str) -> None:
        with self._at(folder) as (filesystem, path):
            if filesystem.get_file_info(path).type == fs.FileType.Directory:
                filesystem.delete_dir(path)
            if not self._remote and "/" in folder:
                with suppress(OSError):
                    os.rmdir(path.rpartition("/")[0])

    def move(self, key: str, to: str) -> None:
        with self._at(key) as (filesystem, path), self._at(to) as (_, destination):
            if not self._remote:
                filesystem.create_dir(destination.rpartition("/")[0])
            filesystem.move(path, destination)

    def for_workers(self, engine: Engine) -> Store | None:
        """On a cluster, a task is asked to read a file that the driver has just written."""
        if self._shared is None and not engine.shares_driver_disk:
            key = f".probe-{uuid.uuid4().hex}"
            self.put([Record(key, {}, b"?")])
            try:
                self._shared = all(record.meta["seen"] for record in engine.job(self._probe, [key]).records())
            finally:
                self.delete([key])
        return None if self._shared is False else self

    def _probe(self, key: str) -> list[Record]:
        try:
            return [Record(key, {"seen": self.get(key) is not None})]
        except Exception:
            return [Record(key, {"seen": False})]

    def reduce(self, engine: Engine, reducer: Reducer, items: Sequence[Any]) -> Job | None:
        if self.for_workers(engine) is None:
            return None
        return engine.job(storing(lambda item: reducer(item, self.read(item.keys)), self), items)

    def publish(self, run_id: str, history: bytes) -> None:
        result = f"results/{run_id}"
        if not self._link(result):
            # Without links, each table's files are replaced one by one. Every row names its run.
            tables = {f"latest{key.removeprefix(result)}": key for key in self.keys(f"{result}/tables")}
            self.put(Record(copy, {}, self.get(key)) for copy, key in sorted(tables.items()))
            self.delete(sorted(self.keys("latest") - set(tables)))
        report = self.get(f"{result}/report.html")
        if report is None:
            self.delete(["report.html"])
        else:
            self.put([Record("report.html", {}, report)])
        self._publish_tables(run_id, history)
        self.put([Record(f"history/{run_id}.parquet", {}, history)])

    def _publish_tables(self, run_id: str, history: bytes) -> None:
        """For outputs that also keep the tables in another form."""

    def is_published(self, run_id: str) -> bool:
        return self.get(f"history/{run_id}.parquet") is not None

    def _link(self, result: str) -> bool:
        """Point `latest` at a result in one step."""
        if self._remote:
            return False
        link = Path(self.name, f".latest-{uuid.uuid4().hex[:8]}")
        try:
            link.symlink_to(result, target_is_directory=True)
            link.replace(Path(self.name, "latest"))
        except OSError:
            link.unlink(missing_ok=True)
            return False
        return True

    @contextmanager
    def lock(self) -> Iterator[None]:
        """The system releases this lock when its holder dies, so there is never one to clear by hand."""
        if self._remote or os.name != "posix":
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
            except OSError as error:  # a mount that has no locks is left to the check at commit
                if error.errno in (errno.EAGAIN, errno.EACCES):
                    created = False
                    raise BusyError(f"another refresh is running on {self.name}: try again when it has ended") from None
            yield
        finally:
            if created and not os.listdir(self.name):
                os.rmdir(self.name)
            os.close(handle)
