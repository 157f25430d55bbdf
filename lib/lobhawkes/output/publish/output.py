"""An output is a store of files, with stable names under which it shows its current result."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

from lobhawkes.base.arrow import read_parquet
from lobhawkes.engines.base import Engine, Record
from lobhawkes.engines.spark import spark_of
from lobhawkes.errors import InputError, SettingsError
from lobhawkes.output.publish import ownership
from lobhawkes.output.publish.listing import files_of, shown_files
from lobhawkes.output.publish.manifest import Manifest
from lobhawkes.output.store import paths
from lobhawkes.output.store.base import Store
from lobhawkes.output.store.catalog import CatalogStore
from lobhawkes.output.store.delta import DeltaTables
from lobhawkes.output.store.folder import FolderStore
from lobhawkes.output.store.paths import ResultPaths
from lobhawkes.output.store.views import OUR_COLUMNS, CatalogViews
from lobhawkes.output.upgrades.results import name_the_method_in_history


class Output(ABC):
    store: Store
    wants_delta_tables = False
    _manifest_as_read: bytes | None = None

    @property
    def name(self) -> str:
        return self.store.name

    def manifest(self) -> Manifest | None:
        blob = self._manifest_as_read = self.store.get_current(paths.MANIFEST)
        return None if blob is None else Manifest.from_bytes(blob, f"{self.name}/{paths.MANIFEST}")

    def require_manifest(self) -> Manifest:
        manifest = self.manifest()
        if manifest is None:
            raise InputError(f"{self.name} holds no result: make one with `lobhawkes run`")
        return manifest

    def replace_manifest(self, manifest: Manifest) -> bool:
        """Replace the manifest, and return False unless the stored one was still the one that was last read."""
        blob = manifest.to_bytes()
        as_read = self._manifest_as_read
        if not self.store.replace(paths.MANIFEST, blob, lambda current: current == as_read):
            # A write whose reply was lost is sent again, and is then refused because of its own first attempt.
            current = self.store.get_current(paths.MANIFEST)
            is_new_result = as_read is None or json.loads(as_read)["run_id"] != manifest.run_id
            has_landed = current and manifest.run_id in map(json.loads(current).get, ("run_id", "previous_run_id"))
            if current != blob and not (is_new_result and has_landed):
                return False
        self._manifest_as_read = blob
        return True

    def tables_after(self, manifest: Manifest, tables: Iterable[str]) -> tuple[str, ...] | None:
        """Return every table that this output has shown outside its results, once it has shown these."""
        return manifest.shown_tables

    @abstractmethod
    def refuse_taken_names(self, manifest: Manifest | None, tables: Sequence[str], *, writes_report: bool) -> None:
        """Raise an error, before any work, if someone else's file or table has one of our names."""

    @abstractmethod
    def publish(self, manifest: Manifest, history: bytes) -> None:
        """Show a committed result under the stable names. This is safe to repeat."""

    @abstractmethod
    def is_published(self, manifest: Manifest) -> bool: ...

    @abstractmethod
    def add_history(self, manifest: Manifest, run_id: str, history: bytes) -> None: ...

    @abstractmethod
    def refuse_taken_forecasts(self, manifest: Manifest) -> None: ...

    @abstractmethod
    def show_forecasts(self, manifest: Manifest, keys: list[str]) -> None:
        """Show the forecasts as one table, where the output has tables."""

    def vacuum(self, manifest: Manifest, *, dry_run: bool) -> int:
        """Delete the files that Delta tables no longer need, and return their number."""
        return 0


