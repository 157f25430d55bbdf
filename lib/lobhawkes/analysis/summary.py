"""A study as `--json` prints it: one object for each model and each method that was asked for."""

from typing import Any

import numpy as np

from lobhawkes.analysis.study import ModelStudy, Study
from lobhawkes.analysis.tables import influence_table, lead_lag_tables
from lobhawkes.base.arrays import plain
from lobhawkes.hawkes.fit import Fit


def summarise(study: Study) -> list[dict[str, Any]]:
    return [_of_fit(study, one, fit) for one in study.models.values() for fit in study.asked_fits(one)]


def _of_fit(study: Study, one: ModelStudy, fit: Fit) -> dict[str, Any]:
    notices, curve = fit.details.notices, one.wiener_hopf.support_curve
    slow = one.wiener_hopf.slow_memory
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
    if study.contracts:
        summary["rolls"] = [dict(zip(("day", "from", "to"), roll, strict=True)) for roll in study.rolls]
    if one.lead_lag:
        summary["influence"] = influence_table(fit, one.lead_lag).to_pylist()
        summary |= {name: table.to_pylist() for name, table in lead_lag_tables(one.lead_lag)}
    return summary
