"""Drafting a mapping for files in no known format. Nothing runs on it until the user names its file."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from lobhawkes.errors import InputError, NotTicksError
from lobhawkes.readers.files import File
from lobhawkes.readers.guessing import (
    accounting,
    books,
    coded_quotes,
    contents,
    last_trades,
    roles,
    row_types,
    times,
    trades,
)
from lobhawkes.readers.guessing.columns import Column, Sample
from lobhawkes.readers.guessing.guess import Guess
from lobhawkes.readers.guessing.reconciling import reconcile
from lobhawkes.readers.guessing.sampling import sample_file
from lobhawkes.readers.json_records import NESTED_JSON
from lobhawkes.readers.lookalikes import refuse_lookalike
from lobhawkes.readers.mapping import COLUMN_FIELDS

BY_HAND = "write the mapping by hand, as docs/formats.md describes"
_FILES_LOOKED_AT = 12
"""This many files are sampled, spread evenly over the input."""
_EXAMPLES = 3
"""A column's account shows this many of its values."""
_EXAMPLE_LENGTH = 32
"""Each value is cut to this many characters."""
_STEPS = (
    times.find_time,
    roles.find_by_name,
    contents.find_ticks_in_bar_columns,
    books.find_instrument,
    roles.check_trades,
    roles.find_by_value,
    roles.check_quotes,
    row_types.find_row_types,
    contents.refuse_other_data,
    coded_quotes.find_coded_quotes,
    books.find_venue,
    roles.describe_sizes,
    last_trades.find_last_trades,
    trades.find_legs,
    trades.find_ids,
    trades.find_side,
    contents.doubt_scattered_prices,
    contents.doubt_one_row_a_period,
)
"""Each step may rely on the roles that the earlier ones gave."""


@dataclass(frozen=True)
class Draft:
    """A mapping that has not yet been tried on the rows."""

    tables: list[Guess]
    files: list[File]
    """These files were looked at."""

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for table in self.tables for name in table.sample.names))

    @property
    def unsure(self) -> list[str]:
        doubts = (doubt for table in self.tables for doubt in (*table.unsure.items(), *table.suspects.items()))
        return [f"{subject}: {why}" for subject, why in doubts]

    @property
    def roles_in_words(self) -> str:
        """Return the roles in a line, for a message that cannot give the mapping."""
        keys = (key for table in self.tables for key in table.keys.items())
        return ", ".join(dict.fromkeys(f"{role} = {_toml(name)}" for role, name in keys if role in COLUMN_FIELDS))

    @property
    def text(self) -> str:
        """Return the mapping as TOML, with each column's account and whatever is unsure in comments."""
        lines = ["# A proposed mapping. Check each UNSURE line, save it, and add: --format table --mapping FILE.toml"]
        for table in self.tables:
            lines += ["", *_columns(table), "[[table]]", *_keys(table)]
        return "\n".join(lines)


def draft_mapping(files: Sequence[File]) -> Draft:
    """Draft one [[table]] for each kind of file, or raise an InputError that gives a way on."""
    chosen = _spread_over(files)
    samples: dict[tuple[str, ...], Sample] = {}
    refusals: list[InputError] = []
    for file in chosen:
        try:
            sample = sample_file(file)
        except InputError as error:
            refusals.append(error)
            continue
        samples[sample.names] = samples[sample.names] + sample if sample.names in samples else sample
    tables = []
    for sample in samples.values():
        try:
            tables.append(_guess(sample))
        except _SkippedByRunsError as error:
            refusals.append(error)
    if not tables:
        raise refusals[0]
    tables = reconcile(tables)
    for table in tables:
        accounting.account_for_the_rest(table)
    return Draft(tables, chosen)


class _SkippedByRunsError(NotTicksError):
    """A kind of file that a run passes over, so that it is no obstacle to a mapping for the others."""


