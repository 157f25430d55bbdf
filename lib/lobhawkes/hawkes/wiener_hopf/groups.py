"""Days are centred one by one, and summed by the groups that error bars resample."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lobhawkes.base.notices import Notice
from lobhawkes.base.times import INTRADAY, NS, Window, parse_window
from lobhawkes.counting.counts import DayCounts
from lobhawkes.counting.grid import AUTO, Grid, paper_grid
from lobhawkes.errors import SettingsError
from lobhawkes.hawkes.intraday import Minutes
from lobhawkes.hawkes.resampling import Groups
from lobhawkes.hawkes.wiener_hopf.mean_share import LocalSum
from lobhawkes.hawkes.wiener_hopf.moments import Moments, centre
from lobhawkes.hawkes.wiener_hopf.slow_memory import slow_edges_s

_ROWS_JOINED = 6
"""Outside the main solve, so many rows are joined into one, since they are far finer than the cells need."""
_SLOW_MINUTES = 8
"""The intraday mean leaves nothing to be learnt of lags longer than so many minutes."""


@dataclass(frozen=True)
class Centring:
    """This says how days are summed: on which baseline, and for which cells."""

    grid: Grid
    window: Window
    cell_edges_ns: tuple[int, ...]
    """These cells may reach further than those that the days were counted for."""
    finds_support: bool = False
    """If so, slow cells are added for as long as the data show anything in them."""

    @staticmethod
    def of(grid: Grid, baseline_window: str = "day", support: float | str | None = None) -> Centring:
        cells = grid.cell_edges_ns
        if isinstance(support, str) and support != AUTO:
            raise SettingsError(f"support must be a number of seconds or {AUTO!r}, not {support!r}")
        if support is not None and not isinstance(support, str):
            cells = paper_grid(grid.lag_edges_ns[-1] / NS, support).cell_edges_ns
        return Centring(grid, parse_window(baseline_window), cells, support == AUTO)

    @property
    def support_s(self) -> float:
        return self.cell_edges_ns[-1] / NS

    @property
    def rows(self) -> int:
        """Return the number of rows that the solver may read."""
        slow_s = slow_edges_s(self.support_s, self.grid.edges[-1] / NS) if self.finds_support else np.zeros(0)
        return int(np.searchsorted(self.grid.edges, round(slow_s.max(initial=self.support_s) * NS))) + 1

    @property
    def joined_rows(self) -> np.ndarray:
        """Return the last of the grid's rows in each joined row."""
        return np.union1d(np.arange(0, len(self.grid.edges), _ROWS_JOINED), [len(self.grid.edges) - 1])


@dataclass(frozen=True)
class Grouping:
    """This is all that must be known before days can be summed. `hawkes.fitting.choose_grouping` decides it."""

    centring: Centring
    groups: Groups
    timezone: str = "UTC"
    """The market keeps the clocks of this zone, as far as that is known."""
    notices: tuple[Notice, ...] = ()
    """These notices say what was chosen for the user."""


def add_into(total: Moments | None, moments: Moments) -> Moments:
    return replace(moments, excess=moments.excess.copy()) if total is None else total + moments


@dataclass(frozen=True, eq=False)
class GroupSum:
    """This is the sum of some consecutive days, each centred on its own rates."""

    moments: Moments
    intraday: Moments
    """These moments are in joined rows, and centred on the intraday mean whatever the fit's own baseline is."""
    local: LocalSum
    minutes: tuple[Minutes, ...]
    """Each day's events by the minute are kept only where the baseline is intraday, for its profile."""
    daily_events: np.ndarray
    """The axes are [day, component]."""
    daily_observed_s: np.ndarray
    daily_clock_ns: np.ndarray

    @staticmethod
    def of(day: DayCounts, centring: Centring, membership: np.ndarray) -> GroupSum:
        """Centre one day. `membership[component, type]` says which components are sizes of one type."""
        minutes = Minutes.of_counts(day)
        moments = centre(day, centring.window)
        return GroupSum(
            moments,
            moments.joined(centring.joined_rows) if centring.window == INTRADAY else _slow_rows(day, minutes, centring),
            LocalSum.of(day, centring.cell_edges_ns[-1], membership),
            (minutes,) if centring.window == INTRADAY else (),
            day.events[None],
            np.array([day.observed_s]),
            np.array([day.clock_ns]),
        )

    def __add__(self, later: GroupSum) -> GroupSum:
        return GroupSum(
            self.moments + later.moments,
            self.intraday + later.intraday,
            self.local + later.local,
            self.minutes + later.minutes,
            np.concatenate([self.daily_events, later.daily_events]),
            np.concatenate([self.daily_observed_s, later.daily_observed_s]),
            np.concatenate([self.daily_clock_ns, later.daily_clock_ns]),
        )


def _slow_rows(day: DayCounts, minutes: Minutes, centring: Centring) -> Moments:
    """Return a day's moments on its intraday mean, in joined rows. Rows that no fit reads are left at zero."""
    last_rows = centring.joined_rows
    reach_ns = max(_SLOW_MINUTES * minutes.step_ns, centring.cell_edges_ns[-1])
    wanted = last_rows[: np.searchsorted(day.grid.edges[last_rows], reach_ns) + 1]
    moments = centre(day, INTRADAY, wanted[-1] + 1).joined(wanted)
    rest = (0, len(last_rows) - len(wanted))
    assert moments.absorbed is not None
    return Moments(
        np.pad(moments.excess, (rest, (0, 0), (0, 0))),
        np.pad(moments.seen, (rest, (0, 0))),
        moments.observed_s,
        np.pad(moments.absorbed, (rest, (0, 0))),
    )
