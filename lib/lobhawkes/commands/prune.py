"""`lobhawkes prune`: the only command that deletes counts."""

from dataclasses import dataclass

from lobhawkes.publish import commit
from lobhawkes.publish.manifest import Manifest, StoredSeries
from lobhawkes.publish.output import Output
from lobhawkes.store import paths


@dataclass(frozen=True)
class Pruned:
    """What `prune` deleted, or would delete.

    Attributes
    ----------
    missing_days : list of (str, str)
        The instrument and date of each day whose ticks are gone, and whose counts go with them.
    files : list of str
        Paths within the output: those days' files, and those of older deliveries and other settings.
    delta_files : int
        Files that the Delta tables no longer need.
    dry_run : bool

    Examples
    --------
    >>> lobhawkes.prune("example", dry_run=True).files
    []
    """

    missing_days: list[tuple[str, str]]
    files: list[str]
    delta_files: int
    dry_run: bool


def prune(output: Output, *, dry_run: bool, keep_missing: bool) -> Pruned:
    """Days that the current result was fitted from always stay."""
    store = output.store
    with store.lock():
        manifest = output.require_manifest()
        keeps = keep_missing or "keep" in (manifest.settings.missing_days, manifest.result_settings.missing_days)
        series = {name: one if keeps else _without_missing_days(one) for name, one in manifest.series.items()}
        missing = [
            (name, day) for name, one in manifest.series.items() for day in one.days if day not in series[name].days
        ]
        pruned = manifest.updated(
            series={name: one for name, one in series.items() if one.days or one.available}, earlier=()
        )
        pruned = pruned.updated(fitted=tuple(name for name in manifest.fitted if name in pruned.series))
        folders = paths.COUNTS, paths.STREAMS, paths.SUMS, paths.LIKELIHOOD, paths.STAGING
        files = paths.ours({key for folder in folders for key in store.keys(folder)} - _in_use(pruned))
        if not dry_run:
            commit.amend(output, pruned)
            store.delete(files)
        return Pruned(missing, files, output.vacuum(manifest, dry_run=dry_run), dry_run)


def _without_missing_days(stored: StoredSeries) -> StoredSeries:
    present = {*stored.available, *(one.day for one in stored.failures)}
    return stored.updated(days={day: entry for day, entry in stored.days.items() if day in present})


def _in_use(manifest: Manifest) -> set[str]:
    counts = {entry.key for one in manifest.series.values() for entry in one.days.values()}
    return counts | set(map(paths.day_stream, counts)) | set(manifest.derived)
