"""On a session that the caller owns: DataFrames, catalog tables and the notebooks."""

import json
import os
import runpy
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlparse

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from matplotlib.figure import Figure
from pyspark.sql import functions as sql

import lobhawkes
from lobhawkes.engines.base import Record
from lobhawkes.engines.spark import SparkEngine, partition_keys
from lobhawkes.output.store.base import SharedStore
from lobhawkes.output.store.catalog import CatalogStore
from lobhawkes.output.store.folder import FolderStore
from lobhawkes.pipeline.days import CountTask
from support.helpers import (
    DAYS,
    QUICK,
    ROOT,
    cli,
    corrected,
    counts_in,
    figures_of,
    quick_run,
    stored_counts,
    ticks,
    write_correction,
    write_days,
)

pytestmark = pytest.mark.slow
ON_SPARK = QUICK | {"engine": "spark"}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write_days(tmp_path_factory.mktemp("ticks"), DAYS[:4])


@pytest.fixture(scope="module")
def expected(source, tmp_path_factory):
    out = tmp_path_factory.mktemp("local")
    return SimpleNamespace(summary=quick_run(source, out).summary, counts=stored_counts(out), out=out)


def test_files_on_spark_equal_the_local_engine_in_any_order_and_the_session_is_left_alone(
    spark, source, expected, tmp_path
):
    before = spark.sql("SET").collect()
    results = lobhawkes.run(sorted(source.iterdir(), reverse=True), out=tmp_path, **ON_SPARK)
    assert stored_counts(tmp_path) == expected.counts and results.summary == expected.summary
    assert spark.sql("SET").collect() == before


@pytest.mark.parametrize("partitions", [1, 5])
def test_a_shuffled_dataframe_equals_the_local_engine(partitions, spark, source, expected, tmp_path):
    frame = spark.read.parquet(str(source)).orderBy(sql.rand(1)).repartition(partitions)
    lobhawkes.spark.fit(frame, out=tmp_path, **ON_SPARK)
    assert stored_counts(tmp_path) == expected.counts


def test_randomised_times_do_not_depend_on_the_partitioning(spark, source, expected, tmp_path):
    lobhawkes.spark.fit(spark.read.parquet(str(source)).repartition(3), out=tmp_path / "a", randomize=True, **ON_SPARK)
    quick_run(source, tmp_path / "b", randomize=True)
    assert stored_counts(tmp_path / "a") == stored_counts(tmp_path / "b") != expected.counts


def test_workers_that_cannot_reach_the_output_hand_their_counts_to_the_driver(
    spark, source, expected, tmp_path, monkeypatch
):
    monkeypatch.setattr(
        FolderStore, "shared", lambda store, engine: nullcontext(SharedStore(store, "a marker that no task finds"))
    )
    lobhawkes.spark.fit(spark.read.parquet(str(source)), out=tmp_path, days_per_commit=3, **ON_SPARK)
    assert stored_counts(tmp_path) == expected.counts


def test_each_day_gets_a_task_of_its_own_with_one_blas_thread(spark):
    frame = spark.createDataFrame([(key,) for key in partition_keys(37)], "slot int").repartition(37, "slot")
    assert [row[0] for row in frame.select(sql.spark_partition_id(), "slot").orderBy("slot").collect()] == np.argsort(
        partition_keys(37)
    ).tolist()

    def threads(item):
        from threadpoolctl import threadpool_info

        return [Record("", {"threads": [pool["num_threads"] for pool in threadpool_info()]})]

    (record,) = SparkEngine(spark).job(threads, [0]).records()
    assert set(record.meta["threads"]) == {1}


def test_spark_reads_every_result_table(spark, expected):
    for table in [*(expected.out / "latest" / "tables").iterdir(), expected.out / "history"]:
        assert len(spark.read.parquet(str(table)).limit(3).collect()[0]) == len(pq.read_table(table).column_names)


def test_many_instruments_are_solved_on_the_executors(spark, tmp_path, monkeypatch):
    for seed, name in enumerate("ABC"):
        write_days(tmp_path / "in", DAYS[:1], seed=seed, instrument=name)
    local = quick_run(tmp_path / "in", tmp_path / "local")
    monkeypatch.setattr("lobhawkes.output.store.base.local_job", None)
    for out in (tmp_path / "out", "catalog:many"):
        results = lobhawkes.run(tmp_path / "in", out=out, **ON_SPARK)
        for key in local:
            np.testing.assert_allclose(results[key].norms, local[key].norms, atol=1e-9)
    assert spark.table("many_norms").count() == 3 * 36


