"""Progress bars on standard error, for work that takes long."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from lobhawkes.errors import StoreError

Reporter = Callable[[int], None]


@contextmanager
def progress(title: str, total: int | None = None, poll: Callable[[], int] | None = None) -> Iterator[Reporter]:
    """Yields a function that takes the number done. Off a terminal, as in a scheduler's log, it prints one line.

    Spark tells nothing until a job ends, so `poll` may count finished work some other way.
    """
    console = Console(stderr=True)
    if not console.is_terminal:
        console.print(f"{title}{f' ({total:,})' if total else ''}", markup=False, highlight=False)
        yield lambda done: None
        return
    columns = [TextColumn(title, markup=False), BarColumn(), *[MofNCompleteColumn()] * bool(total), TimeElapsedColumn()]
    with Progress(*columns, console=console, transient=True, redirect_stdout=False, redirect_stderr=False) as bar:
        task, ended = bar.add_task(title, total=total), threading.Event()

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
