"""How often the mapping that `inspect` proposes needs no editing, on invented layouts. Real files fare worse."""

import tempfile
from pathlib import Path

from measuring import row
from support.layouts import HELD_OUT, needs_no_editing


def main(_):
    with tempfile.TemporaryDirectory() as folder:
        wrong = [name for name, layout in HELD_OUT.items() if not needs_no_editing(layout, Path(folder) / name)]
    row(
        "Proposals for invented layouts that need no editing",
        f"{len(HELD_OUT) - len(wrong)} of {len(HELD_OUT)}; not {', '.join(wrong)}",
    )
