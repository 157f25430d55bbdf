"""Caches are built again when they are damaged, and deleted when they are stale."""

from collections.abc import Callable, Collection
from typing import TypeVar

from lobhawkes.errors import DamagedFilesError
from lobhawkes.output.store import paths
from lobhawkes.output.store.base import Store

Built = TypeVar("Built")


def rebuilding_damaged(store: Store, build: Callable[[], Built]) -> Built:
    """Call `build`, which makes every absent cache, and delete damaged ones until it succeeds.

    Damage to a record is the caller's to mend, and is raised.
    """
    deleted: set[str] = set()
    while True:
        try:
            return build()
        except DamagedFilesError as error:
            caches = {key for key in error.keys if key.partition("/")[0] in paths.CACHE_FOLDERS} - deleted
            if not caches:
                raise
            store.delete(sorted(caches))
            deleted |= caches


def unused_caches(store: Store, used: Collection[str]) -> list[str]:
    return [key for folder in paths.CACHE_FOLDERS for key in paths.ours(store.keys(folder)) if key not in used]


def replaced_caches(store: Store, used: Collection[str]) -> list[str]:
    """Return the caches of a kind and series of which others are now used.

    A slow fit thereby outlives a run that does not need it.
    """
    folders = {key.rpartition("/")[0] for key in used}
    return [key for key in unused_caches(store, used) if key.rpartition("/")[0] in folders]
