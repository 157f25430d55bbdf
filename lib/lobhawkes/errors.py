"""A user can act on these errors. Each carries the exit code that the command line gives it."""

from collections.abc import Sequence


class LobhawkesError(Exception):
    """This is the base of all our errors. Its message names the cause and, where there is one, the way on."""

    exit_code = 1


class SettingsError(LobhawkesError, ValueError):
    """A setting or argument is unknown, malformed or at odds with another."""

    exit_code = 2


class InputError(LobhawkesError, ValueError):
    """The input is missing, unreadable, implausible or too small."""

    exit_code = 3


class NotTicksError(InputError):
    """A file holds something else, such as bars or depth. Beside real ticks it is skipped and named."""


class UnknownFormatError(InputError):
    """A table can be opened, but its columns fit no known format."""


class TooLargeError(InputError):
    """A line, a cell or a packed part of a file is beyond a stated limit."""


class MissingColumnsError(InputError):
    """A table lacks columns that the format or the mapping names."""


class OtherTableError(MissingColumnsError, NotTicksError):
    """A JSON file lacks the columns. Vendors put such notes beside their ticks, so it is skipped there."""


class FailedDaysError(InputError):
    """Some days could not be read. The other days' counts are stored."""

    exit_code = 4


class StoreError(LobhawkesError):
    """The output cannot be used: other settings, a newer format, or no access."""

    exit_code = 5


class DamagedError(StoreError):
    """A stored file fails its checksum or is cut short."""


class DamagedFilesError(DamagedError):
    """The stored files of these keys are missing, or fail their checksums."""

    def __init__(self, keys: Sequence[str]) -> None:
        super().__init__(f"damaged or missing: {', '.join(keys[:3])}")
        self.keys = list(keys)

    def __reduce__(self) -> tuple[type, tuple[list[str]]]:
        return DamagedFilesError, (self.keys,)


class SetupError(LobhawkesError):
    """Something that the job needs (pyspark, Java, deltalake, a cluster) is absent or failed."""

    exit_code = 6


class StorageFaultError(SetupError):
    """The storage did not deliver an input. That says nothing against the file, so no day is skipped for it."""


class BusyError(LobhawkesError):
    """Another refresh holds or has just changed the output. Trying again later is safe."""

    exit_code = 75
