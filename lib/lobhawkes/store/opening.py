"""The store that an output's name stands for."""

from lobhawkes.engines.base import Engine
from lobhawkes.engines.spark import spark_of
from lobhawkes.errors import SettingsError
from lobhawkes.store.base import Store
from lobhawkes.store.catalog import CatalogStore
from lobhawkes.store.delta import DeltaStore
from lobhawkes.store.folder import FolderStore


def open_store(out: str | None, engine: Engine) -> Store:
    if not out:
        raise SettingsError("no output: give --out DIR, or `out` in the config")
    if out.startswith("catalog:"):
        return CatalogStore(out.removeprefix("catalog:"), spark_of(engine, "output to catalog tables"))
    if out.startswith("delta:"):
        return DeltaStore(out.removeprefix("delta:"), engine)
    return FolderStore(out)
