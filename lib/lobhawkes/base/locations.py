"""Paths and URIs to pyarrow filesystems, and users' text to safe file names."""

import os
import re
from functools import lru_cache

from pyarrow import ArrowException, fs

from lobhawkes.errors import InputError

_URI = re.compile(r"([a-zA-Z][a-zA-Z0-9+.-]+)://([^/]*)/?(.*)", re.DOTALL)


def absolute(location: str | os.PathLike[str]) -> str:
    """A local path made absolute, or a URI without its trailing slash."""
    text = re.sub(r"^dbfs:/+", "/dbfs/", os.fspath(location).removeprefix("file://"))
    return text.rstrip("/") if is_remote(text) else os.path.abspath(os.path.expanduser(text))


def is_remote(location: str) -> bool:
    return _URI.match(location) is not None


def resolve(location: str) -> tuple[fs.FileSystem, str]:
    """The filesystem of an absolute location, and its path there. Nothing in the path is URL-decoded."""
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
