"""An optional analysis that cannot be made is left out and named. It never costs the run."""

import numpy as np
import pyarrow as pa
import pytest

import lobhawkes
from lobhawkes.base.notices import Cause
from lobhawkes.base.optional import LeftOut
from support.helpers import DAYS, ticks, write_events

SMALL = {"engine": "local", "max_lag": 5, "model": "signed"}


def singular(*_, **__):
    raise np.linalg.LinAlgError("Singular matrix")


def test_a_fault_of_storage_is_not_passed_over():
    def damaged():
        raise lobhawkes.StoreError("gone")

    with pytest.raises(lobhawkes.StoreError):
        LeftOut().attempt("The test", damaged)


@pytest.mark.parametrize(
    "step",
    [
        "hawkes.wiener_hopf.sums.SlowFit",
        "hawkes.wiener_hopf.estimate.support_curve",
        "analysis.analyse.size_test",
        "analysis.analyse.fit_factorised",
        "analysis.analyse.ModelAnalysis._with_other_window",
        "analysis.analyse.ModelAnalysis._without_sizes",
        "analysis.impact._change_weights",
    ],
)
def test_a_step_that_fails_is_named_and_leaves_the_norms_and_the_report(step, tmp_path, monkeypatch):
    settings = SMALL | {"bins": [2], "impact": True, "no_files": True}
    whole = lobhawkes.run(ticks(DAYS[0]), **settings)
    monkeypatch.setattr(f"lobhawkes.{step}", singular)
    without = lobhawkes.run(ticks(DAYS[0]), out=tmp_path, **settings)
    np.testing.assert_array_equal(without["signed"].norms, whole["signed"].norms)
    assert "left_out" not in whole.summary[0]["warning_causes"]
    assert without.summary[0]["warning_causes"].count("left_out") == 1
    assert "Singular matrix" in without.report


def test_impact_on_a_book_that_is_never_two_sided_is_left_out():
    table = ticks(DAYS[0])
    for name in ("ask_price", "ask_size"):
        table = table.set_column(table.column_names.index(name), name, pa.nulls(len(table), pa.float64()))
    results = lobhawkes.run(table, **SMALL | {"model": "book"}, bins="none", impact=True, no_files=True)
    assert results["book"].impact is None
    assert any("impact" in warning for warning in results["book"].warnings)


@pytest.mark.parametrize("period_s", [0.05, 0.25, 0.5, 2.0])
@pytest.mark.parametrize("settings", [{}, {"baseline_window": "intraday", "support": "auto"}], ids=["plain", "slow"])
def test_events_on_a_regular_beat_give_a_run_and_no_share_beyond_all_events(period_s, settings, tmp_path):
    beats = np.arange(1, 3000) * period_s
    write_events(tmp_path / "beat.parquet", [beats + 1e-9, beats + 0.4 * period_s])
    results = lobhawkes.run(
        tmp_path / "beat.parquet", **SMALL | {"max_lag": 200}, bins="none", no_files=True, **settings
    )
    fit = results["signed"]
    is_named = Cause.LEFT_OUT in [notice.cause for notice in fit.details.notices]
    assert is_named if fit.slow_memory is None else fit.slow_memory.endogenous_share < 1.05
