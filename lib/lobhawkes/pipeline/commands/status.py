"""The state of an output."""

from typing import Any

from lobhawkes.errors import InputError
from lobhawkes.output.publish.manifest import RunRecord, SeriesState
from lobhawkes.output.publish.output import Output
from lobhawkes.output.records.index import RecordIndex, Records
from lobhawkes.output.store import paths

_RECENT_RUNS = 5
"""The status lists this many of the latest runs."""
_OF_A_FIT = ("instrument", "model", "method", "days", "first_day", "last_day", "spectral_radius", "warnings")


def read_status(output: Output) -> dict[str, Any]:
    """Return what `status --json` prints."""
    store = output.store
    manifest = output.manifest()
    recent = paths.whole_files(store.keys(paths.RUNS))[-_RECENT_RUNS:]
    runs = [RunRecord.from_bytes(blob or b"", f"{store.name}/{key}").as_json() for key, blob in store.read(recent)]
    stored = set(paths.whole_files(store.keys(paths.COUNTS)))
    if not (manifest or runs or stored):
        raise InputError(f"{store.name} holds no result: make one with `lobhawkes run`")
    records = Records(manifest.records if manifest else RecordIndex())
    return {
        "out": store.name,
        "run_id": manifest and manifest.run_id,
        "input": manifest and list(manifest.settings.input),
        "counted_with": manifest and manifest.counting.model_dump(mode="json"),
        "stored_days": len(stored),
        "instruments": {
            name: _of_series(state, records, stored) for name, state in (manifest.series if manifest else {}).items()
        },
        "fits": [{name: getattr(fit, name) for name in _OF_A_FIT} for fit in (manifest.summary if manifest else [])],
        "runs": runs,
    }


def _of_series(state: SeriesState, records: Records, stored_keys: set[str]) -> dict[str, Any]:
    series = state.recipe.series
    stored = [
        day for day in records.days(series) if any(record.key in stored_keys for record in records.of_day(series, day))
    ]
    return {
        "days_in_source": list(state.available),
        "days_stored": stored,
        "days_missing": [day for day in stored if day not in state.available],
        "bins": {model.name: model.size_edges for model in state.recipe.models},
    }
