"""Many small tasks are run in worker processes. Run as a program, this module is one such worker.

Threads suit busy days, whose heavy steps release the GIL. A thin day is mostly Python, so on threads a universe of
them would use one core.
"""

from __future__ import annotations

import pickle
import subprocess
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, suppress
from queue import SimpleQueue
from typing import Any, TypeVar

from lobhawkes.base.children import start_module
from lobhawkes.errors import SetupError

Made = TypeVar("Made")
Worker = subprocess.Popen[bytes]


def run_in_processes(task: Callable[[Any], Iterable[Made]], items: Sequence[Any], count: int) -> Iterator[Made]:
    """Yield what a task makes of each item, as the items are finished. The task and the items must pickle."""
    pickled_task = pickle.dumps(task)
    idle: SimpleQueue[tuple[Worker, bool]] = SimpleQueue()

    def run(item: Any) -> list[Made]:
        worker, has_the_task = idle.get()
        try:
            return _ask(worker, (None if has_the_task else pickled_task, item))
        finally:
            idle.put((worker, True))

    with ExitStack() as stack:
        pool = ThreadPoolExecutor(count)
        stack.callback(pool.shutdown, cancel_futures=True)
        for _ in range(count):
            worker = start_module(__name__, with_pipes=True)
            stack.callback(_stop, worker)
            idle.put((worker, False))
        for done in as_completed([pool.submit(run, item) for item in items]):
            yield from done.result()


def _ask(worker: Worker, request: tuple[bytes | None, Any]) -> list[Any]:
    assert worker.stdin is not None and worker.stdout is not None
    try:
        pickle.dump(request, worker.stdin)
        worker.stdin.flush()
        made, error = pickle.load(worker.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        raise SetupError("a worker process has died, perhaps for lack of memory. Finished days are kept") from None
    if error is not None:
        raise error
    return list(made)


def _stop(worker: Worker) -> None:
    with suppress(BrokenPipeError), worker:
        worker.kill()


def _serve() -> None:
    """Answer each request with what the task made, or with its error. The first request brings the task."""
    replies = sys.stdout.buffer
    sys.stdout = sys.stderr  # so that nothing that a library prints gets among the replies
    task: Any = None
    while True:
        pickled_task, item = pickle.load(sys.stdin.buffer)
        reply: tuple[list[Any], Exception | None]
        try:
            task = pickle.loads(pickled_task) if pickled_task else task
            reply = list(task(item)), None
        except Exception as error:  # the driver raises it
            error.add_note(f"In a worker process:\n{traceback.format_exc()}")
            reply = [], error
        pickle.dump(reply, replies)
        replies.flush()


if __name__ == "__main__":
    _serve()
