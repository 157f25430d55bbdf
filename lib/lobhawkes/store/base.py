"""What the pipeline needs of an output."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from lobhawkes.base.archive import check_version
from lobhawkes.engines.base import Engine, Job, Record, Task
from lobhawkes.errors import DamagedError

Blobs = Iterable[tuple[str, bytes | None]]
Reducer = Callable[[Any, Blobs], Iterable[Record]]
"""Takes an item and the stored files of its `keys`, in order; None stands for one that is missing."""
JSON_VERSION = 1


class Store(ABC):
    """Files appear whole or not at all."""

    name: str

    @abstractmethod
    def get(self, key: str) -> bytes | None: ...

    @abstractmethod
    def put(self, records: Iterable[Record]) -> None: ...

    @abstractmethod
    def keys(self, folder: str) -> set[str]: ...

    @abstractmethod
    def delete(self, keys: Sequence[str]) -> None: ...

    @abstractmethod
    def delete_folder(self, folder: str) -> None: ...

    @abstractmethod
    def publish(self, run_id: str, history: bytes) -> None:
        """Show a committed run's report and tables under their stable names, and add to the history."""

    @abstractmethod
    def is_published(self, run_id: str) -> bool: ...

    @abstractmethod
    def reduce(self, engine: Engine, reducer: Reducer, items: Sequence[Any]) -> Job | None:
        """A job that runs the reducer on executors, or None if they cannot get at the files."""

    def read(self, keys: Sequence[str]) -> Blobs:
        return ((key, self.get(key)) for key in keys)

    def for_workers(self, engine: Engine) -> Store | None:
        """A store that tasks can use themselves, if they have access."""
        return None

    def absorb(self, job: Job) -> Iterator[Record]:
        """Run a job and store the files that it brings back. Yields its records without them."""
        for record in job.records():
            if record.blob is not None:
                self.put([record])
            yield record._replace(blob=None)

    def lock(self) -> AbstractContextManager[None]:
        return nullcontext()

    def get_json(self, key: str, kind: str) -> dict[str, Any] | None:
        blob = self.get(key)
        return None if blob is None else parse_json(blob, kind, f"{self.name}/{key}")

    def put_json(self, key: str, kind: str, values: dict[str, Any]) -> None:
        document = {**values, "format": kind, "format_version": JSON_VERSION}
        self.put([Record(key, {}, json.dumps(document, allow_nan=False).encode())])


def parse_json(blob: bytes, kind: str, name: str) -> dict[str, Any]:
    try:
        document = dict(json.loads(blob))
    except (ValueError, TypeError):
        raise DamagedError(f"{name} is damaged. Delete it and run again: the stored counts will be reused") from None
    check_version(document, kind, JSON_VERSION, name)
    return document


def storing(task: Task, store: Store | None) -> Task:
    """The task, writing its own files where there is a store that it can reach."""
    if store is None:
        return task

    def run(item: Any) -> Iterator[Record]:
        for record in task(item):
            if record.blob is not None:
                store.put([record])
            yield record._replace(blob=None)

    return run
