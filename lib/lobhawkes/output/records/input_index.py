"""The stored index of an input says which instruments and days each of its files holds."""

from lobhawkes.base.documents import Stored


class Failure(Stored):
    """This is a day that could not be read.

    `instrument` and `day` are None where an unreadable file does not tell them.
    """

    instrument: str | None
    day: str | None
    error: str

    def __str__(self) -> str:
        subject = " ".join(filter(None, [self.instrument, self.day]))
        return f"{subject}: {self.error}" if subject else self.error


class DayPart(Stored):
    """A part is one instrument's rows of one day in one unit of the input."""

    instrument: str
    """The name includes the venue, where the feed has one."""
    day: str
    digest: str
    rows: int
    """The number of rows is an estimate where the unit was not read."""
    usable: bool
    labels: tuple[str, ...] = ()
    traded: float | None = None
    """This is the size traded, or None where the unit was not read."""
    from_outline: bool = False
    """If so, the digest is of the unit's bytes, and not of these rows."""


class IndexEntry(Stored):
    """This describes one unit of the input: a file, a LOBSTER pair, or what Spark cannot tell apart by file."""

    stamp: str | None
    parts: tuple[DayPart, ...] = ()
    bad_days: tuple[Failure, ...] = ()
    error: str | None = None
    """This says why the unit as a whole could not be read."""
    not_ticks: str | None = None
    other_venues: tuple[str, ...] = ()

    def holds_for(self, stamp: str | None) -> bool:
        return stamp is not None and stamp == self.stamp and not self.error and not self.bad_days


Index = dict[str, IndexEntry]
