"""Reaching the bytes of an input. A fault of the storage is retried, and is never taken for a fault of the file."""

import errno
import io
import logging
import random
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import pyarrow as pa

from lobhawkes.base.locations import is_remote, resolve
from lobhawkes.errors import InputError, StorageFaultError

RETRY_WAITS_S: tuple[float, ...] = (0.2, 1.0, 4.0)
"""These are the longest waits before each retry. A longer outage fails the task, which Spark then retries."""
_BUFFER_BYTES = 1 << 18
"""Small reads, as of a header or of a zip's directory, share one request of this size."""
_LASTING = re.compile("ACCESS_DENIED|PERMISSION_DENIED|NO_SUCH_BUCKET")
"""These are object stores' words for refusals that a retry does not change."""
_Result = TypeVar("_Result")
_log = logging.getLogger(__name__)


def retried(location: str, request: Callable[[], _Result]) -> _Result:
    """Make a request of the storage, and make it again if a remote one fails. The last error is raised as it is."""
    for wait_s in RETRY_WAITS_S if is_remote(location) else ():
        try:
            return request()
        except OSError as error:
            if isinstance(error, FileNotFoundError | PermissionError) or _LASTING.search(str(error)):
                raise
            _log.debug("Reading %s failed, and is tried again: %s", location, error)
            time.sleep(wait_s * random.uniform(0.5, 1))  # so that the tasks of one job do not all return at once
    return request()


def delivered(location: str, request: Callable[[], _Result]) -> _Result:
    """Make a request that involves nothing but the storage, so that any failure is the storage's."""
    try:
        return retried(location, request)
    except (OSError, pa.ArrowException, InputError) as error:
        raise _fault(location, error) from None


@contextmanager
def open_input(location: str) -> Iterator[Any]:
    """Open the stored bytes of a file, as a stream that can seek."""

    def connect() -> pa.NativeFile:
        filesystem, path = resolve(location)
        return filesystem.open_input_file(path)

    with system_faults(location), delivered(location, connect) as stream:
        if not is_remote(location):
            yield stream
            return
        remote = _RemoteBytes(location, stream)
        try:
            yield io.BufferedReader(remote, _BUFFER_BYTES)
        except Exception:
            if remote.fault is None:
                raise
            raise remote.fault from None  # a decoder, such as ORC's, may have reported it as an error of its own


@contextmanager
def system_faults(location: str) -> Iterator[None]:
    """Tell a failure of a disk or a mount, which has an error number, from a decoder's complaint, which has none."""
    try:
        yield
    except OSError as error:
        if error.errno in (None, errno.EINVAL):  # a damaged archive can ask to seek before its start
            raise
        raise _fault(location, error) from None


def _fault(location: str, error: Exception) -> StorageFaultError:
    advice = "Run again once it is back"
    if isinstance(error, FileNotFoundError):
        advice = "It was there when the input was listed. If it still is, put the input where every executor sees it"
    elif isinstance(error, PermissionError) or _LASTING.search(str(error)):
        advice = "Give the driver and every executor the right to read it"
    return StorageFaultError(f"the storage did not deliver {location}. {advice} ({error})")


class _RemoteBytes(io.RawIOBase):
    """Each read is a request of its own, so a retry neither loses nor repeats a byte of a compressed stream."""

    def __init__(self, location: str, stream: pa.NativeFile) -> None:
        self._location = location
        self._stream = stream
        self._size: int = delivered(location, stream.size)
        self._position = 0
        self.fault: StorageFaultError | None = None

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._size}[whence]
        if position < 0:
            raise OSError(errno.EINVAL, "a seek before the start of the file")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        wanted = min(len(buffer), self._size - self._position)
        if wanted <= 0:
            return 0

        def request() -> bytes:
            content: bytes = self._stream.read_at(wanted, self._position)
            if len(content) < wanted:
                raise OSError(f"only {len(content):,} of {wanted:,} bytes arrived")
            return content

        try:
            buffer[:wanted] = delivered(self._location, request)
        except StorageFaultError as fault:
            self.fault = fault
            raise
        self._position += wanted
        return wanted
