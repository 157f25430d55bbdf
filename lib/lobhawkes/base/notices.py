"""Warnings by cause, so that each cause is said once and the gravest come first."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto

from lobhawkes.base.text import name_days


class Cause(Enum):
    """In order of gravity."""

    INPUT = auto()
    """Something about the input or the stored days. These are told apart by their text."""
    LATE_START = auto()
    SILENCE = auto()
    NOT_STATIONARY = auto()
    UNSTABLE_SOLVE = auto()
    SHORT_WINDOW = auto()
    SEASONALITY = auto()
    SUPPORT = auto()
    FLOOR = auto()
    NEGATIVE_BASELINE = auto()
    COARSE_CLOCK = auto()
    MIXED_CLOCKS = auto()
    NO_ERROR_BARS = auto()
    APPROXIMATE_ERROR_BARS = auto()
    EMPTY_COMPONENTS = auto()
    THIN_COMPONENTS = auto()
    SIZE_BINS = auto()


@dataclass(frozen=True)
class Notice:
    cause: Cause
    text: str

    @property
    def subject(self) -> Cause | str:
        """Equal for notices that say the same thing of different fits. Particulars stand in brackets."""
        return self.text.partition(" (")[0] if self.cause is Cause.INPUT else self.cause


def ranked(notices: Iterable[Notice]) -> list[Notice]:
    """The first notice of each subject, the gravest first."""
    first: dict[Cause | str, Notice] = {}
    for notice in notices:
        first.setdefault(notice.subject, notice)
    return sorted(first.values(), key=lambda notice: notice.cause.value)


def one_line_per_cause(notices_by_fit: dict[str, list[Notice]]) -> list[str]:
    """A notice's figures are those of the first fit that has it, so the line names that fit, and counts the others."""
    lines = []
    for notice in ranked(notice for notices in notices_by_fit.values() for notice in notices):
        fits = [
            name for name, notices in notices_by_fit.items() if any(one.subject == notice.subject for one in notices)
        ]
        holds_for_all = len(fits) == len(notices_by_fit) and all(
            notice in notices for notices in notices_by_fit.values()
        )
        others = f" Also in {name_days(fits[1:])}." if len(fits) > 1 else ""
        lines.append(notice.text if holds_for_all else f"{fits[0]}: {notice.text}{others}")
    return lines
