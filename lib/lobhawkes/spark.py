"""These functions serve a notebook. They use the caller's SparkSession, which is never stopped or reconfigured."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from lobhawkes import api
from lobhawkes.api import Location, run
from lobhawkes.errors import InputError
from lobhawkes.output.store import paths
from lobhawkes.output.store.catalog import CatalogStore
from lobhawkes.output.store.folder import FolderStore
from lobhawkes.pipeline.results import Results

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

__all__ = ["fit", "forecast"]


def fit(dataframe: DataFrame | Sequence[DataFrame], *, out: Location | None = None, **settings: Any) -> Results:
    """Fit ticks or events held in a DataFrame, or in one of quotes and one of trades.

    Parameters
    ----------
    dataframe : pyspark.sql.DataFrame, or a sequence of them
        In any layout that `lobhawkes.run` reads.
    out : str or path, optional
        Without it nothing is kept, and no report is drawn unless `no_report=False` asks for one.
    **settings
        The keywords of `lobhawkes.run`.

    Returns
    -------
    Results

    Examples
    --------
    >>> results = lobhawkes.spark.fit(spark.read.parquet(example_ticks), model="signed", bins="none", max_lag=1)
    >>> results["signed"].components
    ('S', 'B')
    """
    defaults: dict[str, Any] = {} if out or settings.get("config") else {"no_report": True}
    return run(dataframe, out=out, **defaults | settings)


def forecast(dataframe: DataFrame | Sequence[DataFrame], *, out: Location, **settings: Any) -> DataFrame:
    """Forecast along ticks held in a DataFrame, for joining to other features on `instrument` and `ts_ns`.

    Parameters
    ----------
    dataframe : pyspark.sql.DataFrame, or a sequence of them
        In the layout that the fit was made from.
    out : str or path
        The output that holds the fit. The rows are stored there, so a second call scores only new days.
    **settings
        The keywords of `lobhawkes.forecast`.

    Returns
    -------
    pyspark.sql.DataFrame

    Examples
    --------
    >>> lobhawkes.spark.forecast(spark.read.parquet(example_ticks), out="example", horizon=1).columns[-1]
    'expected_1s_B'
    """
    written = api.forecast(dataframe, out=out, **settings)
    session = (dataframe[0] if isinstance(dataframe, Sequence) else dataframe).sparkSession
    if not written.files:
        raise InputError(" ".join(["no day has any forecast.", *written.warnings]))
    if isinstance(store := written.store, FolderStore):
        return session.read.parquet(*((store.location / key).spark for key in written.files))
    assert isinstance(store, CatalogStore)
    days = session.createDataFrame([*written.scored, *written.reused], "instrument string, day string")
    return session.table(store.named(paths.FORECASTS)).join(days, ["instrument", "day"], "left_semi")
