"""From S3 to S3 on real servers: SeaweedFS, and a standalone Spark cluster that loses a worker."""

import json
import shutil
import subprocess
import sys

import pytest

from lobhawkes.engines.base import Record
from lobhawkes.output.store.folder import FolderStore
from support import servers
from support.helpers import DAYS, QUICK_FLAGS, ROOT, counts_in, own_environment, quick_run, stored_counts, write_days

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    program = servers.seaweed_program()
    if program is None:
        pytest.skip("needs `weed`, or micromamba to install it")
    with servers.seaweed(program, tmp_path_factory.mktemp("seaweed")) as its_port:
        yield its_port


def connect(monkeypatch, port):
    for name, value in servers.aws_variables(port).items():
        monkeypatch.setenv(name, value)


def upload(folder, to):
    store = FolderStore(to)
    present = store.keys("")
    store.put(Record(path.name, {}, path.read_bytes()) for path in folder.iterdir() if path.name not in present)


def counts_at(out):
    store = FolderStore(out)
    return counts_in(store.read(sorted(store.keys("counts"))))


def test_a_night_keeps_to_its_budget_of_requests(port, tmp_path, monkeypatch):
    names = ["A", "B", "C", "D"]
    monkeypatch.setattr("lobhawkes.readers.files._SETTLED_S", 0)  # as if each file had come well before its run
    with servers.counting_proxy(port) as (proxy, requests):
        connect(monkeypatch, proxy)
        for nights in (DAYS[:3], DAYS[3:4], DAYS[4:5]):  # the third night also deletes the first one's result
            for seed, name in enumerate(names):
                write_days(tmp_path / "in", nights, seed=seed, instrument=name)
            upload(tmp_path / "in", "s3://lake/budget/in")
            requests.clear()
            quick_run("s3://lake/budget/in", "s3://lake/budget/out", no_report=False, no_files=True)
        assert len(requests) <= 100 * len(names)
        quick_run(tmp_path / "in", tmp_path / "expected")
        assert counts_at("s3://lake/budget/out") == stored_counts(tmp_path / "expected")


def test_workers_without_the_checkout_give_the_local_counts_though_one_is_killed(port, wheel, tmp_path, monkeypatch):
    connect(monkeypatch, port)
    upload(write_days(tmp_path / "in", DAYS[:24]), "s3://lake/cluster/in")
    quick_run(tmp_path / "in", tmp_path / "expected")
    python = servers.python_without_the_checkout(tmp_path / "workers")
    environment = own_environment(SPARK_HOME=str(servers.SPARK_HOME))
    environment.pop("PYTHONPATH", None)
    trial = subprocess.run(
        [python, "-c", "import numba, lobhawkes"], env=environment, cwd=tmp_path, capture_output=True
    )
    assert b"No module named 'lobhawkes'" in trial.stderr

    settings = {
        "pyspark.python": python,
        "pyspark.driver.python": sys.executable,
        "driver.bindAddress": servers.HOST,
        "driver.host": servers.HOST,
        "ui.enabled": "false",
        "executorEnv.NUMBA_CACHE_DIR": tmp_path / "kernels",
    }
    with servers.standalone_cluster(tmp_path, python) as (url, workers), (tmp_path / "log").open("w") as log:
        command = [servers.SPARK_HOME / "bin" / "spark-submit", "--master", url]
        command += ["--properties-file", ROOT / "conf" / "spark-defaults.conf"]
        command += [part for name, value in settings.items() for part in ("--conf", f"spark.{name}={value}")]
        command += ["--py-files", shutil.copy(wheel, tmp_path / "lobhawkes.zip"), ROOT / "jobs" / "run.py"]
        command += ["s3://lake/cluster/in", "--out", "s3://lake/cluster/out", *QUICK_FLAGS, "--json"]
        job = subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, stderr=log, text=True)
        try:
            out = FolderStore("s3://lake/cluster/out")
            servers.wait_until(lambda: job.poll() is not None or out.keys("counts"), "the first day", seconds=900)
            servers.kill_tree(workers[0])
            printed = job.communicate(timeout=900)[0]
        finally:
            if job.poll() is None:
                servers.kill_tree(job)
    said = (tmp_path / "log").read_text()
    assert job.returncode == 0, said[-3000:]
    assert "Lost executor" in said and "Counting days" in said
    (fit,) = json.loads(printed)
    assert fit["days_counted"] == 24
    assert counts_at("s3://lake/cluster/out") == stored_counts(tmp_path / "expected")
