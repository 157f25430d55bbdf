"""The stored index of an input: which instruments and days each of its files holds."""

from lobhawkes.base.documents import Stored


class Failure(Stored):
    """`instrument` and `day` are None where an unreadable file does not tell them."""

    instrument: str | None
    day: str | None
    error: str

    def __str__(self) -> str:
        subject = " ".join(filter(None, [self.instrument, self.day]))
        return f"{subject}: {self.error}" if subject else self.error


class DayPart(Stored):
    """One instrument's rows of one day in one unit of the input."""

    instrument: str
    """With its venue, where the feed has one."""
    day: str
    digest: str
    rows: int
    """An estimate where the unit was not read."""
    usable: bool
    labels: tuple[str, ...] = ()
    traded: float | None = None
    """The size traded; None where the unit was not read."""
    from_outline: bool = False
    """The digest is of the unit's bytes, and not of these rows."""


class IndexEntry(Stored):
    """One unit of the input: a file, a LOBSTER pair, or what Spark cannot tell apart by file."""

    stamp: str | None
    parts: tuple[DayPart, ...] = ()
    bad_days: tuple[Failure, ...] = ()
    error: str | None = None
    """The unit as a whole could not be read."""
    not_ticks: str | None = None
    other_venues: tuple[str, ...] = ()

    def holds_for(self, stamp: str | None) -> bool:
        return stamp is not None and stamp == self.stamp and not self.error and not self.bad_days


Index = dict[str, IndexEntry]
