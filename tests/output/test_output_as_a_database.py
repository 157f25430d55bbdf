"""Whatever happens to an output and its input, a result equals a fresh fit of its days, and no whole day is lost.

LOBHAWKES_HISTORIES=200 runs more histories than the few that CI does.
"""

import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from unittest import mock

import pyarrow.parquet as pq
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import lobhawkes
from lobhawkes.output.store.folder import FolderStore
from support.helpers import DAYS, figures_of, quick_run, ticks

SECONDS = 120
days = st.sampled_from(DAYS[:4])
SOLVING = st.fixed_dictionaries(
    {
        "symmetric": st.booleans(),
        "baseline_window": st.sampled_from(["day", "1min"]),
        "last": st.sampled_from([None, 2]),
    }
)


def write(folder, day, version, share=1.0):
    """A correction holds about as much as the first delivery did: here, all its rows but the last few."""
    rows = ticks(day, 0, SECONDS)
    rows = rows.slice(0, rows.num_rows - 2 * version)
    pq.write_table(rows.slice(int((1 - share) * rows.num_rows)), folder / f"{day}.parquet")


class Output(RuleBasedStateMachine):
    """`whole` is the version of each day's whole delivery in the input, and `recorded` that of its record."""

    def __init__(self):
        super().__init__()
        self.root = Path(tempfile.mkdtemp())
        self.source, self.out = self.root / "in", self.root / "out"
        self.source.mkdir()
        self.whole, self.recorded = {}, {}
        self.options = {"bins": "none", "model": "signed", "max_lag": 1, "support": 0.01}

    def teardown(self):
        shutil.rmtree(self.root)

    def refresh(self, **more):
        return quick_run(self.source, self.out, **self.options | more)

    def was_counted(self, fitted):
        self.recorded |= {day: self.whole[day] for day in fitted if day in self.whole}

    @initialize()
    def first_run(self):
        for day in DAYS[:2]:
            self.a_day_arrives_or_returns_or_is_corrected(day, 0)
        self.refresh()
        self.was_counted(self.whole)

    @rule(day=days, version=st.integers(0, 1))
    def a_day_arrives_or_returns_or_is_corrected(self, day, version):
        write(self.source, day, version)
        self.whole[day] = version

    def can_lose(self, day):
        """The input keeps one whole day, and a day goes only once its delivery has been counted."""
        return len(self.whole) > 1 and day in self.whole and self.recorded.get(day) == self.whole[day]

    @rule(day=days)
    def a_day_shrinks(self, day):
        if self.can_lose(day):
            write(self.source, day, 0, share=0.3)
            del self.whole[day]

    @rule(day=days)
    def a_day_expires(self, day):
        if self.can_lose(day):
            (self.source / f"{day}.parquet").unlink()
            del self.whole[day]

    @rule(prefix=st.sampled_from(["results", "manifest", "history", "runs"]))
    def a_run_dies(self, prefix):
        put = FolderStore.put

        def put_or_die(store, records):
            for record in records:
                if record.key.startswith(prefix):
                    raise KeyboardInterrupt
                put(store, [record])

        with mock.patch.object(FolderStore, "put", put_or_die), suppress(KeyboardInterrupt):
            self.refresh(missing_days="keep")
        # Its new days are stored. A day that has changed may not expire until a run has ended.
        for day, version in self.whole.items():
            self.recorded[day] = version if self.recorded.get(day, version) == version else None

    @rule(what=st.sampled_from(["manifest", "fit", "counts"]), day=days)
    def a_file_is_damaged(self, what, day):
        if what == "manifest" and all(len(list(self.out.glob(f"counts/*/{one}*"))) < 2 for one in DAYS[:4]):
            (self.out / "manifest.json").unlink(missing_ok=True)
        for path in self.out.glob("latest/fits/*/signed.zip") if what == "fit" else ():
            path.write_bytes(b"damaged")
        if what == "counts" and self.can_lose(day) and len(files := list(self.out.glob(f"counts/*/{day}*"))) == 1:
            files[0].write_bytes(b"damaged")
            self.the_result_equals_a_fresh_fit({}, "keep")

    @precondition(lambda self: (self.out / "manifest.json").exists())
    @rule(keep_missing=st.booleans())
    def prune_runs(self, keep_missing):
        assert lobhawkes.prune(self.out, keep_missing=keep_missing).missing_days == []

    @rule(solving=SOLVING, policy=st.sampled_from(["keep", "drop"]))
    def the_result_equals_a_fresh_fit(self, solving, policy):
        results = self.refresh(missing_days=policy, **solving)
        deliveries = (self.recorded if policy == "keep" else {}) | self.whole
        fitted = sorted(deliveries)[-(solving.get("last") or 99) :]
        assert results.table("quality")["day"].to_pylist() == fitted
        self.was_counted(fitted)
        fresh = Path(tempfile.mkdtemp(dir=self.root))
        for day in fitted:
            write(fresh, day, deliveries[day])
        expected = quick_run(fresh, None, **self.options | solving)
        assert figures_of(results.summary) == figures_of(expected.summary)
        assert results["signed"].norms.tolist() == expected.summary[0]["norms"]
        if set(fitted) - self.whole.keys() or (
            policy == "drop" and not solving.get("last") and self.recorded.keys() - self.whole.keys()
        ):
            assert any("missing from the input" in warning for warning in results.summary[0]["warnings"])

    @invariant()
    def every_day_that_was_counted_has_a_record(self):
        assert {path.name[:10] for path in self.out.glob("counts/*/*.zip")} >= self.recorded.keys()


TestOutput = Output.TestCase
TestOutput.settings = settings(max_examples=int(os.environ.get("LOBHAWKES_HISTORIES", 8)), stateful_step_count=20)
