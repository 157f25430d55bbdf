"""The same counts on every platform."""

import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from support.helpers import DAYS, QUICK_FLAGS, ROOT, call, own_environment, quick_run, stored_counts, write_days

pytestmark = pytest.mark.platforms
CLUSTER = ["--master", "local-cluster[2,1,1024]"]
for setting in ("driver.bindAddress=127.0.0.1", "driver.host=127.0.0.1", "ui.enabled=false"):
    CLUSTER += ["--conf", f"spark.{setting}"]
# These JVMs live for a minute, too short a time to gain from Java's optimising compiler.
SHORT_LIVED_JAVA = {"JAVA_TOOL_OPTIONS": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write_days(tmp_path_factory.mktemp("ticks"), DAYS[:12])


@pytest.fixture(scope="module")
def expected(source, tmp_path_factory):
    quick_run(source, out := tmp_path_factory.mktemp("local"))
    return stored_counts(out)


def submit(python, *arguments):
    home = call(python, "-c", "import pyspark; print(pyspark.__path__[0])", cwd=ROOT).strip()
    return [str(part) for part in (Path(home, "bin", "spark-submit"), *CLUSTER, *arguments)], {
        "SPARK_HOME": home,
        "PYSPARK_PYTHON": str(python),
        "SPARK_SCALA_VERSION": "2.12",
        **SHORT_LIVED_JAVA,
    }


def test_spark_3_5_on_a_cluster_with_the_oldest_libraries_and_the_wheel_shipped(source, expected, wheel, tmp_path):
    python = ROOT / ".venv-oldest" / "bin" / "python"
    if not python.exists():
        pytest.skip("`make test-platforms` builds the environment with the oldest libraries")
    versions = (
        "import importlib.util as u, numpy, pyarrow, pyspark; print(pyspark.__version__[:3], numpy.__version__,"
        " pyarrow.__version__, u.find_spec('lobhawkes'))"
    )
    assert call(python, "-c", versions, cwd=tmp_path).split() == ["3.5", "1.23.5", "14.0.1", "None"]
    (tmp_path / "job.py").write_text(
        "import lobhawkes\nfrom pyspark.sql import SparkSession\n"
        "spark, options = SparkSession.builder.getOrCreate(), dict(bins='none', model='book', max_lag=10)\n"
        f"lobhawkes.run({str(source)!r}, out='files', **options)\n"
        f"lobhawkes.spark.fit(spark.read.parquet({str(source)!r}), out='frame', no_report=True, **options)\n"
    )
    arguments, environment = submit(python, "--py-files", shutil.copy(wheel, tmp_path / "lobhawkes.zip"), "job.py")
    call(*arguments, cwd=tmp_path, **environment)
    assert stored_counts(tmp_path / "files") == stored_counts(tmp_path / "frame") == expected
    assert (tmp_path / "files" / "report.html").exists()


@pytest.mark.long
def test_an_executor_killed_mid_task_changes_nothing(source, expected, tmp_path):
    arguments, environment = submit(
        sys.executable, ROOT / "jobs" / "run.py", source, "--out", "out", *QUICK_FLAGS, "--json"
    )
    with (tmp_path / "log").open("w") as log:
        job = subprocess.Popen(
            arguments, cwd=tmp_path, env=own_environment(**environment), stdout=subprocess.PIPE, stderr=log, text=True
        )
        while job.poll() is None and not list(tmp_path.glob("out/counts/*/*.zip")):
            time.sleep(0.01)
        executors = [
            child
            for child in psutil.Process(job.pid).children()
            if child.status() != psutil.STATUS_ZOMBIE and "CoarseGrainedExecutorBackend" in " ".join(child.cmdline())
        ]
        for process in (*executors[0].children(recursive=True), executors[0]):
            process.kill()
        printed = job.communicate(timeout=500)[0]
    assert job.returncode == 0 and "ExecutorLostFailure" in (tmp_path / "log").read_text()
    (fit,) = json.loads(printed)
    assert fit["days"] == fit["days_counted"] == 12 and stored_counts(tmp_path / "out") == expected


CONNECT = """
import sys
import lobhawkes
from pyspark.sql import SparkSession

builder = SparkSession.builder.remote("local[2]").config("spark.connect.grpc.binding.address", "127.0.0.1")
spark = builder.config("spark.ui.enabled", "false").config("spark.sql.shuffle.partitions", "2").getOrCreate()
assert "connect" in type(spark).__module__
options = dict(bins="none", model="book", max_lag=10, no_report=True)
lobhawkes.run(sys.argv[1], out="files", **options)
frame = spark.read.parquet(sys.argv[1])
norms = lobhawkes.spark.fit(frame, out="frame", **options)["book"].norms
frame.write.partitionBy("day").saveAsTable("ticks")
assert (lobhawkes.run("catalog:ticks", out="catalog:fit", **options)["book"].norms == norms).all()
assert spark.table("fit_norms").count() == 36
spark.stop()
"""


def test_spark_connect(source, expected, tmp_path):
    call(sys.executable, "-c", CONNECT, source, cwd=tmp_path, PYSPARK_PYTHON=sys.executable, **SHORT_LIVED_JAVA)
    assert stored_counts(tmp_path / "files") == stored_counts(tmp_path / "frame") == expected


ICEBERG = """
import sys
from pathlib import Path
from pyspark.sql import SparkSession
import lobhawkes

(jar,) = Path(sys.prefix).glob("lib/*/site-packages/snowpark*/jars/iceberg-spark-runtime-3.5_2.12*.jar")
builder = SparkSession.builder.master("local[2]").config("spark.driver.extraClassPath", str(jar))
for name, value in {
    "driver.bindAddress": "127.0.0.1", "driver.host": "127.0.0.1", "ui.enabled": "false", "sql.shuffle.partitions": 2,
    "sql.catalog.ice": "org.apache.iceberg.spark.SparkCatalog", "sql.catalog.ice.type": "hadoop",
    "sql.catalog.ice.warehouse": str(Path("ice").absolute()),
}.items():
    builder = builder.config(f"spark.{name}", value)
spark, options = builder.getOrCreate(), dict(bins="none", model="book", max_lag=10, no_report=True)
ticks = spark.read.parquet(sys.argv[1])
ticks.where("day < '2024-01-17'").writeTo("ice.market.ticks").create()
lobhawkes.run("catalog:ice.market.ticks", out="table", **options)
ticks.where("day >= '2024-01-17'").writeTo("ice.market.ticks").append()
assert lobhawkes.run("catalog:ice.market.ticks", out="table", **options).summary[0]["days_counted"] == 1
try:
    lobhawkes.run("catalog:ice.market.ticks", out="catalog:ice.market.fit", **options)
except lobhawkes.StoreError as error:
    print(error, [row.tableName for row in spark.sql("SHOW TABLES IN ice.market").collect()])
"""


@pytest.mark.long
def test_an_iceberg_table_is_read_and_a_catalog_without_views_is_told_so(source, expected, tmp_path):
    python = ROOT / ".venv-oldest" / "bin" / "python"
    if not python.exists():
        pytest.skip("`make test-platforms` builds the environment with Spark 3.5 and Iceberg")
    environment = {"PYSPARK_PYTHON": str(python), "PYTHONPATH": str(ROOT / "lib"), **SHORT_LIVED_JAVA}
    printed = call(python, "-c", ICEBERG, source, cwd=tmp_path, **environment)
    assert "cannot hold views" in printed and "['ticks']" in printed and stored_counts(tmp_path / "table") == expected
