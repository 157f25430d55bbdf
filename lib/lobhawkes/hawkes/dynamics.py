"""These compiled loops evaluate, integrate and simulate a process whose kernels are piecewise constant.

Times and cell edges are integer nanoseconds. `kernels` is laid out as [source, cell, target].
An event acts on strictly later times only, and cells are (a, b].
"""

import heapq

import numpy as np

from lobhawkes.base.jit import jit, jit_step
from lobhawkes.base.times import MINUTE_NS


@jit_step
def _cell_of(edges: np.ndarray, lag: int) -> int:
    low = 0
    span = len(edges) - 1
    while span > 1:
        half = span // 2
        low += half * (edges[low + half] < lag)
        span -= half
    return low


@jit_step
def _baseline_row(minute: int, last_row: int) -> int:
    """Return the row of the baselines for a minute since the open. The last row holds outside the session."""
    return minute if 0 <= minute < last_row else last_row


@jit
def excitation(
    ts: np.ndarray, component: np.ndarray, at: np.ndarray, kernels: np.ndarray, edges: np.ndarray
) -> np.ndarray:
    """Return [time, target]: what earlier events add to the intensity, at the sorted times `at`."""
    out = np.zeros((len(at), kernels.shape[2]))
    oldest = 0
    for index in range(len(at)):
        while oldest < len(ts) and at[index] - ts[oldest] > edges[-1]:
            oldest += 1
        event = oldest
        while event < len(ts) and ts[event] < at[index]:
            cell = _cell_of(edges, at[index] - ts[event])
            for target in range(kernels.shape[2]):
                out[index, target] += kernels[component[event], cell, target]
            event += 1
    return out


@jit
def integrate(
    ts: np.ndarray,
    component: np.ndarray,
    end: int,
    since_open: int,
    baselines: np.ndarray,
    steps: np.ndarray,
    edges: np.ndarray,
    state_ends: np.ndarray,
    state_factors: np.ndarray,
    states: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Follow the floored intensity exactly through every step, from time zero to `end`.

    `steps[source, edge, row]` is the jump of each row's intensity as an event's age passes that edge. Rows beyond
    the components are further intensities driven by the same events. Each is multiplied by
    `state_factors[states[k], row]` up to `state_ends[k]`, the last of which is not before `end`. Events before time
    zero are history: they excite, and are not scored. The baselines are by minute, and time zero is `since_open`.

    Returns, per event, its own compensator and its own intensity; the summed intensity at events
    `[component, row]`; and per row the compensator, the integral of the squared intensity and the seconds at the floor.
    """
    rows = baselines.shape[1]
    last_minute = len(baselines) - 1
    level = np.zeros(rows)
    compensator = np.zeros(rows)
    squared = np.zeros(rows)
    floored = np.zeros(rows)
    at_events = np.zeros((len(steps), rows))
    rescaled = np.zeros(len(ts))
    own_intensity = np.zeros(len(ts))
    next_edge = np.zeros(len(ts), np.int64)
    pending = [(np.int64(end), np.int64(-1))]
    now = np.int64(0)
    event = 0
    stretch = 0
    while True:
        is_event = event < len(ts) and ts[event] <= pending[0][0]
        time = ts[event] if is_event else pending[0][0]
        while now < time:
            while state_ends[stretch] <= now:
                stretch += 1
            until = min(time, state_ends[stretch])
            minute = int(now + since_open) // MINUTE_NS
            if last_minute > 0 and minute < last_minute:
                until = min(until, (minute + 1) * MINUTE_NS - since_open)
            minute = _baseline_row(minute, last_minute)
            seconds = (until - now) * 1e-9
            factors = state_factors[states[stretch]]
            now = until
            for row in range(rows):
                value = max(level[row] + baselines[minute, row], 0.0) * factors[row]
                compensator[row] += value * seconds
                squared[row] += value * value * seconds
                floored[row] += seconds * (level[row] + baselines[minute, row] < 0)
        if is_event:
            if time >= 0:
                factors = state_factors[states[stretch]]
                own = component[event]
                baseline = baselines[_baseline_row((time + since_open) // MINUTE_NS, last_minute)]
                rescaled[event] = compensator[own]
                own_intensity[event] = max(level[own] + baseline[own], 0.0) * factors[own]
                for row in range(rows):
                    at_events[own, row] += max(level[row] + baseline[row], 0.0) * factors[row]
            heapq.heappush(pending, (np.int64(time), np.int64(event)))
            event += 1
            continue
        source = pending[0][1]
        if source < 0:
            return rescaled, own_intensity, at_events, compensator, squared, floored
        edge = next_edge[source]
        for row in range(rows):
            level[row] += steps[component[source], edge, row]
        if edge + 1 < len(edges):
            next_edge[source] = edge + 1
            heapq.heapreplace(pending, (ts[source] + edges[edge + 1], source))
        else:
            heapq.heappop(pending)
            if len(pending) == 1:
                for row in range(rows):
                    level[row] = 0.0  # sheds the rounding error of many steps


@jit
def branch_and_thin(
    immigrant_ts: np.ndarray,
    immigrant_component: np.ndarray,
    past: int,
    start: int,
    end: int,
    baselines: np.ndarray,
    kernels: np.ndarray,
    offspring: np.ndarray,
    inhibited: np.ndarray,
    edges: np.ndarray,
    limit: int,
    random: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Simulate exactly, floor included. Stops after `limit` events.

    Candidates come from the positive parts alone, as a branching process, and one is kept with probability
    floored intensity over positive intensity. `offspring[source]` is the running sum, over (cell, target),
    of the positive kernel mass; `inhibited[target]` says whether anything negative acts on it.
    The first `past` immigrants are a given past: they are all kept, and have offspring only after `start`.
    """
    size = baselines.shape[1]
    ts = np.empty(limit, np.int64)
    component = np.empty(limit, np.uint8)
    pending = [(np.int64(end), np.int64(-1))]
    count = oldest = immigrant = 0
    while count < limit:
        if immigrant < len(immigrant_ts) and immigrant_ts[immigrant] < pending[0][0]:
            time = immigrant_ts[immigrant]
            target = np.int64(immigrant_component[immigrant])
            immigrant += 1
        else:
            time, target = heapq.heappop(pending)
            if target < 0:
                break
        if inhibited[target] and count >= past:
            while oldest < count and time - ts[oldest] > edges[-1]:
                oldest += 1
            net = baselines[_baseline_row(time // MINUTE_NS, len(baselines) - 1), target]
            positive = max(net, 0.0)
            for event in range(oldest, count):
                if ts[event] < time:
                    value = kernels[component[event], _cell_of(edges, time - ts[event]), target]
                    net += value
                    positive += max(value, 0.0)
            if random.random() * positive >= net:
                continue
        ts[count] = time
        component[count] = target
        count += 1
        # Children are the points of a unit Poisson process along the running sum of the mass.
        mass = offspring[target]
        position = random.standard_exponential()
        while position < mass[-1]:
            cell, child = divmod(_cell_of(mass, position), size)
            lag = edges[cell] + 1 + np.int64(random.random() * (edges[cell + 1] - edges[cell]))
            if time + lag < end and (count > past or time + lag > start):
                heapq.heappush(pending, (time + lag, np.int64(child)))
            position += random.standard_exponential()
    return ts[:count], component[:count]
