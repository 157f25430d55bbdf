"""The terminal gets plain text. Results go to standard output, and warnings to standard error."""

import json
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich.console import Console
from rich.table import Table


def _printable(text: object) -> str:
    """Return text without control codes, so that a user's name cannot act on the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", str(text))


def say(text: str = "") -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(_printable(text).encode(encoding, "replace").decode(encoding))


def note(text: str) -> None:
    print(_printable(text), file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in dict.fromkeys(warnings):
        note(f"warning: {warning}")


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    grid = Table(box=None, pad_edge=False, header_style=None)
    for position, name in enumerate(head):
        grid.add_column(name, justify="right" if position else "left")
    for row in rows:
        grid.add_row(
            *("-" if cell is None else f"{cell:.4g}" if isinstance(cell, float) else _printable(cell) for cell in row)
        )
    console = Console(markup=False, emoji=False, highlight=False, width=200, color_system=None)
    with console.capture() as captured:
        console.print(grid)
    say(captured.get().rstrip("\n"))


def as_json_alone(values: Any) -> None:
    print(json.dumps(values, allow_nan=False))


def edges_text(edges: Sequence[float] | Mapping[str, Sequence[float]]) -> str:
    if isinstance(edges, Mapping):
        return " / ".join(dict.fromkeys(map(edges_text, edges.values())))
    return ",".join(f"{edge:.10g}" for edge in edges) or "none"