def _spread_over(files: Sequence[File]) -> list[File]:
    """Choose the first file of each pattern of name, so that no kind is missed, and then files at even steps."""
    by_pattern = {re.sub(r"\d+", "0", file.name): file for file in reversed(files)}
    steps = [files[step * (len(files) - 1) // (_FILES_LOOKED_AT - 1)] for step in range(_FILES_LOOKED_AT)]
    firsts = list(by_pattern.values()) if len(by_pattern) <= _FILES_LOOKED_AT else []
    return sorted(list(dict.fromkeys(firsts + steps))[: _FILES_LOOKED_AT + len(firsts)], key=lambda file: file.name)


def _guess(sample: Sample) -> Guess:
    guess = Guess(sample, {} if sample.has_header else {"columns": list(sample.names)})
    if sample.footer:
        guess.keys["footer"] = sample.footer
    try:
        refuse_lookalike(sample.files[0], [{column.key for column in sample.columns}])
    except NotTicksError as error:
        # A snapshot has the day's open, high and low beside its quotes, and some programs write ticks as bars.
        probe = Guess(sample)
        roles.find_by_name(probe)
        contents.find_ticks_in_bar_columns(probe)
        has_bar_columns = {"open", "high", "low"} <= {column.key for column in sample.columns}
        if not (probe.ignored or (probe.has_quotes and has_bar_columns)):
            raise _SkippedByRunsError(str(error)) from None
    for step in _STEPS:
        step(guess)
    _refuse_if_incomplete(guess)
    return guess


def _refuse_if_incomplete(guess: Guess) -> None:
    name = guess.sample.files[0]
    listed = ", ".join(guess.sample.names)
    kind = _SkippedByRunsError if name.lower().endswith(".json") else InputError
    if not (guess.has_quotes or {"price", "size"} <= guess.keys.keys()):
        if binary := [column.name for column in guess.sample.columns if column.stored_as == "binary"]:
            raise InputError(
                f"{name}: the columns {', '.join(binary)} are binary, and not numbers. Decode them with the program "
                "that wrote them, and save them as floats, integers or decimals"
            )
        if any(column.stored_as == "nested" for column in guess.sample.columns):
            raise kind(f"{name}: its rows hold lists or objects: {NESTED_JSON}")
        raise kind(
            f"{name}: its columns ({listed}) show neither a price with a size, nor a bid with an ask. Export the "
            f"ticks with those, leave this file out of the input, or {BY_HAND}"
        )
    if "time" not in guess.keys:
        raise kind(
            f"{name}: none of its columns ({listed}) looks like a time. To name one with its time_format, {BY_HAND}"
        )
    time = guess.column("time")
    if time and not (time.is_datetime or time.is_since_1970 or guess.keys.keys() & {"date", "file"}):
        raise kind(
            f"{name}: {time.name} is a time of day, and nothing gives the date. Add a date column, or put the date in "
            "the file's name, as in ticks_2025-03-04.csv"
        )


def comment(text: str) -> str:
    """Make a line of TOML comment. No cell can end it and become a key."""
    return "# " + re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", "?", text)


def _columns(guess: Guess) -> Iterator[str]:
    yield comment(f"The columns of {guess.sample.files[0].rpartition('/')[2]}:")
    width = max(map(len, guess.sample.names))
    for column in guess.sample.columns:
        examples = ", ".join(cell[:_EXAMPLE_LENGTH] for cell in list(column.spellings.values())[:_EXAMPLES])
        yield comment(f"  {column.name:<{width}}  {_account(guess, column)}" + (f"  [{examples}]" if examples else ""))


def _account(guess: Guess, column: Column) -> str:
    if used_as := guess.roles_of(column):
        return f"used: {', '.join(used_as)}"
    if column.name in guess.suspects:
        return f"ignored, UNSURE: {guess.suspects[column.name]}"
    return f"ignored: {guess.ignored[column.name]}"


def _keys(guess: Guess) -> Iterator[str]:
    for key, value in guess.keys.items():
        yield f"{key} = {_toml(value)}" + (
            f"  {comment(f'UNSURE: {guess.unsure[key]}')}" if key in guess.unsure else ""
        )
    yield from (comment(f'{key} = "?"  UNSURE: {why}') for key, why in guess.unsure.items() if key not in guess.keys)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        names = (key if re.fullmatch("[A-Za-z0-9_]+", key) else _toml(key) for key in value)
        return (
            "{ " + ", ".join(f"{name} = {_toml(item)}" for name, item in zip(names, value.values(), strict=True)) + " }"
        )
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
