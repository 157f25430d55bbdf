"""The state of an output."""

from typing import Any

from lobhawkes.errors import InputError
from lobhawkes.pipeline.commit import RUN_FORMAT, read_manifest
from lobhawkes.store.base import Store, parse_json

_RECENT_RUNS = 5


def read_status(store: Store) -> dict[str, Any]:
    manifest = read_manifest(store)
    recent = sorted(key for key in store.keys("runs") if "/." not in key)[-_RECENT_RUNS:]
    runs = (
        [parse_json(blob or b"", RUN_FORMAT, f"{store.name}/{key}") for key, blob in store.read(recent)]
        if recent
        else []
    )
    stored = {key for key in store.keys("counts") if "/." not in key}
    if not (manifest or runs or stored):
        raise InputError(f"{store.name} holds no result: make one with `lobhawkes run`")
    instruments = {}
    for name, one in (manifest["instruments"] if manifest else {}).items():
        instruments[name] = {
            "days_in_source": one["available"],
            "days_stored": [day for day, key in one["days"].items() if key in stored],
            "bins": {model["name"]: model["size_edges"] for model in one["models"]},
        }
    shown = ("instrument", "model", "days", "first_day", "last_day", "spectral_radius", "warnings")
    return {
        "out": store.name,
        "run_id": manifest and manifest["run_id"],
        "input": manifest and manifest["settings"]["input"],
        "counted_with": manifest and manifest["recipe"],
        "stored_days": len(stored),
        "instruments": instruments,
        "fits": [{key: one[key] for key in shown} for one in (manifest["summary"] if manifest else [])],
        "runs": runs,
    }
