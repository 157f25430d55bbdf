import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from helpers import quiet_session
from lobhawkes.engines.session import java_environment

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
os.environ.update(SPARK_LOCAL_IP="127.0.0.1", AWS_EC2_METADATA_DISABLED="true", MPLBACKEND="Agg")
_JAVA = tempfile.TemporaryDirectory()
os.environ.update(java_environment(Path(_JAVA.name)))  # for spark-submit, on a machine without Java


@pytest.fixture(scope="session")
def data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the vendors' samples (../shared/data) may not be redistributed and are absent")
    return folder


@pytest.fixture(scope="session")
def amzn(data):
    return data / "lobster" / "LOBSTER_SampleFile_AMZN_2012-06-21_1.zip"


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    session = quiet_session(tmp_path_factory.mktemp("warehouse"))
    yield session
    session.stop()
