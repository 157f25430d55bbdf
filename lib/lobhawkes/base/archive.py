"""Every stored binary is a versioned zip of `meta.json` and named members. Nothing in it is pickled."""

import io
import json
import re
import zipfile
import zlib
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from lobhawkes.errors import DamagedError, DamagedFilesError, StoreError

_UNREADABLE = (zipfile.BadZipFile, zlib.error, KeyError, ValueError, EOFError, OSError, RuntimeError)
_PLAIN_NPY_HEAD = re.compile(
    rb"\x93NUMPY\x01\x00..\{'descr': '(?P<type>[<|][biuf]\d)', 'fortran_order': False, "
    rb"'shape': \((?P<shape>[\d, ]*)\), \} *\n",
    re.DOTALL,
)


def pack(
    kind: str,
    version: int,
    meta: Mapping[str, Any],
    members: Mapping[str, bytes | np.ndarray],
    deflated: Collection[str] = (),
) -> bytes:
    """Return an archive as bytes, which are equal for equal content.

    Arrays become `.npy` members, and bytes are stored as they are. The arrays named in `deflated` are compressed.
    """
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        head = json.dumps({"format": kind, "format_version": version, **meta}, sort_keys=True)
        archive.writestr(zipfile.ZipInfo("meta.json"), head)
        for name, member in members.items():
            if isinstance(member, np.ndarray) and name in deflated:
                plain = io.BytesIO()
                np.save(plain, member, allow_pickle=False)
                entry = zipfile.ZipInfo(f"{name}.npy")
                archive.writestr(entry, plain.getvalue(), zipfile.ZIP_DEFLATED, compresslevel=1)
            elif isinstance(member, np.ndarray):
                with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as stream:
                    np.save(stream, member, allow_pickle=False)
            else:
                archive.writestr(zipfile.ZipInfo(name), member)
    return buffer.getvalue()


def unpack(blob: bytes, kind: str, version: int, name: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the meta and members of an archive, after checking every checksum. Errors call the archive `name`."""
    members: dict[str, Any] = {}
    try:
        with zipfile.ZipFile(io.BytesIO(blob)) as archive:
            meta = json.loads(archive.read("meta.json"))
            check_version(meta, kind, version, name)
            for member in archive.namelist():
                content = archive.read(member)
                if member.endswith(".npy"):
                    members[member[:-4]] = _array_of(content)
                elif member != "meta.json":
                    members[member] = content
    except _UNREADABLE as error:
        raise DamagedError(f"{name} is damaged, or is not a {kind} file ({error})") from None
    return meta, members


def _array_of(content: bytes) -> np.ndarray:
    """Read a `.npy` file. numpy's own reader parses its head as Python, which takes longer than a small array does."""
    head = _PLAIN_NPY_HEAD.match(content)
    if head is None:
        return np.load(io.BytesIO(content), allow_pickle=False)
    shape = [int(length) for length in head["shape"].replace(b",", b" ").split()]
    return np.frombuffer(content, head["type"].decode(), offset=head.end()).reshape(shape).copy()


def unpack_named(key: str, blob: bytes | None, kind: str, version: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """Unpack an archive that names its own key, so that one stored under another's name counts as damaged."""
    if format_of(blob or b"") != kind:
        raise DamagedFilesError([key])
    try:
        meta, members = unpack(blob or b"", kind, version, key)
    except DamagedError:
        raise DamagedFilesError([key]) from None
    if meta["key"] != key:
        raise DamagedFilesError([key])
    return meta, members


def is_whole(key: str, blob: bytes | None) -> bool:
    """Return whether an archive of any format passes every checksum, and names this key as its own."""
    try:
        with zipfile.ZipFile(io.BytesIO(blob or b"")) as archive:
            return archive.testzip() is None and json.loads(archive.read("meta.json"))["key"] == key
    except _UNREADABLE:
        return False


def under(members: Mapping[str, Any], folder: str) -> dict[str, Any]:
    return {
        name.removeprefix(f"{folder}/"): member for name, member in members.items() if name.startswith(f"{folder}/")
    }


def format_of(blob: bytes) -> str | None:
    try:
        with zipfile.ZipFile(io.BytesIO(blob)) as archive:
            return json.loads(archive.read("meta.json")).get("format")
    except _UNREADABLE:
        return None


def check_version(meta: Mapping[str, Any], kind: str, version: int, name: str) -> None:
    if meta.get("format") != kind:
        raise StoreError(f"{name} is not a {kind} file")
    if meta["format_version"] > version:
        raise StoreError(
            f"{name} has format version {meta['format_version']} and this release reads up to {version}: "
            "upgrade lobhawkes"
        )
