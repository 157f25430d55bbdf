"""The formats: what a vendor needs besides its mapping, and which format an input is in."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from lobhawkes.errors import InputError, MissingColumnsError, NotTicksError, TooLargeError, UnknownFormatError
from lobhawkes.readers.files import File
from lobhawkes.readers.mapping import FORMATS, builtin, column_key
from lobhawkes.readers.text.rows import Rows
from lobhawkes.readers.units import FileUnit, Unit
from lobhawkes.readers.vendors import databento, lobster
from lobhawkes.readers.vendors.publishers import PUBLISHERS

ADVICE = "Give --format, or --format table --mapping FILE.toml. `lobhawkes inspect` proposes such a mapping"
_UNKNOWN_FILES_TRIED = 5
"""Detection gives up after this many files in no known format."""


def _one_unit_each(files: Sequence[File]) -> list[Unit]:
    return [FileUnit(file) for file in files]


@dataclass(frozen=True)
class VendorCode:
    """The defaults serve every format that a mapping describes in full."""

    make_units: Callable[[Sequence[File]], list[Unit]] = _one_unit_each
    recognises: Callable[[File], bool] | None = None
    """This recognises the vendor's files where the mapping cannot."""
    prepare: Callable[[Rows], Rows] | None = None
    extra_columns: tuple[str, ...] = ()
    venue_names: Mapping[str, str] = field(default_factory=dict)
    """These are the names of the venues that the vendor's rows give by number."""


_VENDOR_CODE = {
    "lobster": VendorCode(lobster.pair_up, lobster.is_named_so),
    "databento": VendorCode(
        databento.make_units, databento.is_dbn, databento.prepare, databento.EXTRA_COLUMNS, PUBLISHERS
    ),
}


def vendor_code(format_name: str) -> VendorCode:
    return _VENDOR_CODE.get(format_name, VendorCode())


def venue_of(instrument: str, format_name: str) -> str | None:
    """Return the name of the venue in an instrument's name, such as IEX for "CX@41", or None if it has none."""
    symbol, _, venue = instrument.rpartition("@")
    if not symbol or not venue:
        return None
    return vendor_code(format_name).venue_names.get(venue, venue)


def detect_format(files: Sequence[File]) -> str:
    """Return the format of the first file that is in one. A few are tried, since one may be damaged."""
    unknown: list[InputError] = []
    not_ticks: list[InputError] = []
    for file in files:
        try:
            return _format_of(file)
        except UnknownFormatError as error:
            (not_ticks if file.name.lower().endswith(".json") else unknown).append(error)
        except NotTicksError as error:
            not_ticks.append(error)
        except InputError as error:
            unknown.append(error)
        if len(unknown) == _UNKNOWN_FILES_TRIED:
            break
    raise (unknown or not_ticks)[0]


def _format_of(file: File) -> str:
    for name, code in _VENDOR_CODE.items():
        if code.recognises and code.recognises(file):
            return name
    errors = {}
    for name in FORMATS[1:]:
        try:
            FileUnit(file).understand(builtin(name))
        except TooLargeError:
            raise
        except InputError as error:
            errors[name] = error
        else:
            return name
    for error_met in errors.values():
        if isinstance(error_met, NotTicksError) and not isinstance(error_met, MissingColumnsError):
            raise error_met
    if not isinstance(errors["ticks"], MissingColumnsError):
        raise errors["ticks"]
    raise UnknownFormatError(f"{file.name}: its name and columns fit no known format. {ADVICE}")


def detect_table_format(name: str, columns: Sequence[str]) -> str:
    keys = set(map(column_key, columns))
    for candidate in FORMATS:
        if any(not layout.file and not layout.missing(keys) for layout in builtin(candidate).table):
            return candidate
    raise UnknownFormatError(f"{name}: its columns ({', '.join(columns)}) fit no known format. {ADVICE}")
