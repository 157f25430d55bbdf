"""From a notebook, on the caller's SparkSession, which is never stopped or reconfigured."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from lobhawkes.api import Location, run
from lobhawkes.results import Results

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

__all__ = ["fit"]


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
