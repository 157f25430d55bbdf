"""Compiles the kernels of every kind of run, and adds them to a wheel. They serve processors like this one."""

import base64
import hashlib
import os
import sys
import tempfile
import zipfile
from pathlib import Path


def compile_by_running(work: Path) -> None:
    import lobhawkes

    lobhawkes.simulate(work / "ticks", days=1, duration=4000)
    out = work / "out"
    methods = "wiener-hopf,likelihood"
    lobhawkes.run(work / "ticks", out=out, engine="local", method=methods, bins="none", impact=True, no_report=True)
    lobhawkes.check(out=out, in_sample=True, engine="local", no_report=True)
    lobhawkes.forecast(out=out, engine="local")


def add_to_wheel(wheel: Path, files: dict[str, bytes]) -> None:
    with zipfile.ZipFile(wheel) as archive:
        held = {name: archive.read(name) for name in archive.namelist()}
    record = next(name for name in held if name.endswith(".dist-info/RECORD"))
    for name, content in files.items():
        digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
        held[record] += f"{name},sha256={digest},{len(content)}\n".encode()
    with zipfile.ZipFile(wheel, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (files | held).items():
            archive.writestr(name, content)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = folder
        compile_by_running(Path(folder))
        kernels = {f"lobhawkes/kernels/{file.name}": file.read_bytes() for file in Path(folder).glob("*/*.kernel")}
        add_to_wheel(Path(sys.argv[1]), kernels)
