"""How finely a feed shows time: by its clock, by a period of snapshots or batches, or by a throttle's least gap."""

from dataclasses import dataclass

import numpy as np

from lobhawkes.base.times import NS, duration

SLOW_CLOCK_NS = 10_000_000
"""From here up, trades that share a time are mostly different orders."""
_PERIODS_NS = np.array([5, 10, 20, 25, 50, 100, 200, 250, 300, 500, 1000, 2000, 3000, 5000, 6000, 10_000]) * 1_000_000
_TIMES_LOOKED_AT, _FEWEST_STEPS = 20_000, 30
_PHASES, _LATEST_PHASE, _NEARLY_ALL = 40, 16, 0.95
"""Nearly all times must fall in two fifths of the period. Periodic traders among others do not come near that."""
_A_BURST = 10
"""No period counts for more than so many usual ones. One burst can hold most of a day's times, all in one phase."""
_NEAR_A_MULTIPLE, _STRAY_SHARE, _TIMES_AS_MANY = 0.2, 0.005, 20


@dataclass(frozen=True)
class Resolution:
    clock_ns: int
    period_ns: int = 0
    """Of snapshots or batches. Zero for none, as in the next field."""
    least_gap_ns: int = 0
    cut_ns: int = 0
    """From a multiple of the period to a time at which no batch is under way."""

    @property
    def is_sampled(self) -> bool:
        return bool(self.period_ns or self.least_gap_ns)

    @property
    def is_slow(self) -> bool:
        """Events are lost or merged within a step, which looks like inhibition."""
        return self.is_sampled or self.clock_ns >= SLOW_CLOCK_NS

    @property
    def step_ns(self) -> int:
        """The clock that the feed is read on. Round steps let days and instruments share one."""
        if self.least_gap_ns:
            return int(_PERIODS_NS[min(np.searchsorted(_PERIODS_NS, self.least_gap_ns), len(_PERIODS_NS) - 1)])
        return self.period_ns or self.clock_ns

    @property
    def words(self) -> str:
        if self.period_ns:
            return f"sampled: {duration(self.period_ns / NS)} snapshots or batches"
        if self.least_gap_ns:
            return f"throttled at {duration(self.least_gap_ns / NS)}"
        return f"on a clock of {duration(self.clock_ns / NS)}"

    def on_steps(self, ts_ns: np.ndarray) -> np.ndarray:
        """Late stamps and a throttle's dead time would otherwise pass for the market's doing."""
        return (ts_ns - self.cut_ns) // self.step_ns * self.step_ns if self.is_sampled else ts_ns


def find_resolution(ts_ns: np.ndarray, clock_ns: int, *, are_quotes: bool) -> Resolution:
    """From the times of a day's quotes, or of its trades where it has no quotes."""
    first = max(len(ts_ns) - _TIMES_LOOKED_AT, 0) // 2
    looked_at = ts_ns[first : first + _TIMES_LOOKED_AT]
    times = np.unique(looked_at)
    if len(times) <= _FEWEST_STEPS:
        return Resolution(clock_ns)
    gaps, longest_first = np.diff(times), _PERIODS_NS[clock_ns < _PERIODS_NS][::-1].tolist()
    for period_ns in longest_first:
        if (cut_ns := _quiet_phase_ns(times, gaps, period_ns)) is not None:
            return Resolution(clock_ns, period_ns, cut_ns=cut_ns)
    if clock_ns >= SLOW_CLOCK_NS and _clock_is_a_period(looked_at, gaps, clock_ns, are_quotes):
        return Resolution(clock_ns, clock_ns)
    if least_gap_ns := _least_gap_ns(gaps, clock_ns):
        return Resolution(clock_ns, least_gap_ns=least_gap_ns)
    return Resolution(clock_ns, next((one for one in longest_first if _gaps_are_multiples(gaps, one)), 0))


def _quiet_phase_ns(times: np.ndarray, gaps: np.ndarray, period_ns: int) -> int | None:
    """Where nearly all times share a part of the period, return the middle of the rest."""
    if np.count_nonzero(gaps > period_ns // 2) < _FEWEST_STEPS:
        return None
    by_phase = _votes_by_phase(times, period_ns)
    in_window = np.convolve(np.concatenate([by_phase, by_phase]), np.ones(_LATEST_PHASE), "valid")[:_PHASES]
    if in_window.max() < _NEARLY_ALL * by_phase.sum():
        return None
    opposite = (int(in_window.argmax()) + (_LATEST_PHASE + _PHASES) // 2) % _PHASES
    return (opposite - _PHASES) * period_ns // _PHASES


def _votes_by_phase(times: np.ndarray, period_ns: int) -> np.ndarray:
    """Count sorted times by their phase in the period. Those of a burst count for less."""
    periods, phases_ns = np.divmod(times, period_ns)
    starts = np.flatnonzero(periods[1:] != periods[:-1]) + 1
    bounds = np.concatenate([[0], starts, [len(times)]])
    in_period = bounds[1:] - bounds[:-1]
    votes = None
    if in_period.max() > _A_BURST:
        ordered = np.sort(in_period)
        median = (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2
        votes = np.repeat(np.minimum(_A_BURST * median / in_period, 1), in_period)
    return np.bincount(phases_ns * _PHASES // period_ns, votes, minlength=_PHASES)


def _clock_is_a_period(ts_ns: np.ndarray, gaps: np.ndarray, clock_ns: int, are_quotes: bool) -> bool:
    """Clocks do tick in seconds or hundredths. Snapshots differ from those in having one quote at a time."""
    if clock_ns not in (SLOW_CLOCK_NS, NS):
        return True
    shared_times, steps_in_a_row = len(ts_ns) - len(gaps) - 1, np.count_nonzero(gaps == clock_ns)
    return bool(are_quotes and steps_in_a_row >= max(_FEWEST_STEPS, _TIMES_AS_MANY * shared_times))


def _least_gap_ns(gaps: np.ndarray, clock_ns: int) -> int:
    """Under a throttle many gaps lie just above some length, and next to none below it."""
    place = int(_STRAY_SHARE * (len(gaps) - 1))
    least = int(np.partition(gaps, place)[place])
    below, just_above = np.count_nonzero(gaps < 0.8 * least), np.count_nonzero((gaps >= least) & (gaps < 1.5 * least))
    if least < max(3 * clock_ns, 0.9 * _PERIODS_NS[0]) or least > 1.1 * _PERIODS_NS[-1]:
        return 0
    if just_above < max(_FEWEST_STEPS, _TIMES_AS_MANY * int(below), 10 * _STRAY_SHARE * len(gaps)):
        return 0
    round_ones = _PERIODS_NS[np.abs(_PERIODS_NS / least - 1) < 0.1]
    return int(round_ones[0]) if len(round_ones) else least


def _gaps_are_multiples(gaps: np.ndarray, period_ns: int) -> bool:
    """As where a poller's clock drifts against the stamps."""
    periods = gaps[gaps > _NEAR_A_MULTIPLE * period_ns] / period_ns
    near = np.count_nonzero(np.abs(periods - np.rint(periods)) < _NEAR_A_MULTIPLE)
    spans_its_periods = len(periods) >= max(_FEWEST_STEPS, len(gaps) // 20)
    return bool(spans_its_periods and near / len(periods) >= _NEARLY_ALL)
