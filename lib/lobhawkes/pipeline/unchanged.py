"""A series whose days and settings have not changed keeps its part of the last result, and is not solved again.

Its files are shared with that result where the store can, and else copied. Its tables are always written again,
because every row names the run whose result it belongs to.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from lobhawkes.analysis.tidy import with_run_id
from lobhawkes.base.text import slug
from lobhawkes.engines.base import Engine, Record
from lobhawkes.errors import StoreError
from lobhawkes.output.publish.listing import checked_files, checksum
from lobhawkes.output.publish.manifest import Manifest
from lobhawkes.output.store.base import Blobs, Store
from lobhawkes.output.store.paths import ResultPaths
from lobhawkes.pipeline.series_files import SeriesSolved


@dataclass(frozen=True)
class UnchangedSeries:
    """One series' part of an earlier result, which still holds."""

    solved: SeriesSolved
    earlier: ResultPaths
    keys: list[str]
    """These files are still to be copied."""
    caches: tuple[str, ...]
    """The result was made from these sums and fits, which its next change will use."""


def unchanged_series(store: Store, previous: Manifest | None, manifest: Manifest) -> list[UnchangedSeries]:
    """Return the series that `manifest` would solve just as `previous` did, and whose files are whole."""
    if previous is None:
        return []
    keys_now = manifest.series_fingerprints
    names = [name for name in previous.main_models if previous.series_fingerprints.get(name) == keys_now.get(name)]
    if not names:
        return []
    earlier = ResultPaths(previous.run_id)
    checked = checked_files(store, earlier)
    files = earlier.by_series(checked)
    unchanged = []
    for name in names:
        keys = files.get(slug(name), [])
        checksums = {key: value for key in keys if (value := checked[key]) is not None}
        if not keys or len(checksums) < len(keys):
            continue
        solved = SeriesSolved(
            series=name,
            summary=[fit for fit in previous.summary if fit.instrument == name],
            main_model=previous.main_models[name],
            warnings=previous.warnings[name],
            checksums=checksums,
        )
        caches = tuple(key for key in previous.caches if key.split("/")[1] == slug(name))
        unchanged.append(UnchangedSeries(solved, earlier, keys, caches))
    return unchanged


def carry_over(
    store: Store, engine: Engine, unchanged: Sequence[UnchangedSeries], result: ResultPaths
) -> Iterator[Record]:
    """Put the series' files into a new result. Yield for each series the record that solving it would have."""
    if not unchanged:
        return
    to_copy = []
    for series in unchanged:
        earlier = series.earlier
        shareable = [key for key in series.keys if not key.startswith(earlier.tables)]
        shared = {key for key in shareable if store.share(key, earlier.moved_to(result, key))}
        to_copy.append(replace(series, keys=[key for key in series.keys if key not in shared]))
    yield from store.reduce(engine, partial(_copy, result), to_copy)


def _copy(result: ResultPaths, series: UnchangedSeries, blobs: Blobs) -> Iterator[Record]:
    earlier = series.earlier
    checksums = {earlier.moved_to(result, key): value for key, value in series.solved.checksums.items()}
    for key, blob in blobs:
        if blob is None or checksum(blob) != series.solved.checksums[key]:
            raise StoreError(f"{key} changed while it was being read: run again")
        copy = Record(earlier.moved_to(result, key), {}, blob)
        if key.startswith(earlier.tables):
            copy = copy._replace(blob=with_run_id(blob, result.run_id))
        checksums[copy.key] = checksum(copy.blob)
        yield copy
    yield series.solved.model_copy(update={"checksums": checksums}).record(series.solved.series)
