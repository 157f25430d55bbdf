"""The package as users install it, away from the checkout."""

import subprocess
import venv

import pytest

from support.helpers import call

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def installed(wheel, tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder, with_pip=True)
    call(folder / "bin" / "pip", "install", "--no-compile", wheel, cwd=folder)
    return folder / "bin"


def test_the_wheel_runs_the_demo_without_pyspark_and_says_what_spark_needs(installed, tmp_path):
    assert not {"pyspark", "tick", "pandas"} & {
        line.split("==")[0] for line in call(installed / "pip", "freeze", cwd=tmp_path).split()
    }
    assert "beside the simulated truth" in call(installed / "lobhawkes", "demo", cwd=tmp_path)
    assert (tmp_path / "out" / "demo" / "report.html").exists() and (tmp_path / "out" / "demo" / "truth.png").exists()
    asked = subprocess.run(
        [installed / "lobhawkes", "run", "out/demo/ticks", "--out", "x"], cwd=tmp_path, capture_output=True, text=True
    )
    assert asked.returncode == 6 and "pip install pyspark" in asked.stderr


def test_a_git_url_installs_the_same_files_and_the_presets_work(installed, checkout, tmp_path):
    def files():
        package = next(installed.parent.glob("lib/*/site-packages/lobhawkes"))
        return {
            path: path.read_bytes() for path in package.rglob("*") if path.is_file() and "__pycache__" not in path.parts
        }

    from_wheel = files()
    call(installed / "pip", "install", "--force-reinstall", "--no-deps", f"git+{checkout.as_uri()}", cwd=tmp_path)
    assert files() == from_wheel
    call(
        installed / "lobhawkes",
        "simulate",
        "--preset",
        "dax",
        "--days",
        1,
        "--duration",
        2000,
        "--out",
        "ticks",
        cwd=tmp_path,
    )
    flags = "--config", "dax", "--model", "unsigned", "--engine", "local", "--no-report", "--verbose"
    assert "1,2,3,5,10" in call(installed / "lobhawkes", "run", "ticks", "--out", "out", *flags, cwd=tmp_path)
