"""What a run asks of Spark is counted, and not timed."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.sql import DataFrameWriter, SparkSession
from pyspark.sql.catalog import Catalog

import lobhawkes
from support.helpers import DAYS, QUICK, write_days

pytestmark = pytest.mark.long
ON_SPARK = QUICK | {"engine": "spark"}


def rows_read(spark):
    """Spark's own count of the rows that its stages have read from files so far."""
    context = spark.sparkContext._jsc.sc()
    context.listenerBus().waitUntilEmpty()
    store = context.statusStore()
    stages = store.stageList(
        None, False, False, getattr(store, "stageList$default$4")(), spark._jvm.java.util.ArrayList()
    )
    return sum(stages.apply(number).inputRecords() for number in range(stages.size()))


def test_a_first_run_of_200_instruments_by_20_days_reads_its_table_twice(spark, tmp_path):
    random = np.random.default_rng(0)
    names = np.repeat([f"SIM{number:03}" for number in range(200)], 100)
    (tmp_path / "in").mkdir()
    for day in DAYS[:20]:
        columns = {
            "ts_ns": np.datetime64(f"{day}T09:00", "ns").astype(int) + random.integers(0, 600 * 10**9, len(names)),
            "instrument": names,
            "type": pa.repeat("trade", len(names)),
            "side": random.choice(["buy", "sell"], len(names)),
            "price": np.full(len(names), 100.0),
            "size": np.ones(len(names)),
        }
        pq.write_table(pa.table(columns).sort_by("ts_ns"), tmp_path / "in" / f"{day}.parquet")
    spark.sql(f"CREATE TABLE universe USING parquet LOCATION '{tmp_path / 'in'}'")
    before = rows_read(spark)
    results = lobhawkes.run("catalog:universe", out=tmp_path / "out", **ON_SPARK | {"model": "unsigned", "max_lag": 1})
    passes = (rows_read(spark) - before) / (20 * len(names))
    assert sum(fit["days"] for fit in results.summary) == 4000
    assert round(passes, 1) == 2


def test_a_catalog_refresh_makes_under_180_calls(spark, tmp_path, monkeypatch):
    options = ON_SPARK | {"out": "catalog:counted"}
    for day in DAYS[:2]:
        lobhawkes.run(write_days(tmp_path, [day]), **options)
    calls = Counter()

    def count(owner, name):
        method = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, **more: calls.update([name]) or method(*given, **more))

    for owner, names in {
        SparkSession: ("sql", "table", "createDataFrame"),
        Catalog: ("tableExists", "refreshTable"),
        DataFrameWriter: ("saveAsTable", "insertInto"),
        type(spark.range(1)): ("collect", "toLocalIterator", "count"),
    }.items():
        for name in names:
            count(owner, name)
    lobhawkes.run(write_days(tmp_path, DAYS[2:3]), **options)
    assert calls.total() <= 180
