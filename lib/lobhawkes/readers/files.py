"""An input file, opened through gz, zst, bz2, xz, zip, tar and 7z."""

import hashlib
import io
import lzma
import os
import re
import shutil
import tarfile
import tempfile
import time
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, BinaryIO, Self

import pyarrow as pa
from pyarrow import fs

from lobhawkes.base.limits import MAX_LINE_BYTES, MAX_UNPACKED_BYTES, MAX_UNPACKED_FACTOR
from lobhawkes.base.locations import is_remote, resolve
from lobhawkes.errors import InputError, SetupError, TooLargeError
from lobhawkes.readers.storage import delivered, open_input, system_faults

READ_ERRORS = (OSError, EOFError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, tarfile.TarError, pa.ArrowException)
_XZ = b"\xfd7zX"
_TAR = re.compile(r"\.(tar(\.(gz|bz2|xz|zst))?|tgz|tbz2?|txz)$", re.IGNORECASE)
_MAGIC = {b"\x1f\x8b": "gzip", b"\x28\xb5\x2f\xfd": "zstd", b"BZh": "bz2"}
NEVER_DATA = re.compile(
    r"(^|/)(\.|_SUCCESS|_started_|_committed_|_common_metadata|_metadata|_truth\.)[^/]*$|_\$folder\$$|(^|/)__MACOSX/"
    r"|(^|/)[^/]*(readme|licen[cs]e)[^/]*$|(^|/)(thumbs\.db|desktop\.ini|(manifest|metadata|condition|symbology)\.json)$"
    r"|\.(md|toml|ya?ml|html|pdf|png|crc|checksum|log|py|ipynb)$",
    re.IGNORECASE,
)
"""These names are of markers and papers, which are passed over without a word."""
_SETTLED_S = 2.0
"""Where file times are whole seconds, a file younger than this could change again under the same time."""
_FETCHED_WHOLE_BYTES = 4 << 20
"""A remote file of up to this size arrives in about the time of a few requests."""


@dataclass(frozen=True)
class File:
    """A file, or a member of an archive."""

    location: str
    size: int
    stamp: str | None
    """The stamp changes when the content does. It is None if the file is too fresh for its time to be trusted."""
    member: str | None = None
    archive_size: int | None = None
    """This is the size of the archive that a member lies in."""

    @property
    def name(self) -> str:
        return f"{self.location}/{self.member}" if self.member else self.location

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """Open the decompressed bytes."""
        with ExitStack() as stack:
            stream: Any = stack.enter_context(self.open_stored())
            head = stream.read(4)
            stream.seek(0)
            for magic, codec in _MAGIC.items():
                if head.startswith(magic):
                    stream = stack.enter_context(pa.CompressedInputStream(stream, codec))
            yield stack.enter_context(lzma.open(stream)) if head == _XZ else stream  # type: ignore[misc]

    @contextmanager
    def open_seekable(self) -> Iterator[Any]:
        """Open the decompressed bytes for a reader that seeks. Compressed ones are first unpacked to the disk."""
        with self.open_stored() as stored:
            is_compressed = stored.read(4).startswith((*_MAGIC, _XZ))
            if not is_compressed:
                stored.seek(0)
                yield stored
                return
        with self.open() as stream, tempfile.TemporaryFile() as unpacked:
            while block := stream.read(1 << 20):
                unpacked.write(block)
                self.check_unpacked_size(unpacked.tell(), "its content")
            unpacked.seek(0)
            yield unpacked

    def check_unpacked_size(self, size: int, part: str) -> None:
        """Refuse a part that has to be unpacked whole, if it is out of all proportion to the file."""
        limit = max(MAX_UNPACKED_BYTES, MAX_UNPACKED_FACTOR * (self.archive_size or self.size))
        if size > limit:
            raise TooLargeError(
                f"{self.name}: {part} unpacks to more than the limit of {limit:,} bytes for a file of this size. "
                "Save it as Parquet with the usual row groups, and do not compress that file again"
            )

    @contextmanager
    def open_stored(self) -> Iterator[Any]:
        if self.member and _TAR.search(self.location):
            with system_faults(self.location), _unpacked_from_tar(self) as member:
                yield member
            return
        with self._open_location() as stream:
            if self.member is None:
                yield stream
            elif self.location.lower().endswith(".7z"):
                with _seven_zip(stream) as archive, tempfile.TemporaryDirectory() as folder:
                    archive.extract(folder, [self.member])
                    with Path(folder, self.member).open("rb") as member:
                        yield member
            else:
                with zipfile.ZipFile(stream) as archive, archive.open(self.member) as member:
                    yield member

    def _open_location(self) -> AbstractContextManager[Any]:
        """Open the whole file or archive. A day opens it about ten times, so a small remote one is fetched once."""
        is_small = self.archive_size is None and self.size <= _FETCHED_WHOLE_BYTES
        if is_remote(self.location) and is_small and self.stamp:
            return io.BytesIO(_fetched(self.location, self.stamp))
        return open_input(self.location)

    def head(self, size: int) -> bytes:
        with self.reading(), self.open() as stream:
            return stream.read(size)

    def digest(self) -> str:
        """Return a digest of the content, so that a file that was only touched or copied is not counted again."""
        if self.member and not _TAR.search(self.location):
            return next(
                (file.stamp or "" for file in members(replace(self, member=None)) if file.member == self.member), ""
            )
        with self.reading(), self.open_stored() as stream:
            return hashlib.file_digest(stream, lambda: hashlib.sha1(usedforsecurity=False)).hexdigest()

    def stamp_now(self) -> str:
        def request() -> str:
            filesystem, path = resolve(self.location)
            info = filesystem.get_file_info(path)
            return f"{info.size}:{info.mtime_ns}:{_changed_ns(self.location, info)}"

        return delivered(self.location, request)

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Turn a failure to decode into an error that names this file. A fault of the storage passes through."""
        try:
            yield
        except READ_ERRORS as error:
            raise InputError(f"{self.name}: cannot be read; it may be truncated or damaged ({error})") from None


@lru_cache(maxsize=8)
def _fetched(location: str, stamp: str) -> bytes:
    """Return a remote file's bytes, which are kept for as long as it has this stamp."""
    with open_input(location) as stream:
        return bytes(stream.read(_FETCHED_WHOLE_BYTES + 1))


