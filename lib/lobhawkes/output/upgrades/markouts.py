"""This module finds the impact sums of release 0.3.0, whose markouts start at an event's stamp, not its book update."""

from lobhawkes.base import archive
from lobhawkes.errors import DamagedFilesError
from lobhawkes.output.records import day_sums
from lobhawkes.output.store import paths
from lobhawkes.output.store.base import Store

_FROM_THE_BOOK_UPDATE = 2
"""From this version of the format on, markouts start at the book update."""


def outdated_sums(store: Store, counts_key: str) -> tuple[str, ...]:
    """Return the key of the impact sums beside a day's counts, if they were marked from the stamps."""
    key = paths.day_statistic("impact", counts_key)
    try:
        meta, _ = archive.unpack_named(key, store.get(key), day_sums.FORMAT, day_sums.FORMAT_VERSION)
    except DamagedFilesError:
        return ()  # what is missing or damaged is made anew by the run that needs it
    return (key,) if meta["format_version"] < _FROM_THE_BOOK_UPDATE else ()
