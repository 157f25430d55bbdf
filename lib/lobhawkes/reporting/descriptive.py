"""Figures of the data themselves: durations, sizes, their autocorrelation, and events per day."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lobhawkes.analysis import descriptive as described
from lobhawkes.analysis.descriptive import Descriptives
from lobhawkes.analysis.study import ModelStudy
from lobhawkes.base.times import duration
from lobhawkes.reporting import canvas


def _inset(axis: Axes) -> Axes:
    """Add an inset to the top of a panel, which the caller keeps clear of data."""
    inset = axis.inset_axes((0.58, 0.68, 0.4, 0.3))
    inset.tick_params(labelsize=7, length=2, pad=1)
    return inset


def durations(facts: Descriptives, clock_ns: int) -> Figure:
    series = zip(("all events", "trades"), facts.durations, facts.short_durations, strict=True)
    shown = [(name, counts[1:], short) for name, counts, short in series if counts[1:].any()]
    figure, axes = canvas.panels(1, len(shown), width=4.4, height=3.1)
    edges = described.LOG_EDGES_NS / 1e9
    step = described.linear_step_ns(clock_ns) / 1e9
    # A bin that holds no tick of the clock is joined to the next.
    ticks = described.LOG_EDGES_NS // clock_ns
    kept = np.flatnonzero(np.diff(ticks, prepend=-1))
    bounds = np.maximum(edges[kept], (ticks[kept] + 0.5) * clock_ns / 1e9)
    for axis, (name, counts, short) in zip(axes, shown, strict=True):
        joined = np.diff(np.concatenate([[0], np.cumsum(counts)])[kept])
        density = joined / counts.sum() / np.diff(np.log10(bounds))
        used = np.flatnonzero(joined) if joined.any() else np.array([0])
        axis.stairs(density, bounds, fill=True, color=canvas.BLUE)
        canvas.lag_axis(axis, bounds[used[0]], bounds[used[-1] + 1])
        axis.set_ylim(0, 1.85 * max(density.max(), 1e-3))
        canvas.label(axis, f"Between {name}", "duration", "share per decade")
        if short.any():
            inset = _inset(axis)
            span = described.LINEAR_BINS * step
            inset.stairs(short, np.arange(len(short) + 1) * step, fill=True, color=canvas.RED)
            inset.set_xticks([0, span / 2, span], ["0", duration(span / 2), duration(span)])
            inset.set_yticks([0, short.max()], ["0", f"{short.max():,}"])
    return figure


def trade_sizes(facts: Descriptives) -> Figure:
    sizes = facts.signed_sizes
    shares = facts.signed_size_counts / facts.signed_size_counts.sum()
    absolute, index = np.unique(np.abs(sizes), return_inverse=True)
    pooled = np.bincount(index, shares)
    reach = absolute[np.argmax(np.cumsum(pooled) >= 0.99)]
    figure, (axis,) = canvas.panels(1, 1, width=7.5, height=3.3)
    floor = shares[np.abs(sizes) <= reach].min() / 2
    axis.vlines(sizes, floor, shares, color=np.where(sizes > 0, canvas.BLUE, canvas.RED).tolist(), linewidth=1.2)
    axis.set_xlim(-1.05 * reach, 1.05 * reach)
    canvas.log_axis(axis, "y", floor, shares.max() * (shares.max() / floor) ** 0.75)
    axis.set_yticks([tick for tick in axis.get_yticks() if tick <= 1])
    canvas.label(axis, "Trade sizes: sells to the left, buys to the right", "signed size", "share of trades")
    inset = _inset(axis)
    inset.plot(absolute, pooled, ".", markersize=2.5, color="black")
    canvas.log_axis(inset, "x", absolute[0] / 1.5, absolute[-1] * 1.5, most=4)
    canvas.log_axis(inset, "y", pooled.min() / 2, pooled.max() * 2, most=3)
    return figure


def autocorrelations(facts: Descriptives) -> Figure:
    by_trade, volume, number = facts.autocorrelation[:, 1:]
    lags = np.arange(1, len(by_trade) + 1)
    varied = bool(np.isfinite(by_trade).any())
    figure, axes = canvas.panels(1, 1 + varied, width=4.4)
    if varied:
        axes[0].plot(lags, by_trade, color=canvas.BLUE)
        canvas.label(axes[0], "Size, in trade time", "lag (trades)", "autocorrelation")
    axes[-1].plot(lags, volume, color=canvas.BLUE, label="volume per second")
    axes[-1].plot(lags, number, color=canvas.RED, label="trades per second")
    axes[-1].legend(fontsize=8.5, frameon=False, loc="upper right")
    canvas.label(axes[-1], "In clock time", "lag (s)", "autocorrelation")
    for axis in axes:
        axis.axhline(0, color="black", linewidth=0.6)
        low, high = axis.get_ylim()
        axis.set_ylim(low, high + 0.25 * (high - low))
    return figure


def event_counts(one: ModelStudy) -> Figure:
    names = one.fit.components
    several = len(one.days) > 1
    figure, axes = canvas.panels(
        1, 1 + several, width=4.4, left=0.95, below=max(canvas.room_for(names), 0.95 * several)
    )
    axes[0].bar(
        range(len(names)),
        one.daily_events.mean(axis=0),
        color=canvas.colours(len(names), one.model.members[0].bins if one.model.sizes else 1),
    )
    canvas.name_ticks(axes[0], names, most=30)
    canvas.label(axes[0], "By component", "", "events per day")
    if several:
        axes[1].plot(one.daily_events.sum(axis=1), color=canvas.BLUE, marker="." if len(one.days) < 60 else "")
        axes[1].set_ylim(0, 1.1 * one.daily_events.sum(axis=1).max())
        canvas.name_ticks(axes[1], one.days, most=12)
        canvas.label(axes[1], "By day", "", "events")
    return figure