def test_a_bad_value_in_a_dataframe_is_named_without_a_stack_trace(spark, source):
    frame = spark.read.parquet(str(source)).withColumn("type", sql.regexp_replace("type", "trade", "print"))
    with pytest.raises(lobhawkes.InputError, match=r"DataFrame 1.*type is 'print'"):
        lobhawkes.spark.fit(frame, **ON_SPARK)


def save_days(spark, table, tables, folder):
    pq.write_table(pa.concat_tables(tables), folder / "new.parquet")
    spark.read.parquet(str(folder / "new.parquet")).write.mode("append").partitionBy("day").saveAsTable(table)


def test_catalog_tables_refresh_without_scanning_unchanged_days(spark, tmp_path):
    save_days(spark, "ticks", map(ticks, DAYS[:4]), tmp_path)
    lobhawkes.run("catalog:ticks", out="catalog:default.fit", **ON_SPARK)
    spark.sql(f"ALTER TABLE ticks DROP PARTITION (day = '{DAYS[0]}'), PARTITION (day = '{DAYS[1]}')")
    for uri in spark.table("ticks").inputFiles():
        path = Path(urlparse(uri).path)
        before = path.stat()
        path.write_bytes(bytes(before.st_size))
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    save_days(spark, "ticks", [corrected(DAYS[1]), ticks(DAYS[4])], tmp_path)
    results = lobhawkes.run("catalog:ticks", out="catalog:default.fit", **ON_SPARK)

    fresh = quick_run(write_correction(write_days(tmp_path / "in", DAYS[2:5]), DAYS[1]), tmp_path / "fresh")
    assert figures_of(results.summary) == figures_of(fresh.summary) and results.summary[0]["days_counted"] == 2
    assert cli("status", "catalog:default.fit", "--json").json["runs"][-1]["withdrawn"] == [["SIM", DAYS[0]]]
    assert len(lobhawkes.prune("catalog:default.fit", delete_missing=True, delete_superseded=True).files) == 2
    store = CatalogStore("default.fit", spark)
    assert counts_in(store.read(sorted(store.keys("counts")))) == stored_counts(tmp_path / "fresh")
    assert sorted(row.norm for row in spark.table("fit_norms").collect()) == sorted(fresh["book"].norms.ravel())
    assert spark.table("fit_history").select("run_id").distinct().count() == 2


def test_a_catalog_file_rewritten_under_its_name_is_counted_again(spark, tmp_path):
    write_days(tmp_path / "in", DAYS[:2])
    spark.sql(f"CREATE TABLE rewritten USING parquet LOCATION '{tmp_path / 'in'}'")
    lobhawkes.run("catalog:rewritten", out=tmp_path / "out", **ON_SPARK)
    write_correction(tmp_path / "in", DAYS[1])
    results = lobhawkes.run("catalog:rewritten", out=tmp_path / "out", **ON_SPARK)
    fresh = quick_run(tmp_path / "in", tmp_path / "fresh").summary[0]
    (summary,) = results.summary
    assert summary["days_counted"] == 1
    assert (summary["events"], summary["norms"]) == (fresh["events"], fresh["norms"])


def test_one_bad_row_of_a_dataframe_fails_its_own_day_alone(spark, source):
    frame = spark.read.parquet(str(source))
    spoiled = (sql.col("day") == DAYS[2]) & (sql.col("seq") == 7)
    frame = frame.withColumn("type", sql.when(spoiled, "print").otherwise(sql.col("type"))).coalesce(1)
    with pytest.raises(lobhawkes.InputError, match=rf"{DAYS[2]}.*'print'"):
        lobhawkes.spark.fit(frame, **ON_SPARK)
    assert lobhawkes.spark.fit(frame, skip_bad_days=True, **ON_SPARK)["book"].days == 3


def test_views_are_made_once_and_outlive_a_run_that_died(spark, source, monkeypatch):
    def definition():
        return spark.sql("DESCRIBE EXTENDED steady_norms").collect()

    def die(*_):
        raise KeyboardInterrupt

    first = lobhawkes.run(source, out="catalog:steady", to=DAYS[1], **ON_SPARK)
    before = definition()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("lobhawkes.output.publish.commit.commit", die)
        lobhawkes.run(source, out="catalog:steady", to=DAYS[2], **ON_SPARK)
    assert {row.run_id for row in spark.table("steady_norms").collect()} == {first.run_id}
    last = lobhawkes.run(source, out="catalog:steady", **ON_SPARK)
    assert [row.run_id for row in spark.table("steady_norms").collect()] == [last.run_id] * 36
    assert definition() == before


