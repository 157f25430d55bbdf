"""A proposed mapping, as the text of its file. Nothing runs on it until the user names that file."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from lobhawkes.errors import InputError
from lobhawkes.readers.files import File
from lobhawkes.readers.guessing.columns import TableHead, table_head
from lobhawkes.readers.guessing.roles import Guess, guess_roles

_FILES_LOOKED_AT, _EXAMPLES, _EXAMPLE_LENGTH = 12, 3, 32


@dataclass(frozen=True)
class Proposal:
    columns: list[str]
    mapping: str
    """TOML, with the columns and whatever is unsure in comments."""
    unsure: list[str]


def propose_mapping(files: Sequence[File]) -> Proposal | None:
    """One [[table]] for each kind of file among the first and the last few. None if none is a table."""
    heads: dict[tuple[str, ...], TableHead] = {}
    for file in [*files[: _FILES_LOOKED_AT // 2], *files[_FILES_LOOKED_AT // 2 :][-_FILES_LOOKED_AT // 2 :]]:
        try:
            head = table_head(file)
        except InputError:
            continue
        heads.setdefault(tuple(column.name for column in head.columns), head)
    if not heads:
        return None
    guesses = list(map(guess_roles, heads.values()))
    lines = ["# A proposed mapping. Check each UNSURE line, save it, and add: --format table --mapping FILE.toml"]
    for guess in guesses:
        lines += ["", *_columns(guess.head), "[[table]]", *_keys(guess)]
    unsure = [f"{key}: {why}" for guess in guesses for key, why in guess.unsure.items()]
    return Proposal(list(dict.fromkeys(name for names in heads for name in names)), "\n".join(lines), unsure)


def _comment(text: str) -> str:
    """No cell can end its comment and become a key."""
    return "# " + re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", "?", text)


def _columns(head: TableHead) -> Iterator[str]:
    yield _comment(f"The columns of {head.name.rpartition('/')[2]}:")
    width = max(len(column.name) for column in head.columns)
    for column in head.columns:
        examples = ", ".join(cell[:_EXAMPLE_LENGTH] for cell in list(dict.fromkeys(column.given))[:_EXAMPLES])
        yield _comment(f"  {column.name:<{width}}  {examples or '(blank)'}")


def _keys(guess: Guess) -> Iterator[str]:
    for key, value in guess.keys.items():
        yield f"{key} = {_value(value)}" + (f"  # UNSURE: {guess.unsure[key]}" if key in guess.unsure else "")
    yield from (f'# {key} = "?"  UNSURE: {why}' for key, why in guess.unsure.items() if key not in guess.keys)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(one)}" for key, one in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)
