"""Whatever happens to an output and its input, a result equals a fresh fit of its days. And without a flag that names
the loss, every record and every forecast that was ever whole can still be had.

LOBHAWKES_HISTORIES=300 runs more histories than the few that CI does.
"""

import os
import shutil
import tempfile
from collections import Counter
from contextlib import suppress
from functools import cache
from pathlib import Path
from unittest import mock

import pyarrow.parquet as pq
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import lobhawkes
from lobhawkes.output.store.folder import FolderStore
from support.helpers import DAYS, quick_run
from support.nights import OVERNIGHT_HOURS, Cut, Delivery, rows_of, write_input

days = st.sampled_from(DAYS[:4])
lasts = st.sampled_from([None, 1, 2])
policies = st.sampled_from(["keep", "drop"])
cuts = st.one_of(
    st.builds(Cut, st.just("trade"), st.sampled_from(["start", "end"]), st.sampled_from([1, 5, 30])),
    st.builds(
        Cut, st.sampled_from(["quote", "both"]), st.sampled_from(["start", "end"]), st.sampled_from([9, 40, 400])
    ),
)


def counting(bins, overnight):
    hours = OVERNIGHT_HOURS if overnight else None
    return {"bins": bins, "hours": hours, "model": "signed", "max_lag": 1, "support": 0.01}


@cache
def fresh_norms(deliveries, bins, overnight):
    with tempfile.TemporaryDirectory() as folder:
        source = write_input(folder, dict(deliveries), overnight)
        return quick_run(source, None, **counting(bins, overnight)).summary[0]["norms"]


