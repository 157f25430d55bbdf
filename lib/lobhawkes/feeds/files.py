"""Finding input files, and opening them through gz, zst, bz2, zip and 7z."""

import fnmatch
import hashlib
import io
import os
import re
import tempfile
import time
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa
from pyarrow import fs

from lobhawkes.base.locations import absolute, is_remote, resolve
from lobhawkes.errors import InputError, SetupError

READ_ERRORS = (OSError, EOFError, zipfile.BadZipFile, zlib.error, pa.ArrowException)
_MAGIC = {b"\x1f\x8b": "gzip", b"\x28\xb5\x2f\xfd": "zstd", b"BZh": "bz2"}
_NOT_DATA = re.compile(
    r"(^|/)[._]|(^|/)[^/]*(readme|licen[cs]e)[^/]*$|\.(md|json|toml|ya?ml|html|pdf|png|crc|checksum|log|py)$", re.I
)
_SETTLED_S = 2.0


@dataclass(frozen=True)
class File:
    """A file, or a member of an archive."""

    location: str
    size: int
    stamp: str | None
    """Changes when the content does. None if the file is too fresh for its time to be trusted."""
    member: str | None = None

    @property
    def name(self) -> str:
        return f"{self.location}/{self.member}" if self.member else self.location

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """The decompressed bytes."""
        with ExitStack() as stack:
            stream: Any = stack.enter_context(self._open_stored())
            head = stream.read(4)
            stream.seek(0)
            for magic, codec in _MAGIC.items():
                if head.startswith(magic):
                    stream = stack.enter_context(pa.CompressedInputStream(stream, codec))
            yield stream

    @contextmanager
    def _open_stored(self) -> Iterator[Any]:
        filesystem, path = resolve(self.location)
        with filesystem.open_input_file(path) as stream:
            if self.member is None:
                yield stream
            elif path.lower().endswith(".7z"):
                with _seven_zip(stream) as archive, tempfile.TemporaryDirectory() as folder:
                    archive.extract(folder, [self.member])
                    with Path(folder, self.member).open("rb") as member:
                        yield member
            else:
                with zipfile.ZipFile(stream) as archive, archive.open(self.member) as member:
                    yield member

    def head(self, size: int) -> bytes:
        with self.reading(), self.open() as stream:
            return stream.read(size)

    def digest(self) -> str:
        """Of the content, so that a file that was only touched or copied is not counted again."""
        if self.member and self.stamp:
            return self.stamp
        digest = hashlib.sha1(usedforsecurity=False)
        with self.reading(), self._open_stored() as stream:
            while block := stream.read(1 << 22):
                digest.update(block)
        return digest.hexdigest()

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Turns a failure to read into an error that names this file."""
        try:
            yield
        except READ_ERRORS as error:
            raise InputError(f"{self.name}: cannot be read; it may be truncated or damaged ({error})") from None


def find_files(location: str) -> list[File]:
    """The data files of a file, folder, glob or URI, in name order. Archives are not opened."""
    location = absolute(location)
    try:
        filesystem, path = resolve(location)
        info = filesystem.get_file_info(path)
        if info.is_file:
            return [_file(location, info)]
        wildcard = re.search(r"[*?\[]", path) if info.type == fs.FileType.NotFound else None
        root = path[: path.rfind("/", 0, wildcard.start())] if wildcard else path
        if not wildcard and info.type == fs.FileType.NotFound:
            raise InputError(f"no input: {location} does not exist")
        found = filesystem.get_file_info(fs.FileSelector(root or "/", recursive=True, allow_not_found=True))
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"cannot reach the input {location}: {error}") from None
    files = [
        _file(_rebase(location, path, root, info), info)
        for info in sorted(found, key=lambda info: info.path)
        if info.is_file
        and not _NOT_DATA.search(info.path[len(root) + 1 :])
        and (not wildcard or _matches(info.path.split("/"), path.split("/")))
    ]
    if not files:
        raise InputError(f"no input: no data files {'match' if wildcard else 'in'} {location}")
    return files


def _rebase(location: str, path: str, root: str, info: fs.FileInfo) -> str:
    """The path or URI of a file listed under `root`, which is `path` or a folder above it, on its filesystem."""
    return location.removesuffix(path[len(root) :]) + info.path[len(root) :]


def _matches(parts: list[str], pattern: list[str]) -> bool:
    """Whether a path, or a folder above it, matches a glob."""
    if not pattern or not parts:
        return not pattern
    if pattern[0] == "**":
        return _matches(parts, pattern[1:]) or _matches(parts[1:], pattern)
    return fnmatch.fnmatchcase(parts[0], pattern[0]) and _matches(parts[1:], pattern[1:])


def _file(location: str, info: fs.FileInfo) -> File:
    changed_ns = info.mtime_ns or 0
    if not is_remote(location):
        changed_ns = os.stat(location).st_ctime_ns  # unlike the modification time, a copy cannot preserve it
    # Where times are whole seconds, a file can change again without its time changing.
    fresh = changed_ns % 10**9 == 0 and abs(time.time() - changed_ns / 1e9) < _SETTLED_S
    return File(location, info.size, None if fresh or not changed_ns else f"{info.size}:{info.mtime_ns}:{changed_ns}")


def members(file: File) -> list[File]:
    """The data files in an archive, or else the file itself."""
    if not file.location.lower().endswith((".zip", ".7z")):
        return [file]
    with file.reading(), file._open_stored() as stream:
        if file.location.lower().endswith(".7z"):
            with _seven_zip(stream) as seven:
                listed = [(one.filename, one.uncompressed, one.crc32) for one in seven.list() if not one.is_directory]
        else:
            with zipfile.ZipFile(stream) as archive:
                listed = [(one.filename, one.file_size, one.CRC) for one in archive.infolist() if not one.is_dir()]
                if any(one.flag_bits & 1 for one in archive.infolist()):
                    raise InputError(f"{file.name}: the archive is encrypted; unpack it first")
    inside = [
        replace(file, member=name, size=size, stamp=f"{size}:{crc}")
        for name, size, crc in sorted(listed)
        if not _NOT_DATA.search(name) and not name.startswith("/")
    ]
    if not inside:
        raise InputError(f"{file.name}: the archive holds no data files")
    return inside


@contextmanager
def _seven_zip(stream: Any) -> Iterator[Any]:
    try:
        import py7zr
    except ImportError:
        raise SetupError("reading 7z archives needs py7zr: pip install py7zr") from None
    try:
        with py7zr.SevenZipFile(io.BytesIO(stream.read())) as archive:
            yield archive
    except (py7zr.exceptions.ArchiveError, py7zr.exceptions.PasswordRequired) as error:
        raise OSError(f"{type(error).__name__}: {error}") from None
