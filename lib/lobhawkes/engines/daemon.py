"""Spark's parent of Python workers, for the local sessions that lobhawkes starts itself.

It saves the workers two costs. Spark puts its zipped sources first on the path, and those are compiled at every
start; the installed copy has bytecode. And a worker collects garbage after each task, which would visit every
object of every imported library, and of the compiler that numba sets up at its first call.
"""

import gc
import importlib
import sys
from importlib.machinery import PathFinder

if __name__ == "__main__":
    unzipped = [path for path in sys.path if not path.endswith(("pyspark.zip", "-src.zip"))]
    if all(PathFinder.find_spec(name, unzipped) for name in ("pyspark", "py4j")):
        sys.path[:] = unzipped
    for name in ("pyspark.worker", "pandas", "lobhawkes.commands.run"):
        importlib.import_module(name)
    importlib.import_module("lobhawkes.base.jit").load_compiler()
    gc.freeze()
    importlib.import_module("pyspark.daemon").manager()
