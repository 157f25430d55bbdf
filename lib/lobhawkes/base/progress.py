"""Work that takes long shows a progress bar on standard error."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress

from lobhawkes.errors import StoreError

Reporter = Callable[[int], None]
_log = logging.getLogger(__name__)


@contextmanager
def progress(title: str, total: int | None = None, poll: Callable[[], int] | None = None) -> Iterator[Reporter]:
    """Yield a function that takes the number of items done. Off a terminal, as under a scheduler, this only logs.

    Spark tells nothing until a job ends, so `poll` may count finished work some other way.
    """
    began = time.monotonic()
    _log.info("%s%s", title, f" ({total:,})" if total else "")
    is_terminal = sys.stderr is not None and sys.stderr.isatty()
    with _bar(title, total, poll) if is_terminal else nullcontext(lambda done: None) as reporter:
        yield reporter
    _log.debug("%s took %.1f s", title, time.monotonic() - began)


@contextmanager
def _bar(title: str, total: int | None, poll: Callable[[], int] | None) -> Iterator[Reporter]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = [TextColumn(title, markup=False), BarColumn(), *[MofNCompleteColumn()] * bool(total), TimeElapsedColumn()]
    with Progress(*columns, console=console, transient=True, redirect_stdout=False, redirect_stderr=False) as bar:
        task = bar.add_task(title, total=total)
        ended = threading.Event()

        def watch(count: Callable[[], int]) -> None:
            pause = 0.5
            while not ended.wait(pause):
                started = time.monotonic()
                with suppress(StoreError):
                    bar.update(task, completed=count())
                pause = max(0.5, 20 * (time.monotonic() - started))

        if poll:
            threading.Thread(target=watch, args=(poll,), daemon=True).start()
        try:
            yield lambda done: bar.update(task, completed=done)
        finally:
            ended.set()
