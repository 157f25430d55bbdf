"""How version-2.tar.xz was made: run with commit ac2030b on the path, in an empty folder. All data are simulated.

The archive is never made again. It stands for what users stored with release 0.2.0.
"""

import json
import shutil
import tarfile
from pathlib import Path

import pyarrow.parquet as pq

import lobhawkes
from lobhawkes.synthetic.market import preset_market

LOCAL = {"engine": "local", "no_report": True}
SMALL = {"model": "signed", "bins": "none", "max_lag": 2}
RUNS = {
    "methods": ("ticks", SMALL | {"method": "wiener-hopf,likelihood", "to": "2024-01-04"}),
    "state": ("ticks", SMALL | {"method": "likelihood", "state": "spread,imbalance"}),
    "months": ("monthly", SMALL),
    "chain": ("contracts", SMALL | {"front": "SIMULATED-BUND*"}),
    "joint": ("pair", SMALL | {"joint": "SIMULATED-BUND,SIMULATED-DAX"}),
    "expired": ("expiring", SMALL | {"missing_days": "keep"}),
}

lobhawkes.simulate("ticks", days=4, duration=200.0)
lobhawkes.simulate("expiring", days=4, duration=120.0, seed=1)
lobhawkes.simulate("pair", preset="bund-dax", days=2, duration=120.0)
for folder, market, days in (
    ("monthly", preset_market("bund", 80.0), [f"2024-{month:02}-10" for month in range(1, 10)]),
    ("contracts", preset_market("bund", 120.0, chain=True), ["2024-02-01", "2024-02-02", "2024-02-05"]),
):
    Path(folder).mkdir()
    for day in days:
        pq.write_table(market.day(day, 0).table, f"{folder}/{day}.parquet")

lobhawkes.run("expiring", out="expired", **RUNS["expired"][1], **LOCAL)
for day in ("2024-01-02", "2024-01-03"):
    shutil.rmtree(f"expiring/day={day}")
summaries = {name: lobhawkes.run(source, out=name, **given, **LOCAL).summary for name, (source, given) in RUNS.items()}
summaries["methods"] = lobhawkes.check(out="methods", **LOCAL).summary

lobhawkes.open_results("state")["signed"].save("state-fit.zip")
lobhawkes.count([[0.1, 0.2, 0.7], [0.15]], 1.0, max_lag=0.5).save("pair-counts.zip")
Path("summaries.json").write_text(json.dumps(summaries))
Path("runs.json").write_text(json.dumps(RUNS))
# The index of an input names its files in full, which would tell of the machine that made it.
for manifest in Path().glob("*/manifest.json"):
    manifest.write_text(manifest.read_text().replace(str(Path.cwd()), "/data"))
names = sorted(Path().iterdir())
with tarfile.open("version-2.tar.xz", "w:xz") as archive:
    for name in names:
        archive.add(name)
