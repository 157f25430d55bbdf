"""An attachment is a record that goes with a day's counts, and is made only for the runs that ask for it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from lobhawkes.analysis.analyses import asked_analyses
from lobhawkes.events.components import Model
from lobhawkes.events.events import Day
from lobhawkes.output.records.day_events import WITH_BOOK, stream_to_bytes
from lobhawkes.output.records.day_sums import sums_to_bytes
from lobhawkes.output.store import paths
from lobhawkes.settings import Settings


@dataclass(frozen=True)
class Attachment:
    key_beside: Callable[[str], str]
    """This gives the attachment's key, from that of the day's counts."""
    to_bytes: Callable[[str, Sequence[Day], Sequence[Model]], bytes]
    """This makes its file, from its own key, each instrument's day, and the models that the day was counted with."""


def attachments_for(settings: Settings) -> list[Attachment]:
    attachments = [Attachment(paths.day_stream, stream_to_bytes)] if settings.needs_events else []
    if settings.learns_the_book:
        with_book = partial(stream_to_bytes, with_book=True)
        attachments.append(Attachment(partial(paths.day_statistic, WITH_BOOK), with_book))
    for analysis in asked_analyses(settings):
        sums = partial(sums_to_bytes, analysis.name)
        attachments.append(Attachment(partial(paths.day_statistic, analysis.name), sums))
    return attachments