class FolderOutput(Output):
    store: FolderStore

    def __init__(self, location: str, engine: Engine, *, delta: bool = False) -> None:
        self.store = FolderStore(location)
        self.wants_delta_tables = delta
        self._delta = DeltaTables(self.store, engine)
        self._own_delta_tables: list[str] = []

    def refuse_taken_names(self, manifest: Manifest | None, tables: Sequence[str], *, writes_report: bool) -> None:
        ownership.refuse_taken_names(self.store, has_manifest=manifest is not None, writes_report=writes_report)
        has_delta_tables = manifest is not None and manifest.has_delta_tables
        if self.wants_delta_tables or has_delta_tables:
            self._delta.require_a_writer()
            known = manifest.shown_tables if manifest else None
            self._own_delta_tables = ownership.own_delta_tables(self._delta, (*tables, paths.HISTORY), known)

    def refuse_taken_forecasts(self, manifest: Manifest) -> None:
        if self.wants_delta_tables or manifest.has_delta_tables:
            ownership.own_delta_tables(self._delta, [paths.FORECASTS], None)

    def show_forecasts(self, manifest: Manifest, keys: list[str]) -> None:
        if self.wants_delta_tables or manifest.has_delta_tables:
            self._delta.overwrite(paths.delta_table(paths.FORECASTS), keys)

    def tables_after(self, manifest: Manifest, tables: Iterable[str]) -> tuple[str, ...] | None:
        return tuple(sorted({*self._own_delta_tables, *tables, paths.HISTORY})) if manifest.has_delta_tables else ()

    def publish(self, manifest: Manifest, history: bytes) -> None:
        result = ResultPaths(manifest.run_id)
        self._show_as_latest(result, ResultPaths(manifest.previous_run_id or manifest.run_id))
        report = self.store.get(result.report)
        shown = self.store.get(paths.REPORT)
        if shown is None or ownership.is_report(shown):
            if report is None:
                self.store.delete([paths.REPORT])
            else:
                self.store.put([Record(paths.REPORT, {}, report)])
        if manifest.has_delta_tables:
            files = result.by_table(files_of(self.store, result))
            for table in sorted({*files, *self._own_delta_tables} - {paths.HISTORY}):
                if table in files:
                    self._delta.overwrite(paths.delta_table(table), files[table])
                else:
                    self._delta.empty(paths.delta_table(table))
        self.add_history(manifest, manifest.run_id, history)

    def add_history(self, manifest: Manifest, run_id: str, history: bytes) -> None:
        if manifest.has_delta_tables:
            rows = read_parquet(history)
            self._delta.replace_rows(paths.delta_table(paths.HISTORY), rows, f"run_id = '{run_id}'")
        name_the_method_in_history(self.store)
        self.store.put([Record(paths.history(run_id), {}, history)])

    def is_published(self, manifest: Manifest) -> bool:
        store = self.store
        lacks_report = store.is_file(ResultPaths(manifest.run_id).report) and not store.is_file(paths.REPORT)
        return store.is_file(paths.history(manifest.run_id)) and bool(store.keys(paths.LATEST)) and not lacks_report

    def vacuum(self, manifest: Manifest, *, dry_run: bool) -> int:
        names = [*(manifest.shown_tables or ()), paths.FORECASTS]
        tables = filter(self._delta.exists, map(paths.delta_table, names)) if manifest.has_delta_tables else ()
        ours = [table for table in tables if set(self._delta.columns(table)) >= OUR_COLUMNS]
        return sum(self._delta.vacuum(table, dry_run=dry_run) for table in ours)

    def _show_as_latest(self, result: ResultPaths, previous: ResultPaths) -> None:
        """Show a result under `latest`, by a link where there are links. What a user has saved there stays."""
        store = self.store
        if (target := store.link_target(paths.LATEST)) is not None:
            previous = ResultPaths(paths.run_of(target) or "")
        shown = shown_files(store, result, previous)
        if target is not None:
            for key in sorted(store.keys(paths.LATEST) - shown):
                store.move(key, result.from_latest(key))
        if store.link(paths.LATEST, result.root):
            return
        # A folder, as on an object store or in a copy. Its files are replaced one by one, and every row names its run.
        tables_alone = store.is_remote and all(result.from_latest(key).startswith(result.tables) for key in shown)
        files = [key for key in files_of(store, result) if key.startswith(result.tables) or not tables_alone]
        copies = {result.in_latest(key): key for key in files}
        store.copy(copies)
        store.delete(sorted(shown - copies.keys()))


class CatalogOutput(Output):
    store: CatalogStore

    def __init__(self, store: CatalogStore) -> None:
        self.store = store
        self._views = CatalogViews(store)
        self._just_committed: str | None = None

    def replace_manifest(self, manifest: Manifest) -> bool:
        has_landed = super().replace_manifest(manifest)
        self._just_committed = manifest.run_id if has_landed else None
        return has_landed

    def refuse_taken_names(self, manifest: Manifest | None, tables: Sequence[str], *, writes_report: bool) -> None:
        self._views.refuse_taken_names(tables, (manifest.shown_tables if manifest else None) or ())

    def refuse_taken_forecasts(self, manifest: Manifest) -> None:
        self._views.refuse_anothers_table(paths.FORECASTS)

    def show_forecasts(self, manifest: Manifest, keys: list[str]) -> None:
        self._views.overwrite(paths.FORECASTS, keys)

    def tables_after(self, manifest: Manifest, tables: Iterable[str]) -> tuple[str, ...] | None:
        return tuple(sorted({*(manifest.shown_tables or ()), *tables}))

    def publish(self, manifest: Manifest, history: bytes) -> None:
        result = ResultPaths(manifest.run_id)
        files = result.by_table(files_of(self.store, result))
        follows_a_whole_run = paths.run_record(manifest.previous_run_id or "") in self.store.keys(paths.RUNS)
        is_routine = self._just_committed == manifest.run_id and follows_a_whole_run
        self._views.show(manifest.run_id, files, history, is_routine=is_routine)

    def add_history(self, manifest: Manifest, run_id: str, history: bytes) -> None:
        self._views.add_history(run_id, history)

    def is_published(self, manifest: Manifest) -> bool:
        ended = paths.run_record(manifest.run_id) in self.store.keys(paths.RUNS)
        return ended and self._views.current_run() == manifest.run_id


def open_output(out: str | None, engine: Engine) -> Output:
    if not out:
        raise SettingsError("no output: give --out DIR, or `out` in the config")
    if out.startswith("catalog:"):
        return CatalogOutput(CatalogStore(out.removeprefix("catalog:"), spark_of(engine, "output to catalog tables")))
    return FolderOutput(out.removeprefix("delta:"), engine, delta=out.startswith("delta:"))
