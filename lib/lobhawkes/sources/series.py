"""A series is what one fit is about: an instrument, a chain of contracts, or several of either together."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

from lobhawkes.base.text import JOINT_MARK, abbreviate_list
from lobhawkes.base.times import NS
from lobhawkes.errors import InputError, SettingsError
from lobhawkes.output.records.input_index import Failure
from lobhawkes.settings import Settings
from lobhawkes.sources import contracts
from lobhawkes.sources.inventory import InstrumentDay, Inventory


@dataclass(frozen=True)
class Leg:
    """One instrument, or one chain, of a series."""

    name: str
    instruments: tuple[str, ...]
    is_chain: bool = False
    shift_ns: int = 0

    def days(self, inventory: Inventory) -> dict[str, InstrumentDay]:
        names = self.names_by_day(inventory)
        return {day: found for day, name in names.items() if (found := inventory.days[name].get(day))}

    def names_by_day(self, inventory: Inventory) -> dict[str, str]:
        """Return each day's instrument.

        A chain's is the contract with the most traded size, or else with the most rows.
        """
        candidates = [day for name in self.instruments for day in inventory.days.get(name, {}).values()]
        least_busy_first = sorted(candidates, key=lambda day: (day.traded, day.rows, day.instrument))
        busiest = {day.key[1]: day.instrument for day in least_busy_first}
        return contracts.rolled_forward(busiest) if self.is_chain else busiest


@dataclass(frozen=True)
class SeriesDay:
    """What one task reads."""

    series: str
    day: str
    legs: tuple[InstrumentDay, ...]
    shifts_ns: tuple[int, ...] = ()
    contracts: tuple[str, ...] = ()

    @property
    def rows(self) -> int:
        return sum(leg.rows for leg in self.legs)

    @property
    def has_a_part_twice(self) -> bool:
        """Tell whether two parts of a day have the same rows, as where a load of a table was retried."""
        return any(len({part.digest for part in leg.parts.values()}) < len(leg.parts) for leg in self.legs)

    @property
    def digests(self) -> tuple[str, ...]:
        return tuple(digest for leg in self.legs for digest in leg.digests)


@dataclass(frozen=True)
class Series:
    name: str
    legs: tuple[Leg, ...]
    days: dict[str, SeriesDay]
    """These are the days that the input has for every leg, in order."""
    failures: tuple[Failure, ...]
    notes: tuple[str, ...]

    @property
    def shifts_ns(self) -> tuple[int, ...]:
        return _shifts(self.legs)

    @property
    def is_one_instrument(self) -> bool:
        return len(self.legs) == 1 and not self.legs[0].is_chain

    @property
    def failed_days(self) -> set[str]:
        return {failure.day for failure in self.failures if failure.day}


def _shifts(legs: tuple[Leg, ...]) -> tuple[int, ...]:
    shifts = tuple(leg.shift_ns for leg in legs)
    return shifts if any(shifts) else ()


def make_series(name: str, legs: tuple[Leg, ...], inventory: Inventory) -> Series:
    instruments = {instrument for leg in legs for instrument in leg.instruments}
    failures = tuple(
        failure for failure in inventory.failures if failure.instrument is None or failure.instrument in instruments
    )
    by_leg = [leg.days(inventory) for leg in legs]
    failed = {failure.day for failure in failures}
    days = {}
    lacking = []
    for day in sorted({day for found in by_leg for day in found} - failed):
        if absent := [leg.name for leg, found in zip(legs, by_leg, strict=True) if day not in found]:
            lacking.append(f"{day} (no {', '.join(absent)})")
            continue
        chosen = tuple(found[day] for found in by_leg)
        fronts = tuple(one.instrument for leg, one in zip(legs, chosen, strict=True) if leg.is_chain)
        days[day] = SeriesDay(name, day, chosen, _shifts(legs), fronts)
    notes = (f"{name} leaves out the days that an instrument lacks: {abbreviate_list(lacking)}.",) if lacking else ()
    return Series(
        name, legs, days, failures, (*notes, *(note for leg in legs for note in _chain_notes(leg, inventory)))
    )


def _chain_notes(leg: Leg, inventory: Inventory) -> Iterator[str]:
    if not leg.is_chain:
        return
    fronts = sorted(leg.names_by_day(inventory).items())
    if missing := [f"{day} (no {name})" for day, name in fronts if day not in inventory.days[name]]:
        yield f"{leg.name} leaves out the days on which its front contract is missing: {abbreviate_list(missing)}."
    matching = [name for name in inventory.instruments if contracts.matches(name, leg.name)]
    others = {contracts.root_of(name) or name for name in matching if contracts.is_outright(name)}
    if others := others - {contracts.root_of(name) or name for name in leg.instruments}:
        left_out = abbreviate_list(sorted(others))
        yield f"{leg.name} is one product, so it leaves out {left_out}. Each needs its own --front."


def chain_of(pattern: str, inventory: Inventory) -> tuple[str, ...]:
    return contracts.one_product(inventory.instruments, pattern)


def choose_series(inventory: Inventory, settings: Settings, stored_names: Collection[str] = ()) -> list[Series]:
    """Return the groups of --joint and what --instrument names, or else every chain and every other instrument."""
    names = inventory.instruments
    legs: dict[str, Leg] = {}
    for pattern in settings.front:
        outrights = chain_of(pattern, inventory)
        if not outrights and names and pattern not in stored_names:
            raise InputError(f"--front {pattern!r} matches no outright contract: the input has {_some(names)}")
        legs[pattern] = Leg(pattern, outrights, is_chain=True)
    unchained = [
        name for name in sorted(names) if not any(contracts.matches(name, pattern) for pattern in settings.front)
    ]
    by_default = [*legs, *unchained]

    def leg_named(name: str, series: str) -> Leg:
        leg = legs.get(name) or legs.get(f"{name}*") or Leg(name, (name,))
        if not (leg.is_chain or name in names or series in stored_names or inventory.failures) and names:
            raise InputError(f"no instrument {name!r} in the input, which has {_some(names)}")
        return Leg(
            leg.name, leg.instruments, leg.is_chain, round(settings.shift.get(name, 0) * NS) if series != name else 0
        )

    if unknown := set(settings.shift) - {name for group in settings.joint for name in group}:
        raise SettingsError(f"--shift names {min(unknown)!r}, which is in no group of --joint")
    alone = [name for name in settings.instrument if name not in settings.joint_names]
    groups = [*settings.joint, *((name,) for name in alone or ([] if settings.joint else by_default))]
    series = []
    for group in groups:
        its_legs = tuple(leg_named(name, JOINT_MARK.join(group)) for name in group)
        series.append(make_series(JOINT_MARK.join(leg.name for leg in its_legs), its_legs, inventory))
    return series


def _some(names: Iterable[str]) -> str:
    return ", ".join(sorted(names)[:20])
