"""A day's forecasts as a table of features. Each row uses only the events up to its own time."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from lobhawkes.base.arrays import ratio
from lobhawkes.base.limits import MAX_ROWS_PER_DAY
from lobhawkes.base.text import digest
from lobhawkes.errors import InputError
from lobhawkes.events.components import Stream
from lobhawkes.events.events import TRADE
from lobhawkes.hawkes.best_fit import ChosenFit
from lobhawkes.hawkes.forecasting import Forecaster
from lobhawkes.hawkes.process import coefficients, open_of_day
from lobhawkes.hawkes.recent_rate import blended
from lobhawkes.hawkes.session_open import SessionOpen
from lobhawkes.hawkes.walk import Coefficients

_ROWS_AT_A_TIME = 1 << 16
"""Forecasts are made for this many rows at once, which bounds the memory of a long day."""


def _plain_word(name: str) -> str:
    """Reduce a component's name to what Spark and Delta allow in a column's. A short digest marks any other change."""
    word = re.sub(r"(?<=P)-", "down", re.sub(r"(?<=P)\+", "up", name)).replace(":", "_")
    is_ours = re.fullmatch(r"([A-Z0-9]+_)?([TSB]|[LCT][ab]|Pup|Pdown)\d*|[a-z0-9]+(_\d+)?", word) and "_" not in name
    return word if is_ours else f"{re.sub('[^A-Za-z0-9]+', '_', word)}_{digest(name)[:4]}"


def column_words(components: Iterable[str]) -> dict[str, str]:
    """Return each component's word in the names of columns. No two are alike, even where case is ignored."""
    words: dict[str, str] = {}
    taken = set()
    for name in sorted(set(components)):
        word = _plain_word(name)
        while word.casefold() in taken:
            word = f"{word}_{digest(name)[:4]}"
        words[name] = word
        taken.add(word.casefold())
    return words


def changed_words(components: Iterable[str], words: Mapping[str, str]) -> dict[str, str]:
    """Return the words of those components that gave way to another."""
    return {name: words[name] for name in components if words[name] != _plain_word(name)}


def is_feature(column: str) -> bool:
    """Return whether a column is about one component."""
    return column.startswith(("intensity_", "expected_"))


def horizon_word(seconds: float) -> str:
    unit, per_second = next(
        one for one in (("s", 1), ("ms", 10**3), ("us", 10**6)) if round(seconds * 10**6) % (10**6 // one[1]) == 0
    )
    return f"{round(seconds * per_second)}{unit}"


def feature_names(words: Sequence[str], horizons_s: Sequence[float]) -> list[str]:
    """Return the columns of the components that have these words."""
    prefixes = ("intensity", *(f"expected_{horizon_word(horizon_s)}" for horizon_s in horizons_s))
    return [f"{prefix}_{word}" for prefix in prefixes for word in words]


@dataclass(frozen=True, eq=False)
class Scorer:
    """What a task needs of a fit."""

    components: tuple[str, ...]
    words: tuple[str, ...]
    """Each component's word in the names of columns."""
    process: Coefficients
    forecasters: dict[float, Forecaster]
    pushes: np.ndarray
    """Each component has +1 for buy trades and -1 for sells, of the first instrument."""
    session_open: SessionOpen | None
    is_blended: bool
    """This tells whether expected counts are moved towards the rate of the last five minutes."""

    @staticmethod
    def of(chosen: ChosenFit, horizons_s: Sequence[float], words: Mapping[str, str]) -> Scorer:
        process = chosen.process
        own = coefficients(process)
        first = process.axes[0].instrument
        pushes = [axis.type.direction * (axis.type.kind == TRADE and axis.instrument == first) for axis in process.axes]
        forecasters = {horizon_s: Forecaster.of(own, horizon_s) for horizon_s in horizons_s}
        own_words = tuple(words[name] for name in process.components)
        return Scorer(
            process.components,
            own_words,
            own,
            forecasters,
            np.array(pushes, np.float64),
            process.session_open,
            chosen.is_blended,
        )

    def tables(self, stream: Stream, every_ns: int | None) -> Iterator[pa.Table]:
        """Yield rows on a grid, or at each event where `every_ns` is None. They come in parts, to spare memory."""
        opens_ns = open_of_day(self.session_open, stream)
        ts_ns = stream.ts_ns - opens_ns
        rows_ns = stream.ts_ns if every_ns is None else _grid_ns(stream, every_ns)
        by_component = [stream.ts_ns[stream.component == number] for number in range(len(self.components))]
        for first in range(0, max(len(rows_ns), 1), _ROWS_AT_A_TIME):
            part = slice(first, first + _ROWS_AT_A_TIME)
            at_ns = rows_ns[part] - opens_ns
            columns = {"ts_ns": pa.array(rows_ns[part])}
            intensity = np.maximum(self.process.linear_intensity(ts_ns, stream.component, at_ns), 0)
            if every_ns is None:
                own = np.arange(len(at_ns)), stream.component[part]
                exogenous = np.clip(ratio(self.process.baseline_at(at_ns)[own], intensity[own], 1.0), 0, 1)
                columns["component"] = pa.array(self.components).take(stream.component[part])
                columns["exogenous_probability"] = pa.array(exogenous.astype(np.float32))
            values = [intensity]
            for horizon_s, forecaster in self.forecasters.items():
                expected = forecaster.expected(ts_ns, stream.component, at_ns)
                if self.is_blended:
                    expected = blended(expected, by_component, stream.observed_ns, rows_ns[part], horizon_s)
                values.append(expected)
                imbalance = ratio(values[-1] @ self.pushes, values[-1] @ np.abs(self.pushes), np.nan)
                columns[f"imbalance_{horizon_word(horizon_s)}"] = pa.array(
                    imbalance.astype(np.float32), from_pandas=True
                )
            by_name = zip(
                feature_names(self.words, list(self.forecasters)),
                np.hstack(values).T.astype(np.float32, order="C"),
                strict=True,
            )
            yield pa.table(columns | dict(by_name))


def _grid_ns(stream: Stream, every_ns: int) -> np.ndarray:
    """Return the multiples of the step in the observed time, up to the last event."""
    spans = np.minimum(stream.observed_ns, stream.ts_ns.max(initial=0) + 1)
    if (rows := int(np.diff(spans).sum()) // every_ns) > MAX_ROWS_PER_DAY:
        raise InputError(f"--every gives {rows:,} rows for one day: the limit is {MAX_ROWS_PER_DAY:,}")
    return np.concatenate([np.arange(-(-start // every_ns) * every_ns, end, every_ns) for start, end in spans.tolist()])
