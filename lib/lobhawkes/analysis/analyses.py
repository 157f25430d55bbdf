"""Every analysis that has daily sums of its own. A new one is a module, and a line here."""

from lobhawkes.analysis.book_moves import BOOK_MOVES
from lobhawkes.analysis.daily import DailyAnalysis
from lobhawkes.analysis.impact import IMPACT
from lobhawkes.settings import Settings

DAILY_ANALYSES = {analysis.name: analysis for analysis in (IMPACT, BOOK_MOVES)}


def asked_analyses(settings: Settings) -> list[DailyAnalysis]:
    return [analysis for analysis in DAILY_ANALYSES.values() if analysis.is_asked(settings)]
