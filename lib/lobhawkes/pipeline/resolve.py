"""Solving from what a manifest lists, without reading a tick."""

from __future__ import annotations

from typing import Any

from lobhawkes.base.text import digest, name_days
from lobhawkes.components import Model
from lobhawkes.engines.base import Engine
from lobhawkes.errors import DamagedError, InputError, SettingsError
from lobhawkes.pipeline import commit
from lobhawkes.pipeline.commit import Manifest, Solved
from lobhawkes.pipeline.index import Failure
from lobhawkes.pipeline.solving import Order
from lobhawkes.settings import Settings, make_settings
from lobhawkes.store.base import Store

_RANGE = ("from", "to", "last")
_PER_COMMAND = ("report_to", "json", "no_report", "recount", "engine", "master")


def stored_models(instrument: dict[str, Any]) -> tuple[Model, ...]:
    return tuple(Model(one["name"], tuple(one["size_edges"]), tuple(one["labels"])) for one in instrument["models"])


def fit_identity(order: Order) -> str:
    """A check belongs to a fit, and is shown only while the fit is the same."""
    return digest([order.keys, order.settings.baseline_window, order.settings.symmetric])


def make_order(manifest: Manifest, name: str, settings: Settings) -> Order:
    stored = manifest["instruments"][name]
    failures = [Failure(**one) for one in manifest["failures"] if one["instrument"] in (name, None)]
    failed = {one.day for one in failures if one.day}
    window = settings.choose_days(list({*stored["available"], *failed}))
    notes = [*manifest["notes"], *(f"Skipped as unreadable: {one}" for one in failures if one.day in (*window, None))]
    if uncounted := [day for day in window if day not in stored["days"] and day not in failed]:
        notes.append(f"Left out, since no run has counted them: {name_days(uncounted)}.")
    days = {day: stored["days"][day] for day in window if day in stored["days"]}
    wanted = settings.model or manifest["models"]
    models = tuple(model for model in stored_models(stored) if model.name in wanted)
    order = Order(name, days, models, settings, manifest["run_id"], tuple(notes))
    check = manifest["checks"].get(name)
    if check and check["fit"] == fit_identity(order):
        order.checks.update(check["models"])
    return order


def restated(recorded: dict[str, Any], options: dict[str, Any]) -> Settings:
    """A run's recorded settings, with options in their place. Any part of a range replaces the whole range."""
    given = make_settings(**options).model_dump(by_alias=True, exclude_unset=True)
    dropped = (*_PER_COMMAND, *(_RANGE if given.keys() & set(_RANGE) else ()))
    return make_settings(**{key: value for key, value in recorded.items() if key not in dropped} | given)


def solve_again(store: Store, engine: Engine, previous: Manifest, settings: Settings, command: str) -> Manifest:
    """The caller holds the lock."""
    manifest: Manifest = previous | {"run_id": commit.new_run_id(), "command": command, "days": {}}
    if absent := [model for model in settings.model if model not in manifest["recipe"]["bins"]]:
        raise SettingsError(f"{store.name} has no counts of the {absent[0]} model: run with --model and --recount")
    names = settings.instrument or list(manifest["instruments"])
    if absent := [name for name in names if name not in manifest["instruments"]]:
        raise SettingsError(f"{store.name} has no instrument {absent[0]!r}")
    orders = [order for name in names if (order := make_order(manifest, name, settings)).days]
    if not orders:
        every = sorted(day for one in manifest["instruments"].values() for day in one["days"])
        raise InputError(f"no stored days in that range: {store.name} has counts from {every[0]} to {every[-1]}")
    solved = Solved()
    commit.solve_all(store, engine, orders, solved)
    if solved.damaged:
        keys = [key for keys in solved.damaged.values() for key in keys]
        raise DamagedError(f"damaged or missing in {store.name}: {name_days(keys)}. `lobhawkes run` will recount them")
    for one in solved.summary:
        one["days_counted"] = 0
    manifest = commit.commit(store, previous, manifest, solved, settings)
    reused = [[order.instrument, day] for order in orders for day in order.days]
    commit.write_run_record(store, manifest["run_id"], command, "complete", counted=[], reused=reused, failed=[])
    commit.tidy_up(store, manifest, set())
    return manifest
