"""Where a store has no lock, a run leaves a lease while it works, and `prune` waits for it."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

from lobhawkes.engines.base import Record
from lobhawkes.errors import BusyError
from lobhawkes.output.store import paths
from lobhawkes.output.store.base import Store

_LONGEST_RUN = timedelta(hours=24)


@contextmanager
def leased(store: Store, run_id: str) -> Iterator[None]:
    if store.has_locks:
        yield
        return
    store.put([Record(paths.lease(run_id), {}, b"")])
    ended = [paths.lease(run_id)]
    try:
        yield
        # This run has committed, so no run that began before it can: their leases are void.
        ended += [key for key in paths.ours(store.keys(paths.LEASES)) if key < paths.lease(run_id)]
    finally:
        store.delete(ended)


def refuse_while_leased(store: Store) -> None:
    for key in paths.ours(store.keys(paths.LEASES)):
        started = paths.run_time(paths.run_of(key) or "")
        if datetime.now(UTC) - started < _LONGEST_RUN:
            raise BusyError(
                f"another refresh has been running on {store.name} since {started:%Y-%m-%d %H:%M} UTC: try again when "
                "it has ended. If it died, its lease ends with the next refresh, or after a day"
            )
