"""A cache's key is derived, never listed: from its kind, the code, its inputs and the settings of its stage."""

import hashlib
from collections.abc import Iterator
from functools import cache
from importlib import resources
from importlib.resources.abc import Traversable
from typing import Any

from lobhawkes import version
from lobhawkes.base.text import digest
from lobhawkes.settings import Settings, Stage

_STAGES_UP_TO = {
    Stage.SUMS: (Stage.SUMS,),
    Stage.FITS: (Stage.SUMS, Stage.FITS),
    Stage.RESULT: tuple(stage for stage in Stage if stage is not Stage.NOTHING),  # a result states all its settings
}


def identity(stage: Stage, settings: Settings, inputs: Any) -> str:
    """Return a digest that is equal for equal work, whichever release does it.

    `inputs` are keys and other JSON values.
    """
    return digest([inputs, settings.of_stages(*_STAGES_UP_TO[stage])])


def cache_key(kind: str, stage: Stage, settings: Settings, inputs: Any) -> str:
    return digest([kind, version.VERSION, _source_digest(), identity(stage, settings, inputs)])


@cache
def _source_digest() -> str:
    """Return a digest of all our source, so that no cache outlives a change to the code, even within one release."""
    content = hashlib.sha256()
    for file in _source_files(resources.files("lobhawkes")):
        content.update(file.read_bytes())
    return content.hexdigest()


def _source_files(folder: Traversable) -> Iterator[Traversable]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.is_dir() and entry.name != "__pycache__":
            yield from _source_files(entry)
        elif entry.name.endswith((".py", ".html", ".js", ".css")):
            yield entry
