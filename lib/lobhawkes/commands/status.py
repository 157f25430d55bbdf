"""The state of an output."""

from typing import Any

from lobhawkes.errors import InputError
from lobhawkes.publish.manifest import RunRecord, StoredSeries
from lobhawkes.publish.output import Output
from lobhawkes.store import paths

_RECENT_RUNS = 5
_OF_A_FIT = ("instrument", "model", "method", "days", "first_day", "last_day", "spectral_radius", "warnings")


def read_status(output: Output) -> dict[str, Any]:
    """What `status --json` prints."""
    store, manifest = output.store, output.manifest()
    recent = _whole_files(store.keys(paths.RUNS))[-_RECENT_RUNS:]
    runs = [RunRecord.from_bytes(blob or b"", f"{store.name}/{key}").as_json() for key, blob in store.read(recent)]
    stored = set(_whole_files(store.keys(paths.COUNTS)))
    if not (manifest or runs or stored):
        raise InputError(f"{store.name} holds no result: make one with `lobhawkes run`")
    return {
        "out": store.name,
        "run_id": manifest and manifest.run_id,
        "input": manifest and list(manifest.settings.input),
        "counted_with": manifest and manifest.counting.model_dump(mode="json"),
        "stored_days": len(stored),
        "instruments": {name: _of_series(one, stored) for name, one in (manifest.series if manifest else {}).items()},
        "fits": [{name: one.get(name) for name in _OF_A_FIT} for one in (manifest.summary if manifest else [])],
        "runs": runs,
    }


def _whole_files(keys: set[str]) -> list[str]:
    return [key for key in paths.ours(keys) if not paths.is_half_written(key)]


def _of_series(series: StoredSeries, stored_keys: set[str]) -> dict[str, Any]:
    stored = [day for day, entry in series.days.items() if entry.key in stored_keys]
    return {
        "days_in_source": list(series.available),
        "days_stored": stored,
        "days_missing": [day for day in stored if day not in series.available],
        "bins": {model.name: model.size_edges for model in series.models},
    }