@pytest.mark.long
def test_a_catalog_refreshes_where_a_refresh_of_tables_is_refused_and_leaves_others_tables(spark, source, monkeypatch):
    def refuse(*_):
        raise RuntimeError("[NOT_SUPPORTED_WITH_SERVERLESS] REFRESH TABLE is not supported")

    monkeypatch.setattr(type(spark.catalog), "refreshTable", refuse)
    options = ON_SPARK | {"out": "catalog:serverless", "model": "unsigned"}
    lobhawkes.run(source, to=DAYS[0], **options)
    assert lobhawkes.run(source, to=DAYS[1], **options).summary[0]["days"] == 2
    spark.range(3).write.saveAsTable("serverless_leads")
    with pytest.raises(lobhawkes.StoreError, match="serverless_leads"):
        lobhawkes.run(source, **options)
    assert spark.table("serverless_leads").count() == 3


@pytest.mark.long
def test_a_view_that_cannot_be_altered_stops_no_day_from_being_counted(spark, source, monkeypatch):
    options = ON_SPARK | {"out": "catalog:rigid", "model": "unsigned"}
    lobhawkes.run(source, to=DAYS[0], **options)
    store = CatalogStore("rigid", spark)
    store.delete(sorted(store.keys("runs")))  # as if that run had died before it altered its views
    pointer = "SELECT max(run_id) FROM rigid_current"
    spark.sql(
        f"ALTER VIEW rigid_fits AS SELECT run_id, version, instrument FROM rigid_fits_runs WHERE run_id = ({pointer})"
    )
    run_sql = type(spark).sql

    def refuse_to_alter(session, query, **more):
        if query.startswith("ALTER VIEW"):
            raise RuntimeError("[PERMISSION_DENIED]")
        return run_sql(session, query, **more)

    with monkeypatch.context() as patch:
        patch.setattr(type(spark), "sql", refuse_to_alter)
        for last in DAYS[1:3]:
            with pytest.raises(lobhawkes.StoreError):
                lobhawkes.run(source, to=last, **options)
    assert lobhawkes.run(source, to=DAYS[2], **options).summary[0]["days_counted"] == 0
    assert [row.days for row in spark.table("rigid_fits").collect()] == [3]


def test_a_table_without_time_travel_is_read_whole_and_rows_loaded_twice_once(spark, source, tmp_path, monkeypatch):
    save_days(spark, "masked", [ticks(DAYS[0]), ticks(DAYS[0])], tmp_path)
    monkeypatch.setattr("lobhawkes.sources.spark_table.table_details", lambda *_: {"Provider": "delta"})
    lobhawkes.run("catalog:masked", out=tmp_path / "out", **ON_SPARK)
    quick_run(source, tmp_path / "expected", to=DAYS[0])
    assert stored_counts(tmp_path / "out") == stored_counts(tmp_path / "expected")


def test_a_bug_in_a_task_keeps_its_traceback(spark, source, tmp_path, monkeypatch):
    monkeypatch.setattr(CountTask, "__getstate__", lambda task: {"recipes": task.recipes, "work": {}}, raising=False)
    with pytest.raises(Exception, match="KeyError") as raised:
        lobhawkes.run(source, out=tmp_path, skip_bad_days=True, **ON_SPARK)
    assert not isinstance(raised.value, lobhawkes.LobhawkesError)


@pytest.mark.long
def test_the_likelihood_fit_is_the_same_on_spark(spark, tmp_path):
    source = write_days(tmp_path / "in", DAYS[:9], seconds=100)
    options = {"method": "likelihood", "state": "imbalance"}
    local, on_spark = (
        quick_run(source, tmp_path / "a", **options),
        lobhawkes.run(source, out=tmp_path / "b", **ON_SPARK, **options),
    )
    np.testing.assert_allclose(
        on_spark["book"].interval("kernels"), local["book"].interval("kernels"), rtol=1e-6, atol=1e-9
    )


