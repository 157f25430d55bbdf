"""Making the tables of one mapping agree, so that an instrument's quotes and trades meet."""

import re

from lobhawkes.errors import InputError
from lobhawkes.readers.guessing.books import VENUE
from lobhawkes.readers.guessing.guess import Guess

_NUMBERED_PARTS = r"[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}|\d+"


def reconcile(tables: list[Guess]) -> list[Guess]:
    """Return the tables in the order of the mapping. A file takes the first one whose columns it has."""
    for role in ("instrument", "venue"):
        _share_role(tables, role)
    for table in tables:
        _doubt_different_names(table)
    headless = [table for table in tables if not table.sample.has_header]
    for table in headless if len(tables) > 1 else ():
        _tie_to_its_name(table, [other for other in tables if other is not table])
    return sorted(tables, key=lambda table: -sum(bool(table.roles_of(column)) for column in table.sample.columns))


def _share_role(tables: list[Guess], role: str) -> None:
    """Give a role to every table or to none, since rows that name their instrument never meet rows that do not."""
    having = [column for table in tables if (column := table.column(role))]
    codes = {code for column in having for code in column.codes}
    for table in tables if having else ():
        alike = table.free(lambda column: column.codes <= codes or (role == "venue" and column.is_named(VENUE)))
        if role not in table.keys and alike:
            table.propose(role, alike[0].name, f"it has the values of the other table's {role}")
    lacking = [table for table in tables if role not in table.keys]
    if not (having and lacking):
        return
    for table in tables:
        if (column := table.column(role)) is None:
            continue
        if len(codes) == 1:
            table.drop(role)
            table.keys["keep"] = table.keys.get("keep", {}) | {column.name: list(column.spellings.values())}
        else:
            table.unsure[role] = (
                f"{lacking[0].sample.files[0].rpartition('/')[2]} has no such column, so its rows are fitted apart. "
                "If they are of one of these, choose that one with keep in place of this key"
            )


def _stem(path: str) -> str:
    return re.sub(_NUMBERED_PARTS, "", path.rpartition("/")[2].partition(".")[0])


def _doubt_different_names(table: Guess) -> None:
    """Warn that files which differ by more than a date or a number may each be another instrument."""
    places = {re.sub(_NUMBERED_PARTS, "", path.rpartition("/")[0]) + "/" + _stem(path) for path in table.sample.files}
    if "instrument" not in table.keys and len(places) > 1:
        table.unsure["instrument"] = (
            "the files have different names, and are read as one instrument. If they are several, take it from the "
            "name, as with file = '(?P<instrument>[A-Z]+)[^/]*$'"
        )


def _tie_to_its_name(table: Guess, others: list[Guess]) -> None:
    """Tie a table to a word of its files' names, which is all that tells one kind of file without a header from
    another.
    """
    words = set.intersection(*(set(re.findall("[a-z]+", path.lower())) for path in table.sample.files))
    own = [word for word in words if not any(word in path.lower() for other in others for path in other.sample.files)]
    if not own:
        raise InputError(
            f"{table.sample.files[0]}: it has no header, and no word of its name sets it apart from the files with "
            "other columns. Put quotes and trades in folders of those names"
        )
    table.keys["file"] = f"^(?=.*{max(sorted(own), key=len)}).*?{table.keys.get('file', '')}".removesuffix(".*?")
