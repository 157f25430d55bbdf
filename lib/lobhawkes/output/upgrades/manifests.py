"""Manifests of earlier format versions become the current one here. Old layouts are read by their plain keys."""

from collections import defaultdict
from typing import Any

from lobhawkes.base.text import digest, slug
from lobhawkes.readers.mapping import FORMATS
from lobhawkes.readers.ticks import VENUE_MARK


def current_manifest(values: dict[str, Any]) -> dict[str, Any]:
    """Return a manifest of any format version in the current layout."""
    version = values["format_version"]
    if version == 1:
        values = _from_version_1(values)
    if version <= 2:
        values = _from_version_2(values)
    return values


def _from_version_1(old: dict[str, Any]) -> dict[str, Any]:
    shipped_mapping = old["settings"]["mapping"] in (None, *FORMATS)
    outs = (old["settings"]["out"], old["result_settings"]["out"])
    sources = _sources(old)
    return old | {
        "revision": 1,
        "counting": old["recipe"] | ({"mapping": None} if shipped_mapping else {}),
        "index": {unit: {"stamp": None, "parts": entry.get("pieces", [])} for unit, entry in old["index"].items()},
        "series": {
            name: _series(name, old_series, sources, old["kept_counts"], old["failures"])
            for name, old_series in old["instruments"].items()
        },
        "fitted": list(old["settings"]["instrument"] or old["instruments"]),
        "checks": {name: _check(old_check) for name, old_check in old["checks"].items()},
        "days": old["days"] or None,
        "has_delta_tables": any((out or "").startswith("delta:") for out in outs),
    }


def _sources(old: dict[str, Any]) -> dict[tuple[str, str], list[str]]:
    """Return the digests of each day's rows, under every name that its instrument may have been given."""
    digests = defaultdict(list)
    for entry in old["index"].values():
        for piece in entry.get("pieces", []):
            raw = piece["instrument"]
            names = {raw.partition(VENUE_MARK)[0], raw.replace(VENUE_MARK, "@")}
            for name in names | (set(old["settings"]["instrument"]) if raw == "unnamed" else set()):
                digests[name, piece["day"]].append(piece["digest"])
    return digests


def _series(
    name: str,
    old: dict[str, Any],
    sources: dict[tuple[str, str], list[str]],
    kept: list[str],
    failures: list[dict[str, Any]],
) -> dict[str, Any]:
    # Days that were unreadable at the last run were listed apart, by their keys alone.
    unreadable = {key.rpartition("/")[2][:10]: key for key in kept if key.split("/")[1] == slug(name)}
    models = [
        {
            "name": old_model["name"],
            "members": [
                {"scheme": old_model["name"], "size_edges": old_model["size_edges"], "labels": old_model["labels"]}
            ],
        }
        for old_model in old["models"]
    ]
    days = {
        day: {"key": key, "source": sorted(sources.get((name, day), [])), "revision": 1}
        for day, key in sorted((unreadable | old["days"]).items())
    }
    its_failures = [failure for failure in failures if failure["instrument"] in (name, None)]
    return {"models": models, "days": days, "available": old["available"], "failures": its_failures}


def _check(old: dict[str, Any]) -> dict[str, Any]:
    models = {
        model: {"days": old_model["days"], "scores": {"wiener-hopf": old_model["score"]}}
        for model, old_model in old["models"].items()
    }
    return {"fit": old["fit"], "models": models}


def _from_version_2(old: dict[str, Any]) -> dict[str, Any]:
    """Upgrade version 2, which listed each series' latest days under the current settings, and other days apart."""
    recipes = {}
    records = []
    series = {}
    for shelf in (*reversed(old.get("earlier", [])), old):
        for name, stored in shelf["series"].items():
            recipe = _recipe(name, stored, shelf["counting"])
            recipes[digest(recipe)] = recipe
            records += [entry | {"day": day, "recipe": digest(recipe)} for day, entry in stored["days"].items()]
            if shelf is old:
                current = set(stored["available"]) - set(stored.get("outdated", ()))
                delivered = {day: entry["source"] for day, entry in stored["days"].items() if day in current}
                series[name] = stored | {"recipe": recipe, "delivered": delivered}
    return old | {"records": {"recipes": recipes, "records": records}, "series": series, "fingerprint": ""}


def _recipe(name: str, stored: dict[str, Any], counting: dict[str, Any]) -> dict[str, Any]:
    members = stored["models"][0]["members"]
    if len(members) == 1:
        legs = [(name, not stored.get("is_instrument", True))]
    else:
        legs = [(member["instrument"], any(mark in member["instrument"] for mark in "*?[")) for member in members]
    shifts_ns = stored.get("shifts_ns", [])
    return {"series": name, "counting": counting, "models": stored["models"], "shifts_ns": shifts_ns, "legs": legs}
