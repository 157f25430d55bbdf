import io
import json
import tarfile
import zipfile
from pathlib import Path

import pytest

from lobhawkes.events.quality import COLUMNS, Quality

RELEASED = Path(__file__).parents[1] / "released"


def stored_figures(version):
    with tarfile.open(RELEASED / f"version-{version}.tar.xz") as archive:
        for member in archive:
            if member.isfile() and "/counts/" in member.name and member.name.endswith(".zip"):
                content = io.BytesIO(archive.extractfile(member).read())
                meta = json.loads(zipfile.ZipFile(content).read("meta.json"))
                yield from (leg["quality"] for leg in meta.get("legs", [meta]) if "quality" in leg)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_the_figures_of_every_release_are_read_whole_and_none_is_made_up(version):
    days = list(stored_figures(version))
    assert days
    for figures in days:
        quality = Quality.from_figures(figures)
        assert quality.figures() == figures
        assert quality.not_recorded == set(COLUMNS) - set(figures)