def _changed_ns(location: str, info: fs.FileInfo) -> int:
    """Return when a file changed.

    Locally that is a time which a copy cannot preserve, as it can the modification time.
    """
    return (info.mtime_ns or 0) if is_remote(location) else os.stat(location).st_ctime_ns


def list_folder(folder: str) -> list[File]:
    """List the files directly in a folder."""
    filesystem, path = resolve(folder)
    found = delivered(folder, lambda: filesystem.get_file_info(fs.FileSelector(path, allow_not_found=True)))
    return [file_at(f"{folder}/{info.base_name}", info) for info in found if info.is_file]


def file_at(location: str, info: fs.FileInfo) -> File:
    changed_ns = _changed_ns(location, info)
    # Where times are whole seconds, a file can change again without its time changing.
    fresh = changed_ns % 10**9 == 0 and abs(time.time() - changed_ns / 1e9) < _SETTLED_S
    return File(location, info.size, None if fresh or not changed_ns else f"{info.size}:{info.mtime_ns}:{changed_ns}")


def members(file: File) -> list[File]:
    """List the data files in an archive, or else the file itself."""
    if not (file.location.lower().endswith((".zip", ".7z")) or _TAR.search(file.location)):
        return [file]
    with file.reading(), file.open_stored() as stream:
        if _TAR.search(file.location):
            listed = [(name, size, _checksum(content)) for name, size, content in _tar_members(file)]
        elif file.location.lower().endswith(".7z"):
            with _seven_zip(stream) as seven:
                listed = [
                    (entry.filename, entry.uncompressed, entry.crc32)
                    for entry in seven.list()
                    if not entry.is_directory
                ]
        else:
            with zipfile.ZipFile(stream) as archive:
                listed = [
                    (entry.filename, entry.file_size, entry.CRC) for entry in archive.infolist() if not entry.is_dir()
                ]
                if any(entry.flag_bits & 1 for entry in archive.infolist()):
                    raise InputError(f"{file.name}: the archive is encrypted; unpack it first")
    inside = [
        replace(file, member=name, size=size, stamp=f"{size}:{crc}", archive_size=file.size)
        for name, size, crc in sorted(listed)
        if not NEVER_DATA.search(name) and not name.startswith("/") and ".." not in name.split("/")
    ]
    if not inside:
        raise InputError(f"{file.name}: the archive holds no data files")
    return inside


class _BoundedTarInfo(tarfile.TarInfo):
    """This bounds a member's header, since tarfile reads one into memory whole, whatever size it claims."""

    @classmethod
    def frombuf(cls, buf: bytes | bytearray, encoding: str, errors: str) -> Self:
        entry = super().frombuf(buf, encoding, errors)
        if not entry.isfile() and entry.size > MAX_LINE_BYTES:
            raise OSError(f"a header in it is longer than the limit of {MAX_LINE_BYTES:,} bytes")
        return entry


def _tar_members(file: File) -> Generator[tuple[str, int, IO[bytes]], None, None]:
    """Yield an archive's regular files. Nothing is ever written under a member's own name."""
    with file.open() as stream, tarfile.open(fileobj=stream, mode="r|", tarinfo=_BoundedTarInfo) as archive:
        for entry in archive:
            if entry.isfile() and (content := archive.extractfile(entry)):
                yield entry.name.removeprefix("./"), entry.size, content


def _checksum(content: IO[bytes]) -> int:
    checksum = 0
    while block := content.read(1 << 20):
        checksum = zlib.crc32(block, checksum)
    return checksum


@contextmanager
def _unpacked_from_tar(file: File) -> Iterator[IO[bytes]]:
    """Unpack a member to a temporary file, since a compressed tar can only be read from its start, and readers seek."""
    with tempfile.TemporaryFile() as unpacked:
        with closing(_tar_members(replace(file, member=None))) as entries:
            content = next((content for name, _, content in entries if name == file.member), None)
            if content is None:
                raise OSError("it is no longer in its archive")
            shutil.copyfileobj(content, unpacked)
        unpacked.seek(0)
        yield unpacked


@contextmanager
def _seven_zip(stream: Any) -> Iterator[Any]:
    try:
        import py7zr
    except ImportError:
        raise SetupError("reading 7z archives needs py7zr: pip install py7zr") from None
    try:
        with py7zr.SevenZipFile(io.BufferedReader(stream)) as archive:
            yield archive
    except (py7zr.exceptions.ArchiveError, py7zr.exceptions.PasswordRequired) as error:
        raise OSError(f"{type(error).__name__}: {error}") from None
