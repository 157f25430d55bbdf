"""How version-3.tar.xz was made: run with commit 7e64218 on the path, in an empty folder. All data are simulated.

The archive is never made again. It stands for what users stored with release 0.3.0.
"""

import json
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

import lobhawkes
from lobhawkes.synthetic.market import business_days, preset_market

LOCAL = {"engine": "local", "no_report": True}
SMALL = {"model": "signed", "bins": "none", "max_lag": 2}
RUNS = {
    "methods": ("ticks", SMALL | {"method": "wiener-hopf,likelihood", "impact": True}),
    "state": ("ticks", SMALL | {"method": "likelihood", "state": "spread,imbalance"}),
    "sums": ("many", SMALL | {"model": "unsigned"}),
    "overruled": ("corrected", SMALL | {"missing_days": "keep"}),
    "expired": ("expiring", SMALL | {"missing_days": "keep", "impact": True}),
}


def run(name):
    source, settings = RUNS[name]
    return lobhawkes.run(source, out=name, **settings, **LOCAL)


def write_day(folder, day, seconds, seed=0):
    Path(folder).mkdir(exist_ok=True)
    table = preset_market("bund", seconds).day(day, seed).table
    pq.write_table(table, f"{folder}/{day}.parquet", compression="zstd")


lobhawkes.simulate("ticks", days=3, duration=200.0)
for day in business_days(64):
    write_day("many", day, 15.0)

# The first delivery of a day is replaced by a second, and then comes back and stands again.
for day in business_days(3):
    write_day("corrected", day, 120.0)
run("overruled")
write_day("corrected", "2024-01-03", 120.0, seed=1)
run("overruled")
write_day("corrected", "2024-01-03", 120.0)

lobhawkes.simulate("expiring", days=4, duration=120.0, seed=1)
run("expired")
lobhawkes.forecast(out="expired", model="signed", every="10s", horizon=[1], engine="local")
for day in ("2024-01-02", "2024-01-03"):
    shutil.rmtree(f"expiring/day={day}")

summaries = {name: run(name).summary for name in RUNS}
lobhawkes.forecast(out="methods", model="signed", every="10s", horizon=[1, 10], engine="local")
assert list(Path("sums/sums").rglob("*.zip")), "the study is too short to keep its sums"

# A fit with an intraday profile, of days that begin at 09:30 and are busiest at first.
random = np.random.default_rng(0)
days = [[34200 + np.sort(1800 * random.random(3000) ** 1.5)] for _ in range(3)]
intraday = lobhawkes.fit(days, duration=1800.0, start=34200.0, max_lag=2, baseline_window="intraday")
intraday.save("intraday-fit.zip")

Path("summaries.json").write_text(json.dumps(summaries))
Path("runs.json").write_text(json.dumps(RUNS))
# The index of an input names its files in full, which would tell of the machine that made it.
for manifest in Path().glob("*/manifest.json"):
    manifest.write_text(manifest.read_text().replace(str(Path.cwd()), "/data"))
names = sorted(Path().iterdir())
with tarfile.open("version-3.tar.xz", "w:xz") as archive:
    for name in names:
        archive.add(name)
