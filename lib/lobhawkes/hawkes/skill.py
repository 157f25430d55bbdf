"""How well counts are forecast, beside the last minute's rate: the share of Poisson deviance explained."""

from collections.abc import Sequence

import numpy as np
from scipy.special import xlogy

from lobhawkes.base.times import MINUTE_NS, NS
from lobhawkes.errors import SettingsError
from lobhawkes.events.components import Stream, type_index
from lobhawkes.hawkes.forecasting import Forecaster
from lobhawkes.hawkes.process import HawkesProcess, coefficients

HORIZONS_S = (0.1, 1.0, 10.0)
FORECASTS = ("hawkes", "last_minute", "constant")
_EVERY_NS, _LEAST_OF_THE_MEAN = NS // 2, 0.01
"""A forecast of zero has an infinite deviance, so none is let fall below that share of the constant one."""


def type_forecasters(process: HawkesProcess) -> list[Forecaster]:
    """For each horizon, summed over sizes. None for a process that is not stationary."""
    type_of = type_index(process.axes)
    try:
        forecasters = [Forecaster.of(coefficients(process), horizon_s) for horizon_s in HORIZONS_S]
    except SettingsError:
        return []
    return [one.summed(np.eye(type_of.max() + 1)[type_of]) for one in forecasters]


def forecast_deviances(
    forecasters: Sequence[Forecaster],
    type_of: np.ndarray,
    type_rates: np.ndarray,
    stream: Stream,
    opens_ns: int,
    day_start_ns: int,
) -> np.ndarray:
    """[forecast, horizon], summed over the types and over a forecast every half second of the observed time."""
    ts_ns, deviances = stream.ts_ns - opens_ns, np.zeros((len(FORECASTS), len(HORIZONS_S)))
    known = np.flatnonzero(type_rates > 0)
    by_type = [ts_ns[type_of[stream.component] == one] for one in known]

    def counts_up_to(at_ns: np.ndarray) -> np.ndarray:
        return np.transpose([np.searchsorted(times, at_ns, side="right") for times in by_type])

    for start, end in (stream.observed_ns - opens_ns).tolist():
        every_ns = np.arange(start, end, _EVERY_NS)
        so_far = counts_up_to(every_ns)
        recent_rates = (so_far - counts_up_to(every_ns - MINUTE_NS)) / (MINUTE_NS / NS)
        recent_rates[every_ns + opens_ns - day_start_ns < MINUTE_NS] = type_rates[known]
        for number, (forecaster, horizon_s) in enumerate(zip(forecasters, HORIZONS_S, strict=False)):
            at_ns = every_ns[every_ns + horizon_s * NS <= end]
            seen, constant = (
                counts_up_to(at_ns + round(horizon_s * NS)) - so_far[: len(at_ns)],
                type_rates[known] * horizon_s,
            )
            expected = forecaster.expected(ts_ns, stream.component, at_ns)[:, known]
            for rival, counts in enumerate((expected, recent_rates[: len(at_ns)] * horizon_s, constant)):
                deviances[rival, number] += poisson_deviance(seen, np.maximum(counts, _LEAST_OF_THE_MEAN * constant))
    return deviances


def poisson_deviance(seen: np.ndarray, expected: np.ndarray) -> float:
    return float(2 * (xlogy(seen, seen / expected) - seen + expected).sum())
