"""Warnings are typed by cause, so that each cause is said once and the gravest come first."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from enum import Enum, auto
from typing import Any

from lobhawkes.base.text import abbreviate_list


class Cause(Enum):
    """These are the causes of a warning, the gravest first."""

    INPUT = auto()
    """Something is amiss in the input or the stored days.

    Such notices are told apart by their words and their subject.
    """
    SAMPLED_FEED = auto()
    LATE_START = auto()
    SILENCE = auto()
    NOT_STATIONARY = auto()
    ABSENT_COMPONENTS = auto()
    UNSTABLE_SOLVE = auto()
    LEFT_OUT = auto()
    """An optional analysis could not be made."""
    SHORT_WINDOW = auto()
    SEASONALITY = auto()
    SUPPORT = auto()
    FLOOR = auto()
    NEGATIVE_BASELINE = auto()
    COARSE_CLOCK = auto()
    CHOSEN_SUPPORT = auto()
    MIXED_CLOCKS = auto()
    NO_ERROR_BARS = auto()
    APPROXIMATE_ERROR_BARS = auto()
    EMPTY_COMPONENTS = auto()
    THIN_COMPONENTS = auto()
    SIZE_BINS = auto()


_QUALIFIERS = {
    *(Cause.SEASONALITY, Cause.SUPPORT, Cause.FLOOR, Cause.COARSE_CLOCK, Cause.APPROXIMATE_ERROR_BARS),
    *(Cause.EMPTY_COMPONENTS, Cause.THIN_COMPONENTS, Cause.SIZE_BINS),
}


@dataclass(frozen=True)
class Notice:
    """A notice is a warning as a value. It is stored on the fit, and its text is made last."""

    cause: Cause
    words: str
    """These are the notice's sentences, in which each figure stands in braces by its name."""
    figures: dict[str, str | int | float] = field(default_factory=dict)
    subject: str = ""
    """This names what the notice is about, such as an instrument.

    The same words about another subject are another warning.
    """

    is_usual: bool = False
    """A usual notice is true of much real data, though its cause is otherwise one to act on."""

    @property
    def needs_action(self) -> bool:
        """Return whether the user should act on this notice.

        Others only qualify a finding, and are not shown as warnings.
        """
        return not (self.is_usual or self.cause in _QUALIFIERS)

    @property
    def text(self) -> str:
        return self.words.format(**self.figures) if self.figures else self.words

    @property
    def topic(self) -> tuple[Cause, str, str]:
        """Return a key that is equal for notices that say the same thing of different fits, whatever their figures."""
        return self.cause, self.subject, self.words if self.cause is Cause.INPUT else ""

    def as_json(self) -> dict[str, Any]:
        return asdict(self) | {"cause": self.cause.name}

    @staticmethod
    def from_json(values: dict[str, Any]) -> "Notice":
        return Notice(Cause[values["cause"]], values["words"], values["figures"], values["subject"], values["is_usual"])


def about_input(words: str, subject: str = "", **figures: str | int | float) -> Notice:
    return Notice(Cause.INPUT, words, figures, subject)


def ranked(notices: Iterable[Notice]) -> list[Notice]:
    """Return the first notice on each topic, the gravest first."""
    first: dict[tuple[Cause, str, str], Notice] = {}
    for notice in notices:
        first.setdefault(notice.topic, notice)
    return sorted(first.values(), key=lambda notice: notice.cause.value)


def one_line_per_cause(notices_by_fit: Mapping[str, Sequence[Notice]]) -> list[str]:
    """Return one line for each topic of several fits' notices.

    A notice's figures are those of the first fit that has it, so the line names that fit, and counts the others.
    """
    lines = []
    for notice in ranked(notice for notices in notices_by_fit.values() for notice in notices):
        fits = [name for name, notices in notices_by_fit.items() if any(one.topic == notice.topic for one in notices)]
        holds_for_all = len(fits) == len(notices_by_fit) and all(
            notice in notices for notices in notices_by_fit.values()
        )
        others = f" Also in {abbreviate_list(fits[1:])}." if len(fits) > 1 else ""
        lines.append(notice.text if holds_for_all else f"{fits[0]}: {notice.text}{others}")
    return lines
