"""Do the paper's findings hold here?"""

import numpy as np

from lobhawkes.analysis.paper_findings import PaperFinding, Verdict
from lobhawkes.analysis.study import ModelStudy, Study
from lobhawkes.hawkes.uncertainty import CLAIMED_AT
from lobhawkes.reporting.questions.answer import Answer, Table, in_words


def answer(_: Study, one: ModelStudy) -> Answer | None:
    if not (findings := one.paper_findings):
        return None
    verdicts = [finding.verdict for finding in findings]
    tally = "; ".join(f"{verdict.value}: {verdicts.count(verdict)}" for verdict in Verdict if verdict in verdicts)
    sentence = f"Of the paper's findings, the {one.model.name} model can test {len(findings)} ({tally})."
    note = f"A verdict on the paper needs {CLAIMED_AT:.0%} confidence. The paper has each figure above zero."
    head = ["Finding", "Here", "Figure", "The figure is", "It is zero with"]
    table = Table("The paper's findings", head, list(map(_row, findings)))
    return Answer("paper", "Do the paper's findings hold here?", sentence, [note], table=table)


def _row(finding: PaperFinding) -> tuple[str, ...]:
    figure = in_words(finding.figure) if np.isfinite(finding.figure.value) else "–"
    measure = finding.measure
    if finding.by_drift > finding.least:
        measure += f" (to hold, it must clear the {finding.by_drift:.2f} that a drifting mix of sizes could give)"
    return finding.claim, finding.verdict.value, figure, measure, finding.control
