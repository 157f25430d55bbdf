"""A committed result, as Python sees it."""

from __future__ import annotations

import html
import io
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, cast

import pyarrow as pa
import pyarrow.parquet as pq

from lobhawkes.errors import DamagedError, SettingsError
from lobhawkes.hawkes.fit import Fit, process_from_bytes
from lobhawkes.hawkes.process import HawkesProcess
from lobhawkes.pipeline.resolve import make_order
from lobhawkes.pipeline.solving import fit_key, make_study
from lobhawkes.settings import make_settings
from lobhawkes.store.base import Store

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results(Mapping[tuple[str, str], Fit]):
    """Fits by `(instrument, model)`; with one instrument, `results["book"]` will do. Read on demand."""

    def __init__(self, store: Store, manifest: dict[str, Any]) -> None:
        self._store, self._manifest = store, manifest
        self.run_id: str = manifest["run_id"]
        self.summary: list[dict[str, Any]] = manifest["summary"]
        """What `--json` prints."""

    @property
    def instruments(self) -> list[str]:
        return list(dict.fromkeys(instrument for instrument, _ in self))

    def __iter__(self) -> Iterator[tuple[str, str]]:
        return ((one["instrument"], one["model"]) for one in self.summary)

    def __len__(self) -> int:
        return len(self.summary)

    def _full_key(self, key: object) -> object:
        return (self.instruments[0], key) if isinstance(key, str) and len(self.instruments) == 1 else key

    def __contains__(self, key: object) -> bool:
        return self._full_key(key) in list(iter(self))

    def __getitem__(self, key: str | tuple[str, str]) -> Fit:
        if key not in self:
            raise KeyError(f"no fit {key!r}: choose from {list(self)[:12]}")
        return cast(Fit, self._process(*cast(tuple[str, str], self._full_key(key))))

    def _process(self, instrument: str, name: str) -> HawkesProcess:
        key = fit_key(self.run_id, instrument, name)
        blob = self._store.get(key)
        if blob is None:
            raise DamagedError(f"{self._store.name}/{key} is gone: later runs have replaced it. Open the result again")
        return process_from_bytes(blob, f"{self._store.name}/{key}")

    def table(self, name: str) -> pa.Table:
        """A result table such as "norms", "components" or "kernels", for all instruments."""
        keys = sorted(self._store.keys(f"results/{self.run_id}/tables"))
        chosen = [key for key in keys if key.split("/")[3] == name]
        if not chosen:
            raise SettingsError(
                f"no table {name!r}: choose from {', '.join(sorted({key.split('/')[3] for key in keys}))}"
            )
        return pa.concat_tables(pq.read_table(io.BytesIO(blob or b"")) for _, blob in self._store.read(chosen))

    def figures(self, instrument: str | None = None) -> dict[str, Figure]:
        """Every figure of the report, by its file name. This solves again from the stored counts."""
        from lobhawkes.reporting.catalogue import all_plots

        if instrument not in self.instruments and (instrument or len(self.instruments) > 1):
            raise SettingsError(f"name one of the instruments: {', '.join(self.instruments[:20])}")
        settings = make_settings(**self._manifest["result_settings"])
        order = make_order(self._manifest, instrument or self.instruments[0], settings)
        study, damaged = make_study(order, self._store.read(order.keys))
        if study is None:
            raise DamagedError(f"damaged or missing in {self._store.name}: {damaged[0]}. A run will recount it")
        return {plot.name: plot.draw() for plots in all_plots(study).values() for plot in plots}

    @property
    def report(self) -> str | None:
        """The report's HTML, unless the run made none."""
        page = self._store.get(f"results/{self.run_id}/report.html")
        return None if page is None else page.decode()

    def __repr__(self) -> str:
        lines = [
            f"{one['instrument']} {one['model']}: {one['days']} day(s), {sum(one['events']):,} events, "
            f"spectral radius {one['spectral_radius']:.3f}, {len(one['warnings'])} warning(s)"
            for one in self.summary
        ]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"
