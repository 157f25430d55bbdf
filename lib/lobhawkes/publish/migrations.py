"""Stored JSON of earlier format versions, as the current version. These read old layouts, so they use plain keys."""

from collections import defaultdict
from typing import Any

from lobhawkes.base.text import slug
from lobhawkes.feeds.mapping import FORMATS
from lobhawkes.feeds.ticks import VENUE_MARK


def manifest_from_version_1(old: dict[str, Any]) -> dict[str, Any]:
    shipped_mapping = old["settings"]["mapping"] in (None, *FORMATS)
    outs = (old["settings"]["out"], old["result_settings"]["out"])
    sources = _sources(old)
    return old | {
        "revision": 1,
        "counting": old["recipe"] | ({"mapping": None} if shipped_mapping else {}),
        "index": {unit: {"stamp": None, "parts": entry.get("pieces", [])} for unit, entry in old["index"].items()},
        "series": {
            name: _series(name, one, sources, old["kept_counts"], old["failures"])
            for name, one in old["instruments"].items()
        },
        "fitted": list(old["settings"]["instrument"] or old["instruments"]),
        "checks": {name: _check(one) for name, one in old["checks"].items()},
        "days": old["days"] or None,
        "has_delta_tables": any((out or "").startswith("delta:") for out in outs),
    }


def _sources(old: dict[str, Any]) -> dict[tuple[str, str], list[str]]:
    """The digests of each day's rows, under every name that its instrument may have been given."""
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
            "name": one["name"],
            "members": [{"scheme": one["name"], "size_edges": one["size_edges"], "labels": one["labels"]}],
        }
        for one in old["models"]
    ]
    days = {
        day: {"key": key, "source": sorted(sources.get((name, day), [])), "revision": 1}
        for day, key in sorted((unreadable | old["days"]).items())
    }
    its_failures = [one for one in failures if one["instrument"] in (name, None)]
    return {"models": models, "days": days, "available": old["available"], "failures": its_failures}


def _check(old: dict[str, Any]) -> dict[str, Any]:
    models = {
        model: {"days": one["days"], "scores": {"wiener-hopf": one["score"]}} for model, one in old["models"].items()
    }
    return {"fit": old["fit"], "models": models}
