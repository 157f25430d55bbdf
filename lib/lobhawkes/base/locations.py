"""A location names a file or folder both in the form that file calls take and in the form that Spark takes."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from functools import lru_cache

from pyarrow import ArrowException, fs

from lobhawkes.errors import InputError

_URI = re.compile(r"([a-zA-Z][a-zA-Z0-9+.-]+)://([^/]*)/?(.*)", re.DOTALL)


@dataclass(frozen=True)
class Location:
    local: str
    """This is an absolute path, or a URI without its trailing slash, for pyarrow and the operating system."""
    spark: str

    @staticmethod
    def of(name: str | os.PathLike[str]) -> Location:
        text = os.fspath(name)
        if text.startswith("file:"):
            path = os.path.abspath(re.sub(r"^file:(//(localhost)?(?=/))?", "", text))
            return Location(path, f"file:{path}")
        # A volume has one path for both. The rest of DBFS is mounted under /dbfs.
        text = re.sub(r"^dbfs:/+(?=Volumes(/|$))", "/", text)
        text = re.sub(r"^dbfs:/+", "/dbfs/", text)
        if is_remote(text):
            return Location(text.rstrip("/"), text.rstrip("/"))
        path = os.path.abspath(os.path.expanduser(text))
        return Location(path, re.sub("^/dbfs/", "dbfs:/", path))

    def __truediv__(self, key: str) -> Location:
        return Location(f"{self.local}/{key}", f"{self.spark}/{key}")


def is_remote(location: str) -> bool:
    return _URI.match(location) is not None


def resolve(location: str) -> tuple[fs.FileSystem, str]:
    """Return the filesystem of an absolute location, and its path there. Nothing in the path is URL-decoded."""
    match = _URI.match(location)
    if not match:
        return fs.LocalFileSystem(), location
    filesystem, root = _connect(re.sub("^s3[an]$", "s3", match[1]), match[2], os.environ.get("AWS_ENDPOINT_URL"))
    return filesystem, f"{root.rstrip('/')}/{match[3]}".rstrip("/")


@lru_cache(maxsize=32)
def _connect(scheme: str, authority: str, endpoint: str | None) -> tuple[fs.FileSystem, str]:
    try:
        if scheme == "s3" and endpoint:
            protocol, _, host = endpoint.rpartition("://")
            region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION", "us-east-1")
            return fs.S3FileSystem(endpoint_override=host, scheme=protocol or "https", region=region), authority
        return fs.FileSystem.from_uri(f"{scheme}://{authority}/")
    except (ArrowException, OSError) as error:
        raise InputError(f"cannot reach {scheme}://{authority}: {error}") from None
