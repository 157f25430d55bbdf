"""Summing the months that have no stored sum yet, one task for each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from lobhawkes.base.progress import progress
from lobhawkes.base.times import parse_window
from lobhawkes.cache.sums import month_to_bytes
from lobhawkes.engines.base import Engine, Record
from lobhawkes.hawkes.wiener_hopf.sums import DaySums
from lobhawkes.pipeline.damage import damage_record, raise_damage
from lobhawkes.pipeline.plan import FitPlan, counted_days
from lobhawkes.records.day_counts import DamagedFilesError
from lobhawkes.store import paths
from lobhawkes.store.base import Blobs, Store
from lobhawkes.study.days import MonthSum

_FEW_MONTHS = 2


@dataclass(frozen=True)
class _Month:
    key: str
    plan: FitPlan

    @property
    def keys(self) -> list[str]:
        return self.plan.keys


def sum_months(store: Store, engine: Engine, plans: Sequence[FitPlan]) -> None:
    stored = store.keys(paths.SUMS) if any(plan.month_sums for plan in plans) else set()
    wanted = [
        _Month(key, plan.of_month(month))
        for plan in plans
        for month, key in plan.month_sums.items()
        if key not in stored
    ]
    if not wanted:
        return
    with progress("Summing months", len(wanted)):
        records = (
            store.reduce(engine, _sum, wanted)
            if len(wanted) > _FEW_MONTHS
            else store.reduce_here(_sum, wanted, len(wanted))
        )
        raise_damage(records)


def _sum(month: _Month, blobs: Blobs) -> Iterator[Record]:
    plan = month.plan
    window_s = parse_window(plan.settings.baseline_window)
    rows = DaySums(plan.counting.grid, window_s, plan.cell_edges_ns).rows
    try:
        yield Record(month.key, {}, month_to_bytes(month.key, MonthSum.of(counted_days(plan, blobs), window_s, rows)))
    except DamagedFilesError as error:
        yield damage_record(error)
