"""A result lists its own files, with checksums. That list says what is ours, and whether the result is whole."""

from __future__ import annotations

import zlib
from collections.abc import Mapping

from lobhawkes.base.documents import Document
from lobhawkes.engines.base import Record
from lobhawkes.errors import DamagedError
from lobhawkes.output.store import paths
from lobhawkes.output.store.base import Store
from lobhawkes.output.store.paths import ResultPaths
from lobhawkes.output.upgrades.results import IN_AN_UNLISTED_RESULT


class Listing(Document):
    FORMAT = "lobhawkes-result"

    checksums: dict[str, int]
    """Each key has its file's CRC-32."""
    stamps: dict[str, str]
    """A file whose stamp is unchanged need not be read to be trusted."""


def checksum(blob: bytes | None) -> int:
    return zlib.crc32(blob or b"")


def write_listing(store: Store, result: ResultPaths, checksums: Mapping[str, int]) -> None:
    stamps = {key: stamp for key, stamp in store.stamps(result.root).items() if key in checksums}
    store.put([Record(result.listing, {}, Listing(checksums=dict(checksums), stamps=stamps).to_bytes())])


def _read(store: Store, key: str) -> Listing | None:
    try:
        return Listing.from_bytes(store.get(key) or b"", key)
    except DamagedError:
        return None


def files_of(store: Store, result: ResultPaths) -> list[str]:
    """Return the keys that a result wrote, whether or not their files are still there."""
    if listing := _read(store, result.listing):
        return sorted([*listing.checksums, result.listing])
    present = store.keys(result.root)
    named = [key for key in present if IN_AN_UNLISTED_RESULT.fullmatch(key.removeprefix(f"{result.root}/"))]
    return sorted([*named, *present & {result.listing}])


def shown_files(store: Store, *results: ResultPaths) -> set[str]:
    """Return the files under `latest` that one of these results, or one before them, has put there."""
    listed = {result.in_latest(key) for result in results for key in files_of(store, result)}
    return {
        key
        for key in store.keys(paths.LATEST)
        if key in listed or IN_AN_UNLISTED_RESULT.fullmatch(paths.whole_name(key).removeprefix(f"{paths.LATEST}/"))
    }


def checked_files(store: Store, result: ResultPaths) -> dict[str, int | None]:
    """Return the checksum of each file that a result lists, or None where the file is damaged or gone."""
    listing = _read(store, result.listing)
    if listing is None:
        return {}
    stamps = store.stamps(result.root)
    touched = [key for key in listing.checksums if stamps.get(key) != listing.stamps.get(key)]
    damaged = [key for key, blob in store.read(touched) if blob is None or checksum(blob) != listing.checksums[key]]
    return {**listing.checksums, **dict.fromkeys(damaged)}


def is_whole(store: Store, result: ResultPaths) -> bool:
    """Return whether a result lists its files, and all of them are as it wrote them."""
    checksums = checked_files(store, result)
    return bool(checksums) and None not in checksums.values()


def is_readable(store: Store, result: ResultPaths) -> bool:
    """Return whether a result can be read.

    One of an earlier release has no checksums, and is trusted if it has tables.
    """
    return is_whole(store, result) if result.listing in store.keys(result.root) else bool(store.keys(result.tables))
