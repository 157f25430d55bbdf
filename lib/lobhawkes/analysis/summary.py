"""A study as `--json` prints it: one object for each model and each method that was asked for."""

from typing import Any, Self

import numpy as np
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

from lobhawkes.analysis.study import ModelStudy, Study
from lobhawkes.analysis.tables import influence_table, lead_lag_tables
from lobhawkes.base.arrays import plain
from lobhawkes.base.documents import Stored
from lobhawkes.hawkes.fit import Fit
from lobhawkes.settings import WIENER_HOPF

Number = float | None
"""None stands for a number that is not known, since JSON has no NaN."""
Rows = list[dict[str, Any]]


class FitSummary(Stored):
    """One fit's headline figures. docs/output.md describes each.

    A field that does not apply, or that the release which made the result did not have, is absent from the JSON.
    """

    instrument: str
    venue: str | None = None
    model: str
    method: str = WIENER_HOPF
    components: list[str]
    bins: Any
    days: int
    first_day: str
    last_day: str
    events: list[int]
    mean_intensity: list[Number]
    baseline: list[Number]
    norms: list[list[Number]]
    spectral_radius: float
    baseline_stderr: list[Number]
    norms_stderr: list[list[Number]]
    spectral_radius_stderr: Number
    spectral_radius_interval: tuple[Number, Number] = (None, None)
    endogenous_share: Number = None
    endogenous_share_interval: tuple[Number, Number] = (None, None)
    local_endogenous_share: Number = None
    local_endogenous_share_interval: tuple[Number, Number] = (None, None)
    has_changed: bool | None = None
    """It is None where the days are too few to tell."""
    unusual_days: list[str] = Field(default_factory=list)
    slow_memory: dict[str, Number] | None = None
    support_curve: dict[str, list[Number]] | None = None
    resolution_s: Number = None
    reaction_time_s: Number
    size_test_p_value: Number
    size_test_shape_share: Number = None
    closures: int = 0
    warnings: list[str]
    warning_causes: list[str] = Field(default_factory=list)
    spectral_radius_without_state: Number = None
    rolls: Rows = Field(default_factory=list)
    influence: Rows = Field(default_factory=list)
    leads: Rows = Field(default_factory=list)
    exogenous_explained: Rows = Field(default_factory=list)
    findings: list[str] = Field(default_factory=list)
    answers: list[str] = Field(default_factory=list)
    days_counted: int = 0

    def updated(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)

    def as_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json")

    @model_serializer(mode="wrap")
    def _without_absent_fields(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {name: value for name, value in serialise(self).items() if name in self.model_fields_set}


def summarise(study: Study) -> list[FitSummary]:
    """Return a summary for each model, and each method that was asked for."""
    return [
        FitSummary(**_of_fit(study, model, fit)) for model in study.models.values() for fit in study.asked_fits(model)
    ]


def _of_fit(study: Study, one: ModelStudy, fit: Fit) -> dict[str, Any]:
    notices = fit.details.notices
    curve = one.wiener_hopf.support_curve
    slow = one.wiener_hopf.slow_memory
    local = one.wiener_hopf.local_share
    daily = one.daily_shares
    summary = {
        "instrument": study.name,
        "model": one.model.name,
        "method": fit.method,
        "components": list(fit.components),
        "bins": one.model.size_edges,
        "days": fit.days,
        "first_day": one.days[0],
        "last_day": one.days[-1],
        "events": fit.events.tolist(),
        **{name: plain(getattr(fit, name)) for name in ("mean_intensity", "baseline", "norms", "spectral_radius")},
        **{f"{name}_stderr": plain(fit.stderr(name)) for name in ("baseline", "norms", "spectral_radius")},
        "spectral_radius_interval": plain(np.array(fit.interval("spectral_radius"))),
        "endogenous_share": plain(fit.endogenous_share),
        "endogenous_share_interval": plain(np.array(fit.interval("endogenous_share"))),
        "local_endogenous_share": local and plain(local.endogenous_share),
        "local_endogenous_share_interval": plain(np.array([local.low, local.high])) if local else (None, None),
        "has_changed": daily and daily.has_changed,
        "unusual_days": daily.unusual_days if daily else [],
        "slow_memory": slow and {name: plain(value) for name, value in vars(slow).items()},
        "support_curve": curve and {name: plain(values) for name, values in vars(curve).items()},
        "resolution_s": study.resolution.step_ns / 1e9,
        "reaction_time_s": one.reaction_s,
        "size_test_p_value": one.size_test and one.size_test.p_value,
        "size_test_shape_share": one.size_test and one.size_test.shape_share,
        "closures": sum(len(notes.closures_ns) for legs in study.notes.values() for notes in legs),
        "warnings": [notice.text for notice in notices],
        "warning_causes": [notice.cause.name.lower() for notice in notices],
    }
    if state := fit.details.state:
        summary["spectral_radius_without_state"] = float(state.radius_without_state)
    if study.venue:
        summary["venue"] = study.venue
    if study.contracts:
        summary["rolls"] = [dict(zip(("day", "from", "to"), roll, strict=True)) for roll in study.rolls]
    if one.lead_lag:
        summary["influence"] = influence_table(fit, one.lead_lag).to_pylist()
        summary |= {name: table.to_pylist() for name, table in lead_lag_tables(one.lead_lag)}
    return summary
