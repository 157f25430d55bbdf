"""`lobhawkes prune`: the only command that deletes records."""

from dataclasses import dataclass, field

from lobhawkes.output.cache.upkeep import unused_caches
from lobhawkes.output.publish import commit
from lobhawkes.output.publish.leases import refuse_while_leased
from lobhawkes.output.publish.manifest import SeriesState
from lobhawkes.output.publish.output import Output
from lobhawkes.output.records.index import DayRecord, Records
from lobhawkes.output.recovery import recovered
from lobhawkes.output.store import paths


@dataclass(frozen=True)
class Pruned:
    """What `prune` deleted, or would delete.

    Attributes
    ----------
    missing_days : list of (str, str)
        The instrument and date of each day that loses a record which cannot be made again.
    files : list of str
        Paths within the output: those days' files, older deliveries, other settings' counts and stale caches.
    delta_files : int
        Files that the Delta tables no longer need.
    dry_run : bool
    kept_days : list of (str, str)
        The days that have such a record, and keep it because `delete_missing` was not given.

    Examples
    --------
    >>> lobhawkes.prune("example", dry_run=True).files
    []
    """

    missing_days: list[tuple[str, str]]
    files: list[str]
    delta_files: int
    dry_run: bool
    kept_days: list[tuple[str, str]] = field(default_factory=list)


def prune(output: Output, *, dry_run: bool, delete_missing: bool) -> Pruned:
    """It deletes only records that the manifest lists. Those of a run that failed are listed by the next one."""
    store = output.store
    with store.lock():
        manifest = output.require_manifest()
        refuse_while_leased(store)
        records = recovered(store, manifest.records)
        listed = {record.key for record in manifest.records.records}
        doomed, irreplaceable = set[str](), []
        for series, state in manifest.series.items():
            for day in records.days(series):
                spare, last_copies = _sorted_out(records, state, day, listed)
                doomed |= {record.key for record in (*spare, *(last_copies if delete_missing else ()))}
                irreplaceable += [(series, day)] * bool(last_copies)
        stored = [key for folder in paths.RECORD_FOLDERS for key in paths.ours(store.keys(folder))]
        files = [key for key in stored if paths.counts_beside(key) in doomed or paths.whole_name(key) != key]
        files = sorted([*files, *unused_caches(store, manifest.caches), *paths.ours(store.keys(paths.STAGING))])
        if not dry_run:
            commit.amend(output, manifest.updated(records=records.as_index(without=doomed)))
            store.delete(files)
        lost, kept = (irreplaceable, []) if delete_missing else ([], irreplaceable)
        return Pruned(lost, files, output.vacuum(manifest, dry_run=dry_run), dry_run, kept)


def _sorted_out(
    records: Records, state: SeriesState, day: str, listed: set[str]
) -> tuple[list[DayRecord], list[DayRecord]]:
    """A day's records that are spare, and those that hold what the input no longer does. The rest are in use."""
    # A record that does not say how it was counted is an earlier release's, and not that of a run in between.
    every = [
        one
        for one in records.of_day(state.recipe.series, day)
        if one.key in listed or records.recipes[one.recipe].counting is None
    ]
    if day in state.failed_days:
        return [], []
    if day not in state.available:
        return [], every
    current = next((one for one in records.serving(state.recipe, day) if one.source == state.delivered.get(day)), None)
    if current is None:
        return [], []
    others = [one for one in every if one.key != current.key]
    fuller = [one for one in others if current.is_clearly_less_than(one)]
    return [one for one in others if one not in fuller], fuller
