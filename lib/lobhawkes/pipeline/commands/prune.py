"""`lobhawkes prune`: the only command that deletes records, and only the kinds that the user names."""

from dataclasses import dataclass, field

from lobhawkes.errors import BusyError
from lobhawkes.output.cache.upkeep import unused_caches
from lobhawkes.output.publish import commit
from lobhawkes.output.publish.leases import expired_leases, refuse_while_leased
from lobhawkes.output.publish.manifest import Manifest
from lobhawkes.output.publish.output import Output
from lobhawkes.output.records.index import Records
from lobhawkes.output.spare import find_spare_records
from lobhawkes.output.store import paths


@dataclass(frozen=True)
class Pruned:
    """What `prune` deleted, or would delete.

    Attributes
    ----------
    missing_days : list of (str, str)
        The instrument and date of each day that loses a record which cannot be made again.
    files : list of str
        Paths within the output: stale caches, half-written files, and the records that the flags name.
    delta_files : int
        Files that the Delta tables no longer need.
    dry_run : bool
    kept_days : list of (str, str)
        The days that have such a record, and keep it because `delete_missing` was not given.
    superseded_kept : int
        The records of older deliveries and of replaced settings that stay because `delete_superseded` was not given.
    warnings : list of str
        Why a superseded record stays although `delete_superseded` was given.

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
    superseded_kept: int = 0
    warnings: list[str] = field(default_factory=list)


def prune(output: Output, *, dry_run: bool, delete_superseded: bool, delete_missing: bool) -> Pruned:
    """Delete caches and half-written files, and the kinds of record that the flags name.

    Files go before the manifest is amended, so that a full disk does not stop it.
    """
    store = output.store
    with store.lock():
        manifest = output.require_manifest()
        refuse_while_leased(store)
        stored = store.keys("")
        spare = find_spare_records(store, manifest, stored, checks_those_that_stand=delete_superseded)
        doomed = set[str]()
        if delete_superseded:
            doomed |= spare.superseded
        if delete_missing:
            doomed |= spare.last_copies
        record_files = (key for key in paths.whole_files(stored) if key.partition("/")[0] in paths.RECORD_FOLDERS)
        files = {
            *(key for key in record_files if paths.counts_beside(key) in doomed),
            *unused_caches(store, manifest.caches),
            *paths.left_by_killed_runs(stored),
            *paths.ours(store.keys(paths.STAGING)),
            *expired_leases(store),
        }
        if not dry_run:
            _refuse_if_overtaken(output, manifest)
            store.delete(sorted(files))
            if doomed:
                commit.amend(output, manifest.updated(records=Records(manifest.records).as_index(without=doomed)))
        return Pruned(
            missing_days=spare.days_with_last_copies if delete_missing else [],
            files=sorted(files),
            delta_files=output.vacuum(manifest, dry_run=dry_run),
            dry_run=dry_run,
            kept_days=[] if delete_missing else spare.days_with_last_copies,
            superseded_kept=0 if delete_superseded else len(spare.superseded),
            warnings=spare.warnings,
        )


def _refuse_if_overtaken(output: Output, manifest: Manifest) -> None:
    """Refuse to go on if a refresh began while the records were being checked, as it may where there is no lock."""
    refuse_while_leased(output.store)
    if output.require_manifest() != manifest:
        raise BusyError(f"another refresh committed to {output.name} meanwhile: run again")
