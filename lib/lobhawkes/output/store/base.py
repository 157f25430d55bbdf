"""This module defines what the jobs need of a store."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

from lobhawkes.engines.base import Engine, Job, Record, Task, local_job
from lobhawkes.errors import StoreError

Blobs = Iterable[tuple[str, bytes | None]]
Reducer = Callable[[Any, Blobs], Iterable[Record]]
"""A reducer takes an item and the stored files of its keys, in their order. None stands for one that is missing."""


class NeedsFiles(Protocol):
    @property
    def keys(self) -> list[str]:
        """Return the keys of the files that this item needs, sorted."""


class Store(ABC):
    """A store keeps files by key. They appear whole or not at all."""

    name: str
    has_locks = False

    @abstractmethod
    def get(self, key: str) -> bytes | None: ...

    @abstractmethod
    def put(self, records: Iterable[Record]) -> None: ...

    @abstractmethod
    def stamps(self, folder: str) -> dict[str, str]:
        """Return the keys under a folder, or all if it is "", each with a text that changes when its file does."""

    @abstractmethod
    def delete(self, keys: Sequence[str]) -> None: ...

    @abstractmethod
    def reduce(self, engine: Engine, reducer: Reducer, items: Sequence[NeedsFiles]) -> Iterator[Record]:
        """Run the reducer on the engine, and store the files that it makes. Yield its records without them."""

    def reduce_here(self, reducer: Reducer, items: Sequence[NeedsFiles], threads: int = 1) -> Iterator[Record]:
        return self.absorb(local_job(lambda item: reducer(item, self.read(item.keys)), items, threads))

    def keys(self, folder: str) -> set[str]:
        return set(self.stamps(folder))

    def read(self, keys: Sequence[str]) -> Blobs:
        return ((key, self.get(key)) for key in keys)

    def move(self, key: str, to: str) -> None:
        self.put([Record(to, {}, self.get(key))])
        self.delete([key])

    def share(self, key: str, to: str) -> bool:
        """Give a file a second name without copying it. Return False where the store cannot."""
        return False

    def get_current(self, key: str) -> bytes | None:
        """Return a file as it is now, whoever wrote it. `get` may rely on an earlier listing."""
        return self.get(key)

    def replace(self, key: str, blob: bytes, expected: Callable[[bytes | None], bool]) -> bool:
        """Write a file only if the one that is there is as expected."""
        if not expected(self.get_current(key)):
            return False
        self.put([Record(key, {}, blob)])
        return True

    def shared(self, engine: Engine) -> AbstractContextManager[SharedStore | None]:
        """Give what tasks need to use the store themselves, or None where none can."""
        return nullcontext()

    def absorb(self, job: Job) -> Iterator[Record]:
        """Run a job, and store the files that it brings back. Yield its records without them."""
        for record in job.records():
            if record.blob is not None:
                self.put([record])
            yield record._replace(blob=None)

    def lock(self) -> AbstractContextManager[None]:
        return nullcontext()


@dataclass(frozen=True)
class SharedStore:
    """Each task finds out for itself whether it sees the driver's store, by a file that the driver has just written."""

    store: Store
    marker: str | None = None

    def reach(self) -> Store | None:
        try:
            return self.store if self.marker is None or self.store.get(self.marker) is not None else None
        except Exception:  # no credentials, no route, no such mount: to a task they all mean the same
            return None


def storing(task: Task, shared: SharedStore | None) -> Task:
    """Wrap a task so that it writes its own files where it can reach the store, and else hands them to the driver."""

    return partial(_run_and_store, task, shared)


def _run_and_store(task: Task, shared: SharedStore | None, item: Any) -> Iterator[Record]:
    store = shared.reach() if shared else None
    for record in task(item):
        if store and record.blob is not None:
            try:
                store.put([record])
                record = record._replace(blob=None)
            except StoreError:
                if shared and shared.marker is None:
                    raise  # the driver has the same disk, and would do no better
                store = None
        yield record