def test_chains_and_groups_are_read_from_a_table(spark, tmp_path):
    lobhawkes.simulate(tmp_path / "in", preset="bund-dax", days=2, duration=200, chain=True)
    options = {"front": ["SIMULATED-BUND*", "SIMULATED-DAX*"], "joint": "SIMULATED-BUND,SIMULATED-DAX"}
    quick_run(tmp_path / "in", tmp_path / "a", **options)
    results = lobhawkes.spark.fit(spark.read.parquet(str(tmp_path / "in")), out=tmp_path / "b", **ON_SPARK, **options)
    assert results.instruments == ["SIMULATED-BUND*+SIMULATED-DAX*"]
    assert len(stored_counts(tmp_path / "a")) == 2
    assert stored_counts(tmp_path / "a") == stored_counts(tmp_path / "b")


def test_the_example_of_spark_fit_runs(spark, examples):
    examples(lobhawkes.spark.fit, spark=spark)


def test_a_table_name_is_only_ever_a_name(spark):
    with pytest.raises(lobhawkes.SettingsError, match="not a table name"):
        lobhawkes.run("catalog:ticks; DROP TABLE ticks", **ON_SPARK)
    with pytest.raises(lobhawkes.InputError, match="does not exist"):
        lobhawkes.run("catalog:absent", **ON_SPARK)


def test_check_runs_on_spark(spark, source, tmp_path):
    quick_run(source, tmp_path, to=DAYS[1])
    tables = [
        lobhawkes.check(out=tmp_path, engine=engine, no_report=True).table("check_types").drop_columns(["run_id"])
        for engine in ("spark", "local")
    ]
    assert tables[0] == tables[1] and tables[0].num_rows == 6


def run_notebook(name, spark, **widgets):
    """With stand-ins for what Databricks defines."""
    shown = []

    def declare(key, default, *_):
        widgets.setdefault(key, default)

    dbutils = SimpleNamespace(
        widgets=SimpleNamespace(text=declare, dropdown=declare, get=widgets.__getitem__),
        notebook=SimpleNamespace(exit=shown.append),
    )
    path = ROOT / "notebooks" / f"{name}.py"
    assert path.read_text().startswith("# Databricks notebook source\n")
    runpy.run_path(
        str(path), {"spark": spark, "dbutils": dbutils, "display": shown.append, "displayHTML": shown.append}
    )
    return shown


def test_every_notebook_has_a_test():
    assert {path.stem for path in (ROOT / "notebooks").glob("*.py")} == {
        "features",
        "quick_start",
        "paper_study",
        "scheduled_refresh",
    }


def test_the_quick_start_notebook(spark, tmp_path):
    _, fit, figure, norms = run_notebook("quick_start", spark, folder=str(tmp_path), seconds="1000")
    assert fit.days == 3 and isinstance(figure, Figure) and len(norms) == 64


def test_the_features_notebook(spark, tmp_path):
    _, unseen = run_notebook("features", spark, folder=str(tmp_path), seconds="600")
    assert 590 < unseen.count() <= 600 and unseen.where("expected_1s_B > 0").count() == unseen.count()


def test_forecasts_in_a_catalog_are_those_in_a_folder(spark, tmp_path):
    source = write_days(tmp_path / "in", DAYS[:1])
    quick_run(source, tmp_path / "out")
    expected = lobhawkes.forecast(out=tmp_path / "out", engine="local").table()
    frame = spark.read.parquet(str(source))
    lobhawkes.run(frame, out="catalog:scored", **QUICK | {"engine": "spark"})
    found = lobhawkes.spark.forecast(frame, out="catalog:scored").orderBy("ts_ns").select("expected_10s_Ta").collect()
    assert [row[0] for row in found] == pytest.approx(expected["expected_10s_Ta"].to_pylist())


@pytest.mark.long
def test_the_paper_study_notebook(spark, tmp_path):
    shown = run_notebook("paper_study", spark, folder=str(tmp_path), days="2", seconds="2000")
    assert sum(isinstance(one, Figure) for one in shown) == 13


def test_the_scheduled_refresh_notebook(spark, tmp_path):
    save_days(spark, "nightly", map(ticks, DAYS[:3]), tmp_path)
    (tmp_path / "job.toml").write_text('model = "signed"\nbins = "none"\n')
    *_, page, ended = run_notebook(
        "scheduled_refresh", spark, ticks="nightly", results="night", last="2", config=str(tmp_path / "job.toml")
    )
    assert page.startswith("<!DOCTYPE html>") and json.loads(ended)[0]["days_counted"] == 2


def test_the_source_uses_nothing_that_serverless_lacks():
    source = "".join(path.read_text() for path in (ROOT / "lib").rglob("*.py"))
    assert [word for word in (".rdd", "sparkContext", ".cache(", ".persist(", "conf.set(") if word in source] == []
