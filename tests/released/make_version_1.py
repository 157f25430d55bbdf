"""How version-1.tar.xz was made: run with commit e07b340 on the path, in an empty folder. All data are simulated.

The archive is never made again. It stands for what users stored with that release.
"""

import json
import tarfile
from pathlib import Path

import lobhawkes
from lobhawkes.cli import main

LOCAL = {"engine": "local", "no_report": True}

process = lobhawkes.simulate("ticks", preset="bund", days=4, duration=240.0)
lobhawkes.run("ticks", out="checked", model=["signed", "book"], bins="none", max_lag=10, to="2024-01-04", **LOCAL)
checked = lobhawkes.check(out="checked", **LOCAL)
quantile = lobhawkes.run("ticks", out="delta:quantile", model="unsigned", bins="quantile:2", max_lag=2, **LOCAL)
jittered = lobhawkes.run("ticks", out="jittered", model="unsigned", bins="none", max_lag=2, jitter=True, **LOCAL)
main(["events", "ticks", "--out", "exported", "--engine", "local", "--to", "2024-01-02"])
checked["signed"].save("fit.zip")
checked["signed"].smoothed().save("process.zip")
summaries = {"checked": checked.summary, "quantile": quantile.summary, "jittered": jittered.summary}
Path("summaries.json").write_text(json.dumps(summaries))

names = sorted(Path().iterdir())
with tarfile.open("version-1.tar.xz", "w:xz") as archive:
    for name in names:
        archive.add(name)
