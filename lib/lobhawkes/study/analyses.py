"""Every analysis that has daily sums of its own. A new one is a module, and a line here."""

from lobhawkes.settings import Settings
from lobhawkes.study.daily import DailyAnalysis
from lobhawkes.study.impact import IMPACT

DAILY_ANALYSES = {analysis.name: analysis for analysis in (IMPACT,)}


def asked_analyses(settings: Settings) -> list[DailyAnalysis]:
    return [analysis for analysis in DAILY_ANALYSES.values() if analysis.is_asked(settings)]
