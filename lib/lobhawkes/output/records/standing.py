"""This module stores which delivery of each day stands. That is kept beside the records, to outlive the manifest."""

from __future__ import annotations

from lobhawkes.base.documents import Document
from lobhawkes.engines.base import Record
from lobhawkes.errors import DamagedError
from lobhawkes.output.records.index import DayRecord, Records
from lobhawkes.output.store import paths
from lobhawkes.output.store.base import Store


class Standing(Document):
    """This lists the deliveries of the days that have several records."""

    FORMAT = "lobhawkes-standing"

    run_id: str = ""
    """This run wrote it."""
    order: tuple[str, ...] = ()
    """These are the keys of those records. Within a day, the one that was delivered last comes last."""
    overruled: tuple[str, ...] = ()


def _read(store: Store) -> Standing:
    try:
        return Standing.from_bytes(store.get(paths.STANDING) or b"", f"{store.name}/{paths.STANDING}")
    except DamagedError:
        return Standing()  # the manifest then decides, and the next run writes the file again


def _contested_days(records: Records) -> list[list[DayRecord]]:
    of_days = (records.of_day(series, day) for series in sorted(records.series) for day in records.days(series))
    return [of_day for of_day in of_days if len(of_day) > 1]


def store_standing(store: Store, records: Records, run_id: str) -> None:
    """Store the order of each day's deliveries, if it has changed."""
    contested = [record for of_day in _contested_days(records) for record in of_day]
    if not contested:
        return
    order = tuple(record.key for record in contested)
    overruled = tuple(record.key for record in contested if record.is_overruled)
    stored = _read(store)
    if (stored.order, stored.overruled) != (order, overruled):
        store.put([Record(paths.STANDING, {}, Standing(run_id=run_id, order=order, overruled=overruled).to_bytes())])


def apply_standing(store: Store, records: Records) -> None:
    """Put each day's deliveries in the stored order. One that a later run counted before it died comes last."""
    contested_days = _contested_days(records)
    standing = _read(store) if contested_days else Standing()
    overruled = set(standing.overruled)
    place_of = {key: place for place, key in enumerate(standing.order)}

    def place(record: DayRecord) -> int:
        return place_of.get(record.key, len(place_of) if record.counted_by >= standing.run_id else -1)

    for of_day in contested_days:
        for record in sorted(of_day, key=place):
            is_overruled = record.key in overruled if record.key in place_of else record.is_overruled
            records.add(records.recipes[record.recipe], record.updated(is_overruled=is_overruled))
