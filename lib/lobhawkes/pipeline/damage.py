"""How a task tells the driver that stored files are damaged."""

from collections.abc import Iterable

from lobhawkes.engines.base import Record
from lobhawkes.engines.messages import Message, parse
from lobhawkes.errors import DamagedFilesError


class Damaged(Message):
    keys: list[str]


def damage_record(error: DamagedFilesError) -> Record:
    return Damaged(keys=error.keys).record(error.keys[0])


def raise_damage(records: Iterable[Record]) -> None:
    if keys := [key for record in records if (damaged := parse(record.meta, Damaged)) for key in damaged.keys]:
        raise DamagedFilesError(sorted(set(keys)))
