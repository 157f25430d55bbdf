import doctest
import inspect
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import boto3
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import lobhawkes
from lobhawkes.engines.session import java_environment
from support.books import reacting_run, write_book_days
from support.helpers import DAYS, ROOT, call
from support.processes import days_of, two_way

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
os.environ.update(SPARK_LOCAL_IP="127.0.0.1", AWS_EC2_METADATA_DISABLED="true", MPLBACKEND="Agg")
_JAVA = tempfile.TemporaryDirectory()
os.environ.update(java_environment(Path(_JAVA.name)))  # for spark-submit, on a machine without Java


def pytest_addoption(parser):
    parser.addoption("--seeds", type=int, default=1, help="run each test that takes `seed` with so many seeds")


def pytest_generate_tests(metafunc):
    """A statistical test takes `seed`, and must pass on any. Those that list their own seeds keep them."""
    listed = [name for mark in metafunc.definition.iter_markers("parametrize") for name in np.ravel(mark.args[0])]
    if "seed" in metafunc.fixturenames and "seed" not in listed:
        metafunc.parametrize("seed", range(metafunc.config.getoption("seeds")))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the tests that take `seed`, for `make test-long` to sweep."""
    for item in items:
        if "seed" in item.fixturenames:
            item.add_marker("seeded")


@pytest.fixture(scope="session")
def data():
    shared = ROOT.parent / "shared"
    if not shared.is_dir():
        pytest.skip("the vendors' samples (../shared/data) may not be redistributed and are absent")
    assert (shared / "data").is_dir(), "../shared exists, so its samples must too"
    return shared / "data"


@pytest.fixture(scope="session")
def amzn(data):
    return data / "lobster" / "LOBSTER_SampleFile_AMZN_2012-06-21_1.zip"


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    from pyspark.sql import SparkSession

    os.environ["PYSPARK_PYTHON"] = sys.executable
    builder = SparkSession.builder.master("local[2]")
    for name, value in {
        "driver.bindAddress": "127.0.0.1",
        "driver.host": "127.0.0.1",
        "driver.extraJavaOptions": "-XX:TieredStopAtLevel=1",
        "ui.enabled": "false",
        "executorEnv.OPENBLAS_NUM_THREADS": "2",  # which tasks must bring down to their own core
        "sql.shuffle.partitions": "2",
        "sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
    }.items():
        builder = builder.config(f"spark.{name}", value)
    session = builder.getOrCreate()
    yield session
    session.stop()


@pytest.fixture(scope="session")
def checkout(tmp_path_factory):
    """The working tree as a git repository of its own, so that builds leave nothing in this one."""
    folder = tmp_path_factory.mktemp("checkout")
    for name in call("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes((ROOT / name).read_bytes())
    for step in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "copy"],
    ):
        call("git", *step, cwd=folder)
    return folder


@pytest.fixture(scope="session")
def wheel(checkout):
    call(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", "dist", ".", cwd=checkout)
    return next(checkout.glob("dist/lobhawkes-*-py3-none-any.whl"))


MOTO = """
import sys
from moto.server import ThreadedMotoServer

server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
server.start()
print(server.get_host_and_port()[1], flush=True)
sys.stdin.read()
"""


@pytest.fixture
def s3(monkeypatch):
    """In a process of its own, since deltalake holds the GIL while it waits for the server."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", MOTO], **pipes) as server:
        endpoint = f"http://127.0.0.1:{int(server.stdout.readline())}"
        settings = {
            "ENDPOINT_URL": endpoint,
            "ACCESS_KEY_ID": "test",
            "SECRET_ACCESS_KEY": "test",
            "REGION": "us-east-1",
        }
        for name, value in settings.items():
            monkeypatch.setenv(f"AWS_{name}", value)
        boto3.client("s3", endpoint_url=endpoint, region_name="us-east-1").create_bucket(Bucket="lake")
        yield "s3://lake"
        server.kill()


@pytest.fixture(scope="session")
def example_names(tmp_path_factory):
    """What the docstrings' examples take for granted."""
    folder = tmp_path_factory.mktemp("examples")
    lobhawkes.simulate(folder / "ticks", days=1, duration=2000)
    options = {"engine": "local", "model": "signed", "bins": "none", "max_lag": 2, "no_report": True}
    lobhawkes.run(folder / "ticks", out=folder / "example", **options)
    fit = lobhawkes.fit(days_of(two_way(), 1, 2000), 2000.0, max_lag=2)
    write_book_days(folder / "book", DAYS[:1], seconds=200)
    reacting_run(folder / "book", folder / "reacting", hours="09:30:00-09:33:20")
    folders = {"example_ticks": str(folder / "ticks"), "example_reacting": str(folder / "reacting")}
    return {"lobhawkes": lobhawkes, "np": np, "example_fit": fit, **folders}, folder


@pytest.fixture
def examples(example_names, tmp_path, monkeypatch):
    """Runs the examples in an object's docstring."""
    names, folder = example_names
    shutil.copytree(folder / "example", tmp_path / "example", symlinks=True)
    monkeypatch.chdir(tmp_path)

    def run(subject, **more):
        known = names | {"example_results": lobhawkes.open_results("example")} | more
        test = doctest.DocTestParser().get_doctest(inspect.getdoc(subject), known, subject.__name__, None, None)
        assert test.examples and doctest.DocTestRunner().run(test).failed == 0

    return run
