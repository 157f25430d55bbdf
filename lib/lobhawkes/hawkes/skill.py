"""Forecasts of counts are scored by the share of Poisson deviance that they explain, beside the recent rate's."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np
from scipy.special import xlogy

from lobhawkes.base.times import MINUTE_NS, NS
from lobhawkes.errors import SettingsError
from lobhawkes.events.components import Stream, type_index
from lobhawkes.hawkes.forecasting import Forecaster
from lobhawkes.hawkes.process import HawkesProcess, coefficients
from lobhawkes.hawkes.recent_rate import at_the_recent_rate, blended, counts_up_to

HORIZONS_S = (0.1, 1.0, 10.0)
"""Forecasts are scored at these horizons."""
FORECASTS = ("hawkes", "last_minute", "constant", "last_five_minutes", "as_forecast")
"""The last is what the command `forecast` writes. Release 0.3.0 stored only the first three."""
_EVERY_NS = NS // 2
"""A forecast is scored so often."""
_LEAST_OF_THE_MEAN = 0.01
"""A forecast of zero has an infinite deviance, so none is let fall below this share of the constant one."""


@dataclass(frozen=True, eq=False)
class TypeForecasters:
    """Each list has a forecaster for each horizon, summed over sizes, or is empty if its process is not stationary."""

    own: Sequence[Forecaster] = field(default_factory=list)
    chosen: Sequence[Forecaster] = field(default_factory=list)
    """These belong to the fit that `forecast` would choose."""
    is_blended: bool = False


def type_forecasters(process: HawkesProcess) -> list[Forecaster]:
    """Return a forecaster for each horizon, summed over sizes, or none for a process that is not stationary."""
    type_of = type_index(process.axes)
    try:
        forecasters = [Forecaster.of(coefficients(process), horizon_s) for horizon_s in HORIZONS_S]
    except SettingsError:
        return []
    return [forecaster.summed(np.eye(type_of.max() + 1)[type_of]) for forecaster in forecasters]


def forecast_deviances(
    forecasters: TypeForecasters,
    type_of: np.ndarray,
    type_rates: np.ndarray,
    stream: Stream,
    opens_ns: int,
    scored_ns: np.ndarray,
) -> np.ndarray:
    """Return [forecast, horizon], summed over the types and over a forecast every half second of `scored_ns`."""
    ts_ns = stream.ts_ns - opens_ns
    observed_ns = stream.observed_ns - opens_ns
    known = np.flatnonzero(type_rates > 0)
    by_type = [ts_ns[type_of[stream.component] == number] for number in known]
    deviances = np.zeros((len(FORECASTS), len(HORIZONS_S)))
    for (start, end), number in product((scored_ns - opens_ns).tolist(), range(len(forecasters.own))):
        horizon_s = HORIZONS_S[number]
        horizon_ns = round(horizon_s * NS)
        at_ns = np.arange(start, end - horizon_ns + 1, _EVERY_NS)
        seen = counts_up_to(by_type, at_ns + horizon_ns) - counts_up_to(by_type, at_ns)
        constant = type_rates[known] * horizon_s
        own = forecasters.own[number].expected(ts_ns, stream.component, at_ns)[:, known]
        chosen = own
        if forecasters.chosen and forecasters.chosen is not forecasters.own:
            chosen = forecasters.chosen[number].expected(ts_ns, stream.component, at_ns)[:, known]
        forecasts = {
            "hawkes": own,
            "last_minute": at_the_recent_rate(by_type, observed_ns, at_ns, horizon_s, constant, MINUTE_NS),
            "constant": constant,
            "last_five_minutes": at_the_recent_rate(by_type, observed_ns, at_ns, horizon_s, constant),
            "as_forecast": blended(chosen, by_type, observed_ns, at_ns, horizon_s)
            if forecasters.is_blended
            else chosen,
        }
        least = _LEAST_OF_THE_MEAN * constant
        deviances[:, number] += [poisson_deviance(seen, np.maximum(forecasts[name], least)) for name in FORECASTS]
    return deviances


def poisson_deviance(seen: np.ndarray, expected: np.ndarray) -> float:
    return float(2 * (xlogy(seen, seen / expected) - seen + expected).sum())
