"""What the input has of a series today, measured against its records."""

from __future__ import annotations

from collections.abc import Sequence

from lobhawkes.output.publish.manifest import SeriesState
from lobhawkes.output.records.index import DayRecord, Records
from lobhawkes.output.records.input_index import Failure
from lobhawkes.output.records.recipe import Recipe
from lobhawkes.sources.inventory import Inventory
from lobhawkes.sources.series import Leg, Series, SeriesDay, chain_of, make_series


def record_of(day: SeriesDay, wanted: Recipe, records: Records) -> DayRecord | None:
    """Return the record of exactly these rows, if there is one."""
    return next((record for record in records.serving(wanted, day.day) if record.source == day.digests), None)


def series_state(
    series: Series, wanted: Recipe, records: Records, inventory: Inventory, failures: Sequence[Failure] = ()
) -> SeriesState:
    """Return what the input has of a series.

    `failures` are those met in counting, beside the ones that the index knows.
    """
    failed = {failure.day for failure in failures}
    readable = [day for day in series.days.values() if day.day not in failed]
    remnants = {day.day: why for day in readable if (why := _why_a_remnant(day, wanted, records, inventory))}
    whole = [day for day in readable if day.day not in remnants]
    return SeriesState(
        recipe=wanted,
        available=tuple(day.day for day in whole),
        delivered={day.day: day.digests for day in whole if record_of(day, wanted, records)},
        remnants=remnants,
        failures=(*series.failures, *failures),
        notes=series.notes,
    )


def _why_a_remnant(day: SeriesDay, wanted: Recipe, records: Records, inventory: Inventory) -> str | None:
    stored = records.best(wanted, day.day)
    for contract in stored.contracts if stored else ():
        if day.day not in inventory.days.get(contract, {}):
            return f"no rows of {contract}"
    record = record_of(day, wanted, records)
    # A record of another contract that the input still has was a wrong choice, and is no measure of this one.
    is_same_contract = not stored or stored.contracts == day.contracts
    return records.shortfall(wanted, record) if record and is_same_contract else None


def stored_series(recipe: Recipe, inventory: Inventory) -> Series:
    """Return a series that has records, as the input has it today, whether or not this run asks for it."""
    described = recipe.legs or ((recipe.series, False),)
    legs = tuple(
        Leg(name, chain_of(name, inventory) if is_chain else (name,), is_chain, shift_ns)
        for (name, is_chain), shift_ns in zip(described, recipe.shifts_ns or (0,) * len(described), strict=True)
    )
    return make_series(recipe.series, legs, inventory)
