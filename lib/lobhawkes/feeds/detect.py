"""Which format a file or table is in."""

from collections.abc import Sequence

from lobhawkes.errors import InputError
from lobhawkes.feeds.files import File
from lobhawkes.feeds.mapping import FORMATS, builtin, column_key
from lobhawkes.feeds.units import FileUnit
from lobhawkes.feeds.vendors import lobster

_ADVICE = "Give --format, or describe the columns with --format table --mapping FILE.toml"


def detect_format(files: Sequence[File]) -> str:
    """The format of the first file that is in one. A few are tried, since one may be damaged."""
    for file in files[:5]:
        if lobster.name_parts(file.name):
            return "lobster"
        for name in FORMATS[1:]:
            try:
                FileUnit(file).understand(builtin(name))
            except InputError:
                continue
            return name
    try:
        FileUnit(files[0]).understand(builtin("ticks"))
    except InputError as error:
        if "lacks the column" not in str(error):
            raise
    raise InputError(f"{files[0].name}: its name and columns fit no known format. {_ADVICE}")


def detect_table_format(name: str, columns: Sequence[str]) -> str:
    keys = set(map(column_key, columns))
    for candidate in FORMATS:
        if any(not layout.file and not layout.missing(keys) for layout in builtin(candidate).table):
            return candidate
    raise InputError(f"{name}: its columns ({', '.join(columns)}) fit no known format. {_ADVICE}")
