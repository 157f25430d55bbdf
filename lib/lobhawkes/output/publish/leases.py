"""Where a store has no lock, a run leaves a lease while it works, and `prune` waits for it."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

from lobhawkes.engines.base import Record
from lobhawkes.errors import BusyError
from lobhawkes.output.store import paths
from lobhawkes.output.store.base import Store

_LONGEST_RUN = timedelta(hours=24)
"""A run whose lease is older than this must have died."""


@contextmanager
def leased(store: Store, run_id: str) -> Iterator[None]:
    """Hold a lease for the length of a run. Only the run that holds one releases it."""
    if store.has_locks:
        yield
        return
    store.put([Record(paths.lease(run_id), {}, b"")])
    try:
        yield
    finally:
        store.delete([paths.lease(run_id)])


def _started(key: str) -> datetime:
    return paths.run_time(paths.run_of(key) or "")


def expired_leases(store: Store) -> list[str]:
    """Return the leases of runs that must have died."""
    return [
        key for key in paths.whole_files(store.keys(paths.LEASES)) if datetime.now(UTC) - _started(key) >= _LONGEST_RUN
    ]


def refuse_while_leased(store: Store) -> None:
    """Raise `BusyError` if a run may still be at work."""
    for key in paths.whole_files(store.keys(paths.LEASES)):
        if datetime.now(UTC) - _started(key) < _LONGEST_RUN:
            raise BusyError(
                f"another refresh has been running on {store.name} since {_started(key):%Y-%m-%d %H:%M} UTC: try again "
                f"when it has ended. If it died, delete {key}, or wait until that is a day old"
            )
