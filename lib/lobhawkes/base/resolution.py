"""A feed's resolution is set by its clock, by a period of snapshots or batches, or by a throttle's least gap.

The tests for each of these are our own.
"""

from dataclasses import dataclass

import numpy as np

from lobhawkes.base.times import NS, duration

SLOW_CLOCK_NS = 10_000_000
"""On a clock this slow or slower, trades that share a time are mostly different orders."""
_PERIODS_NS = np.array([5, 10, 20, 25, 50, 100, 200, 250, 300, 500, 1000, 2000, 3000, 5000, 6000, 10_000]) * 1_000_000
"""Feeds are sampled at round periods, so only these are tried."""
_TIMES_LOOKED_AT = 20_000
"""So many times from the middle of a day show a period, and keep the cost of a busy day flat."""
_FEWEST_STEPS = 30
"""Fewer steps than this could look periodic by chance."""
_PHASES = 40
"""A period is cut into so many phases."""
_LATEST_PHASE = 16
"""The stamps of one batch may spread over so many phases, which is two fifths of the period."""
_NEARLY_ALL = 0.95
"""Nearly all times must fall in two fifths of the period. Periodic traders among others do not come near that."""
_A_BURST = 10
"""No period counts for more than so many usual ones. One burst can hold most of a day's times, all in one phase."""
_NEAR_A_MULTIPLE = 0.2
"""A gap counts as a multiple of the period if it is within this share of a period from one."""
_STRAY_SHARE = 0.005
"""This share of the gaps may fall below a throttle's least gap."""
_TIMES_AS_MANY = 20
"""One count outweighs another only if it is so many times as large."""


@dataclass(frozen=True)
class Resolution:
    clock_ns: int
    period_ns: int = 0
    """This is the period of snapshots or batches. Like `least_gap_ns`, it is zero where there is none."""
    least_gap_ns: int = 0
    cut_ns: int = 0
    """This offset leads from a multiple of the period to a time at which no batch is under way."""

    @property
    def is_sampled(self) -> bool:
        return bool(self.period_ns or self.least_gap_ns)

    @property
    def is_slow(self) -> bool:
        """Return whether events are lost or merged within a step, which looks like inhibition."""
        return self.is_sampled or self.clock_ns >= SLOW_CLOCK_NS

    @property
    def step_ns(self) -> int:
        """Return the step of the clock on which the feed is read. Round steps let days and instruments share one."""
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
        """Round a sampled feed's times down to its steps.

        Late stamps and a throttle's dead time would otherwise pass for the market's doing.
        """
        return (ts_ns - self.cut_ns) // self.step_ns * self.step_ns if self.is_sampled else ts_ns


def find_resolution(ts_ns: np.ndarray, clock_ns: int, *, are_quotes: bool) -> Resolution:
    """Find a feed's resolution from the times of a day's quotes, or of its trades where it has no quotes."""
    first = max(len(ts_ns) - _TIMES_LOOKED_AT, 0) // 2
    looked_at = ts_ns[first : first + _TIMES_LOOKED_AT]
    times = np.unique(looked_at)
    if len(times) <= _FEWEST_STEPS:
        return Resolution(clock_ns)
    gaps = np.diff(times)
    longest_first = _PERIODS_NS[clock_ns < _PERIODS_NS][::-1].tolist()
    for period_ns in longest_first:
        if (cut_ns := _quiet_phase_ns(times, gaps, period_ns)) is not None:
            return Resolution(clock_ns, period_ns, cut_ns=cut_ns)
    if clock_ns >= SLOW_CLOCK_NS and _clock_is_a_period(looked_at, gaps, clock_ns, are_quotes):
        return Resolution(clock_ns, clock_ns)
    if least_gap_ns := _least_gap_ns(gaps, clock_ns):
        return Resolution(clock_ns, least_gap_ns=least_gap_ns)
    return Resolution(
        clock_ns, next((candidate for candidate in longest_first if _gaps_are_multiples(gaps, candidate)), 0)
    )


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
    """Return whether the step of the stamps is a period of snapshots.

    Clocks do tick in seconds or hundredths. Snapshots differ from those in having one quote at a time.
    """
    if clock_ns not in (SLOW_CLOCK_NS, NS):
        return True
    shared_times = len(ts_ns) - len(gaps) - 1
    steps_in_a_row = np.count_nonzero(gaps == clock_ns)
    return bool(are_quotes and steps_in_a_row >= max(_FEWEST_STEPS, _TIMES_AS_MANY * shared_times))


def _least_gap_ns(gaps: np.ndarray, clock_ns: int) -> int:
    """Return a throttle's least gap, or zero.

    Under a throttle many gaps lie just above some length, and next to none below it.
    """
    place = int(_STRAY_SHARE * (len(gaps) - 1))
    least = int(np.partition(gaps, place)[place])
    below = np.count_nonzero(gaps < 0.8 * least)
    just_above = np.count_nonzero((gaps >= least) & (gaps < 1.5 * least))
    if least < max(3 * clock_ns, 0.9 * _PERIODS_NS[0]) or least > 1.1 * _PERIODS_NS[-1]:
        return 0
    if just_above < max(_FEWEST_STEPS, _TIMES_AS_MANY * int(below), 10 * _STRAY_SHARE * len(gaps)):
        return 0
    round_ones = _PERIODS_NS[np.abs(_PERIODS_NS / least - 1) < 0.1]
    return int(round_ones[0]) if len(round_ones) else least


def _gaps_are_multiples(gaps: np.ndarray, period_ns: int) -> bool:
    """Return whether nearly all gaps are multiples of a period, as they are where a poller's clock drifts against the
    stamps.
    """
    periods = gaps[gaps > _NEAR_A_MULTIPLE * period_ns] / period_ns
    near = np.count_nonzero(np.abs(periods - np.rint(periods)) < _NEAR_A_MULTIPLE)
    spans_its_periods = len(periods) >= max(_FEWEST_STEPS, len(gaps) // 20)
    return bool(spans_its_periods and near / len(periods) >= _NEARLY_ALL)
