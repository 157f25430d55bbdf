"""Stored JSON of earlier format versions, as the current version. These read old layouts, so they use plain keys."""

import re
from collections import defaultdict
from typing import Any

import pyarrow as pa

from lobhawkes.analysis.tidy import to_parquet
from lobhawkes.base.arrow import read_parquet
from lobhawkes.base.text import digest, slug
from lobhawkes.output.store.paths import SLUG
from lobhawkes.readers.mapping import FORMATS
from lobhawkes.readers.ticks import VENUE_MARK
from lobhawkes.settings import WIENER_HOPF, Settings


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


def manifest_from_version_2(old: dict[str, Any]) -> dict[str, Any]:
    """Version 2 listed each series' latest days under the current settings, and other settings' days apart."""
    recipes, records, series = {}, [], {}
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
        legs = [(one["instrument"], any(mark in one["instrument"] for mark in "*?[")) for one in members]
    shifts_ns = stored.get("shifts_ns", [])
    return {"series": name, "counting": counting, "models": stored["models"], "shifts_ns": shifts_ns, "legs": legs}


def fit_identity_of_version_2(keys: list[str], settings: Settings, counted_support: float) -> str:
    """How a check of an earlier release names the fit that it belongs to."""
    parts: list[Any] = [keys, settings.baseline_window, settings.symmetric]
    if settings.needs_events or (settings.support or counted_support) != counted_support:
        parts += [settings.methods, settings.state, settings.support]
    return digest(parts)


_TABLE = (
    "(?:fits|components|norms|kernels|conditional_laws|daily_events|periods|support|factorised_sizes"
    "|factorised_kernels|state_factors|influence|leads|exogenous_explained|check_components|check_types"
    "|check_likelihood|quality|closures|durations_log|durations_linear|trade_sizes|autocorrelations)"
)
_MODEL = "(?:unsigned|signed|book|price|custom)"
_FIGURE = (
    f"(?:durations|trade-sizes|autocorrelations|{_MODEL}-(?:events|conditional-laws|kernels(?:-from-(?:limit|cancels|"
    "trades))?|cumulative-kernels|(?:rescaled-)?norms|norms-(?:ask|bid)-to-ask|total-effects|exogenous|robustness|"
    "factorised|periods|residuals|support|state|methods|cross-kernels|network))"
)
IN_AN_UNLISTED_RESULT = re.compile(
    rf"report\.html|pages/(?:{SLUG}\.html|plotly\.min\.js)|views/{SLUG}\.json|tables/{_TABLE}/{SLUG}\.parquet"
    rf"|csv/{SLUG}/{_TABLE}(?:_{_MODEL})?\.csv|figures/{SLUG}/{_FIGURE}\.(?:png|pdf)"
    rf"|fits/{SLUG}/{_MODEL}(?:-no-size|-wiener-hopf|-likelihood)?\.zip"
)
"""The files that releases up to 0.2.0 wrote into a result, which they did not list."""


def history_with_method(blob: bytes) -> bytes | None:
    """A file of history with the column `method`, or None if it needs no change. The first release had one method."""
    try:
        rows = read_parquet(blob)
    except pa.ArrowException:
        return None
    if "method" in rows.column_names:
        return None
    after_model = rows.column_names.index("model") + 1
    return to_parquet(rows.add_column(after_model, "method", pa.repeat(WIENER_HOPF, rows.num_rows)), {})
