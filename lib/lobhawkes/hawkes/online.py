"""A live scorer gives intensities and expected counts, at a cost that does not grow with the past."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from lobhawkes.base.jit import jit
from lobhawkes.base.times import NS
from lobhawkes.errors import InputError
from lobhawkes.hawkes.exponentials import Exponentials
from lobhawkes.hawkes.forecasting import Cascades, Forecaster
from lobhawkes.hawkes.session_open import SessionOpen
from lobhawkes.hawkes.walk import Coefficients

_MINUTE_S = 60.0
_NUMBERS = (float, int, np.floating, np.integer)
_LATEST_S = 1e11
"""Seconds since 1970 stay below this for three thousand years. Milliseconds and smaller units are above it."""
_KEPT_HORIZONS = 16
"""The outlooks of this many horizons are kept, and the oldest makes room for a new one."""
_NEGLIGIBLE = 1e-100
"""A sum below this is set to zero, since arithmetic on subnormal numbers is slow."""


@dataclass(frozen=True, eq=False)
class _Outlook:
    """An outlook turns the decaying sums into the counts that are expected over one horizon."""

    since_open_s: np.ndarray
    baselines: np.ndarray
    """These counts are owed to the baseline, by [time since the open, target]. They are linear between those times."""
    per_sum: np.ndarray
    """These counts are owed to one unit of each sum, by [decay and component, target]."""

    @staticmethod
    def of(process: Coefficients, decays: np.ndarray, horizon_s: float) -> _Outlook:
        """Prepare a horizon.

        A sum that decays at the rate b is owed ∫ M(H − u) exp(−b u) du, with the M of `forecasting`.
        """
        forecaster = Forecaster.of(process, horizon_s)
        cascades = Cascades.of(process, horizon_s)
        steps_s = np.diff(cascades.spans_s)
        slopes = np.diff(cascades.values, axis=0) / steps_s[:, None, None]
        per_sum = []
        for decay in decays:
            reached = -np.expm1(-decay * (horizon_s - cascades.spans_s))
            mean_reached = 1 + (1 - reached[1:]) * np.expm1(-decay * steps_s) / (decay * steps_s)
            owed = cascades.values[0] * reached[0] + np.tensordot(mean_reached * steps_s, slopes, 1)
            per_sum.append(owed.T / decay)
        return _Outlook(forecaster.since_open_s, forecaster.baselines, np.vstack(per_sum))

    def baseline_at(self, since_open_s: float) -> np.ndarray:
        later = int(self.since_open_s.searchsorted(since_open_s, side="right"))
        if later in (0, len(self.since_open_s)):
            return self.baselines[-1]
        start_s, end_s = self.since_open_s[later - 1 : later + 1]
        share = (since_open_s - start_s) / (end_s - start_s)
        return (1 - share) * self.baselines[later - 1] + share * self.baselines[later]


class OnlineScorer:
    """A process's intensity, kept up to date one event at a time. `HawkesProcess.online` makes one.

    Each kernel is approximated by a sum of exponentials with the same norm. Times are seconds, and never go back. An
    intraday baseline is followed, as `HawkesProcess.intensity` does. State factors are taken at their mean of 1.

    Attributes
    ----------
    components : tuple of str

    Examples
    --------
    >>> live = lobhawkes.preset("bund").online()
    >>> live.update(1.0, "Ta1")
    >>> live.intensity(1.001).shape
    (24,)
    """

    def __init__(self, process: Coefficients, components: Sequence[str], session_open: SessionOpen | None) -> None:
        self.components = tuple(components)
        self._process = process
        self._kernels = Exponentials.of(process)
        self._numbers: dict[int | str, int] = {name: number for number, name in enumerate(components)}
        self._numbers |= {number: number for number in range(len(components))}
        self._outlooks: dict[float, _Outlook] = {}
        self._session_open = session_open
        self._open_s = 0.0
        self._latest = -math.inf
        self._sums = np.zeros(self._kernels.weights.shape[1:])
        """These are the decaying sums just after the latest event, by [decay, target]."""
        self._before_latest = np.zeros(len(components))
        """This is each target's excitation just before the time of the latest event."""

    def update(self, time: float, component: int | str) -> None:
        """Take in one event.

        Parameters
        ----------
        time : float
            In seconds, and not before the latest event.
        component : int or str
            Its number or its name.

        Examples
        --------
        >>> live = lobhawkes.HawkesProcess([1.0], [[[5.0]]], [0, 0.1], components=["trades"]).online()
        >>> live.update(2.0, "trades")
        >>> live.update(2.5, 0)
        """
        source = self._numbers.get(component)
        if source is None:
            raise InputError(f"no component {component!r}: give its number, or one of {', '.join(self.components)}")
        elapsed_s = self._elapsed_s(time)
        _add_event(self._sums, self._before_latest, self._kernels.decays, self._kernels.weights, source, elapsed_s)
        self._latest = float(time)

    def intensity(self, time: float) -> np.ndarray:
        """Return the intensity just before a time, so that events of that very time do not count.

        Parameters
        ----------
        time : float
            In seconds, and not before the latest event.

        Returns
        -------
        ndarray, shape (component,)
            Events per second, held at zero or above.

        Examples
        --------
        >>> live = lobhawkes.HawkesProcess([1.0], [[[5.0]]], [0, 0.1]).online()
        >>> live.update(2.0, 0)
        >>> live.intensity(2.0), live.intensity(2.04).round()
        (array([1.]), array([5.]))
        """
        elapsed_s = self._elapsed_s(time)
        baselines = self._process.baselines
        minute = min(max(int((time - self._open_s) // _MINUTE_S), -1), len(baselines) - 1)
        rates = baselines[minute].copy()
        _excite(rates, self._sums, self._before_latest, self._kernels.decays, elapsed_s)
        return rates

    def expected(self, time: float, horizon: float) -> np.ndarray:
        """Return the events that are expected in (time, time + horizon], as `HawkesProcess.forecast` does.

        The first call with a horizon prepares it, which takes about as long as two calls of `forecast`.

        Parameters
        ----------
        time : float
            In seconds, and not before the latest event. Events of that very time count as past.
        horizon : float
            In seconds.

        Returns
        -------
        ndarray, shape (component,)

        Examples
        --------
        >>> live = lobhawkes.HawkesProcess([1.0], [[[5.0]]], [0, 0.1]).online()
        >>> live.update(2.0, 0)
        >>> live.expected(2.0, 10.0).round(1)
        array([20.9])
        """
        elapsed_s = self._elapsed_s(time)
        outlook = self._outlook(float(horizon))
        sums = self._sums * np.exp(-self._kernels.decays * elapsed_s)[:, None]
        return np.maximum(outlook.baseline_at(time - self._open_s) + sums.ravel() @ outlook.per_sum, 0)

    def table(self) -> pa.Table:
        """Return the baselines, decays and weights, from which another system can compute the same intensity.

        Returns
        -------
        pyarrow.Table
            `term`, `target`, `source`, `from_s`, `decay_per_s` and `weight_per_s`. docs/python.md has the formula.

        Examples
        --------
        >>> lobhawkes.HawkesProcess([1.0], [[[5.0]]], [0, 0.1]).online().table()["term"].to_pylist()
        ['baseline', 'kernel']
        """
        names = np.array(self.components)
        baselines = self._process.baselines
        minute, component = np.indices(baselines.shape).reshape(2, -1)
        baseline_rows = {
            "term": pa.repeat("baseline", baselines.size),
            "target": names[component],
            "source": pa.nulls(baselines.size, pa.string()),
            "from_s": minute * _MINUTE_S,
            "decay_per_s": pa.nulls(baselines.size, pa.float64()),
            "weight_per_s": baselines.ravel(),
        }
        source, decay, target = np.nonzero(self._kernels.weights)
        kernel_rows = {
            "term": pa.repeat("kernel", len(source)),
            "target": names[target],
            "source": names[source],
            "from_s": pa.nulls(len(source), pa.float64()),
            "decay_per_s": self._kernels.decays[decay],
            "weight_per_s": self._kernels.weights[source, decay, target],
        }
        return pa.concat_tables([pa.table(baseline_rows), pa.table(kernel_rows)])

    def _elapsed_s(self, time: float) -> float:
        """Return the seconds since the latest event, which are infinite before the first.

        Until the first event, each time also tells which clock the caller keeps, and so when the session opens.
        """
        if not isinstance(time, _NUMBERS) or isinstance(time, np.timedelta64) or not abs(time) < _LATEST_S:
            raise InputError(f"a time must be one finite number of seconds, and not of a smaller unit: {time!r}")
        if time < self._latest:
            raise InputError(f"the time {time} is before the latest event, at {self._latest}")
        if self._session_open and self._latest == -math.inf:
            self._open_s = self._session_open.open_among(round(time * NS), round(time * NS)) / NS
        return float(time) - self._latest

    def _outlook(self, horizon_s: float) -> _Outlook:
        if horizon_s not in self._outlooks:
            outlook = _Outlook.of(self._process, self._kernels.decays, horizon_s)
            if len(self._outlooks) == _KEPT_HORIZONS:
                del self._outlooks[next(iter(self._outlooks))]
            self._outlooks[horizon_s] = outlook
        return self._outlooks[horizon_s]


@jit
def _add_event(
    sums: np.ndarray, before: np.ndarray, decays: np.ndarray, weights: np.ndarray, source: int, elapsed_s: float
) -> None:
    """Let the sums decay, note their total `before` this time, and add one event's weights."""
    if elapsed_s > 0:
        before[:] = 0
        for scale in range(len(decays)):
            left = math.exp(-decays[scale] * elapsed_s)
            for target in range(len(before)):
                decayed = sums[scale, target] * left
                sums[scale, target] = decayed if abs(decayed) > _NEGLIGIBLE else 0.0
                before[target] += sums[scale, target]
    for scale in range(len(decays)):
        for target in range(len(before)):
            sums[scale, target] += weights[source, scale, target]


@jit
def _excite(rates: np.ndarray, sums: np.ndarray, before: np.ndarray, decays: np.ndarray, elapsed_s: float) -> None:
    """Add the excitation of strictly earlier events to the baseline `rates`, and hold them at zero or above."""
    if elapsed_s > 0:
        for scale in range(len(decays)):
            left = math.exp(-decays[scale] * elapsed_s)
            for target in range(len(rates)):
                rates[target] += sums[scale, target] * left
    else:
        for target in range(len(rates)):
            rates[target] += before[target]
    for target in range(len(rates)):
        rates[target] = max(rates[target], 0.0)