class Output(RuleBasedStateMachine):
    @initialize(overnight=st.booleans(), is_delta=st.sampled_from([False] * 5 + [True]))
    def first_run(self, overnight, is_delta):
        self.root = Path(tempfile.mkdtemp())
        self.folder = self.root / "out"
        self.out = f"delta:{self.folder}" if is_delta else self.folder
        self.overnight = overnight
        self.bins = "none"
        self.compression = "snappy"
        self.delivered = {day: Delivery() for day in DAYS[:2]}
        """What the input has."""
        self.remnants = set()
        self.recorded = {"none": {}, "2": {}}
        """By bins: the delivery that stands for each day."""
        self.fitted = {}
        """The deliveries in the current result. None while the manifest is lost, or older than the records."""
        self.record_files = set()
        self.forecast_spans = {}
        self.earlier_manifest = None
        self.write()
        self.a_run(None, "keep", impact=True)

    def teardown(self):
        if hasattr(self, "root"):
            shutil.rmtree(self.root)

    def write(self):
        write_input(self.root / "in", self.delivered, self.overnight, self.compression)

    def refresh(self, **more):
        return quick_run(self.root / "in", self.out, **counting(self.bins, self.overnight) | more)

    @property
    def whole(self):
        return {day: delivery for day, delivery in self.delivered.items() if day not in self.remnants}

    @property
    def ever_recorded(self):
        return {day for by_day in self.recorded.values() for day in by_day}

    def can_lose(self, day):
        """The input keeps one whole day, and a day goes only once its delivery has been counted."""
        if day in self.remnants:
            return True
        return len(self.whole) > 1 and day in self.whole and self.recorded[self.bins].get(day) == self.whole[day]

    def assert_is_a_fresh_fit(self, results, expected):
        assert results.table("quality")["day"].to_pylist() == sorted(expected), "other days were fitted"
        fresh = fresh_norms(tuple(sorted(expected.items())), self.bins, self.overnight)
        assert results.summary[0]["norms"] == fresh, "another delivery was fitted"
        self.fitted = expected
        self.recorded[self.bins] |= expected

    # What happens to the input.

    @rule(day=days, version=st.integers(0, 1))
    def a_day_arrives_or_returns_or_is_corrected(self, day, version):
        if day not in self.delivered or self.can_lose(day):
            self.delivered[day] = Delivery(version)
            self.remnants.discard(day)
            self.write()

    @rule(day=days, cut=cuts)
    def a_day_loses_an_end(self, day, cut):
        if self.can_lose(day) and len(self.delivered[day].cuts) < 2:
            self.delivered[day] = Delivery(self.delivered[day].version, (*self.delivered[day].cuts, cut))
            self.remnants.add(day)
            self.write()

    @rule(day=days)
    def a_day_expires(self, day):
        if self.can_lose(day):
            del self.delivered[day]
            self.remnants.discard(day)
            self.write()

    @rule()
    def the_input_is_recompressed(self):
        self.compression = "zstd" if self.compression == "snappy" else "snappy"
        self.write()

    # The commands.

    @rule(last=lasts, policy=policies, impact=st.booleans())
    def a_run(self, last, policy, impact=False, **more):
        stored = self.recorded[self.bins]
        known = self.whole.keys() | (self.ever_recorded if policy == "keep" else set())
        window = sorted(known)[-(last or len(known)) :]
        options = {"last": last, "missing_days": policy, "impact": impact, **more}
        if any(day not in self.whole and day not in stored for day in window):
            with pytest.raises(lobhawkes.StoreError):  # such a day has a record of other bins alone
                self.refresh(**options)
            self.a_run(None, "drop")
            return
        results = self.refresh(**options)
        self.impact = impact
        self.assert_is_a_fresh_fit(results, {day: (stored | self.whole)[day] for day in window})
        missing = (
            set(window) - self.whole.keys() if policy == "keep" or last else self.ever_recorded - self.whole.keys()
        )
        assert not missing or any("missing from the input" in text for text in results.summary[0]["warnings"])

    @precondition(lambda self: self.fitted)
    @rule()
    def a_recount_for_other_bins(self):
        self.bins = "2" if self.bins == "none" else "none"
        self.earlier_manifest = None  # it would refuse today's bins
        self.a_run(None, "drop", recount=True)

    @precondition(lambda self: self.remnants and self.fitted)
    @rule()
    def a_recount_accepts_the_remnants(self):
        self.remnants = set()
        self.a_run(None, "drop", impact=self.impact, recount=True)

    @precondition(lambda self: self.remnants and self.fitted)
    @rule()
    def a_recount_that_changes_a_setting_accepts_no_remnant(self):
        self.a_run(None, "drop", impact=not self.impact, recount=True)

    @precondition(lambda self: self.fitted)
    @rule()
    def a_report(self):
        self.assert_is_a_fresh_fit(lobhawkes.report(self.out, no_report=True), self.fitted)

    @precondition(lambda self: self.fitted)
    @rule()
    def a_check(self):
        if self.whole.keys() <= self.fitted.keys():
            with pytest.raises(lobhawkes.InputError):
                lobhawkes.check(out=self.out, engine="local", no_report=True)
            return
        results = lobhawkes.check(out=self.out, engine="local", no_report=True)
        unseen = (rows_of(day, self.whole[day], self.overnight) for day in self.whole.keys() - self.fitted.keys())
        trades = sum(rows[rows["type"] == "trade"].ts_ns.nunique() for rows in unseen)
        assert results.table("check_likelihood")["observed_events"][0].as_py() == trades, "other days were checked"
        self.assert_is_a_fresh_fit(results, self.fitted)

    @precondition(lambda self: self.fitted)
    @rule(last=lasts)
    def a_forecast(self, last):
        written = lobhawkes.forecast(out=self.out, every="event", horizon=1, last=last, engine="local")
        rows = written.table().to_pandas()
        assert sorted(set(rows.day)) == sorted(self.whole)[-(last or 9) :], "other days were forecast"
        assert (rows.in_sample == rows.day.isin(self.fitted)).all()
        for day, its_rows in rows.groupby("day"):
            self.forecast_spans.setdefault(day, set()).add((its_rows.ts_ns.min(), its_rows.ts_ns.max()))
        files = list((self.folder / written.folder).glob("*.parquet"))
        assert max(Counter(path.name[:14] for path in files).values()) == 1, "a day has two tables"
        assert len({tuple(pq.read_schema(path).names) for path in files}) == 1, "a folder mixes columns"

    @precondition(lambda self: (self.folder / "manifest.json").exists())
    @rule(delete_superseded=st.booleans())
    def a_prune(self, delete_superseded):
        if not delete_superseded:
            assert lobhawkes.prune(self.out).missing_days == []
            return
        kinds = {(path.parent.parent, path.name[:10]) for path in self.record_files}
        lobhawkes.prune(self.out, delete_superseded=True)
        self.record_files = {path for path in self.record_files if path.exists()}
        assert {(path.parent.parent, path.name[:10]) for path in self.record_files} == kinds, "a last copy was deleted"
        self.forget_other_bins_of(self.recorded[self.bins])

    def forget_other_bins_of(self, days):
        for bins in self.recorded.keys() - {self.bins}:
            self.recorded[bins] = {day: one for day, one in self.recorded[bins].items() if day not in days}

    # What goes wrong.

    @rule(prefix=st.sampled_from(["counts", "indexes", "results", "manifest", "history", "runs"]))
    def a_run_dies(self, prefix):
        put = FolderStore.put

        def put_or_die(store, records):
            for record in records:
                if record.key.startswith(prefix):
                    raise KeyboardInterrupt
                put(store, [record])

        with mock.patch.object(FolderStore, "put", put_or_die), suppress(KeyboardInterrupt):
            self.refresh()
        if (self.folder / "manifest.json").exists():
            self.a_prune(delete_superseded=False)
        self.a_run(None, "drop")

    @precondition(lambda self: self.fitted)
    @rule()
    def the_manifest_is_backed_up(self):
        self.earlier_manifest = (self.folder / "manifest.json").read_bytes()

    @rule(is_restored=st.booleans())
    def the_manifest_is_lost(self, is_restored):
        (self.folder / "manifest.json").unlink(missing_ok=True)
        if is_restored and self.earlier_manifest:
            (self.folder / "manifest.json").write_bytes(self.earlier_manifest)
        self.fitted = None

    @rule(day=days, what=st.sampled_from(["counts", "forecasts"]))
    def the_files_of_a_day_that_the_input_has_are_damaged(self, day, what):
        if day not in self.whole or not self.fitted or len(list(self.folder.glob(f"counts/*/{day}*"))) != 1:
            return
        for path in self.folder.glob(f"{what}/*/*{day}*"):
            path.write_bytes(path.read_bytes()[:300])
        if what == "counts":
            self.a_run(None, "drop")
        else:
            self.forecast_spans.pop(day, None)
            self.a_forecast(None)

    @invariant()
    def every_record_is_still_there(self):
        assert all(path.exists() for path in self.record_files), "a record was deleted"
        self.record_files |= {*self.folder.glob("counts/*/*.zip"), *self.folder.glob("daily/*/*/*.zip")}

    @invariant()
    def every_forecast_can_still_be_had(self):
        for day, spans in self.forecast_spans.items():
            tables = self.folder.glob(f"forecasts*/**/*{day}*.parquet")
            times = [pq.read_table(path, columns=["ts_ns"])["ts_ns"].to_numpy() for path in tables]
            for first_ns, last_ns in spans:
                assert any(ts_ns[0] <= first_ns and ts_ns[-1] >= last_ns for ts_ns in times), "a forecast was lost"


TestOutput = Output.TestCase
TestOutput.settings = settings(
    max_examples=int(os.environ.get("LOBHAWKES_HISTORIES", 6)),
    stateful_step_count=20,
    phases=[Phase.generate],  # shrinking a history takes many minutes
)
