"""How an input is read into days: everything that decides which events a day has."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from lobhawkes.base.calendar import Calendar, parse_hours
from lobhawkes.base.limits import MAX_ROWS_PER_DAY
from lobhawkes.base.text import digest
from lobhawkes.base.times import NS
from lobhawkes.errors import InputError
from lobhawkes.events import timestamps
from lobhawkes.events.assemble import Piece, assemble, out_of_order
from lobhawkes.events.events import Day
from lobhawkes.events.reconstruct import Reconstruction, reconstruct
from lobhawkes.feeds.convert import Feed
from lobhawkes.feeds.mapping import Mapping
from lobhawkes.feeds.ticks import Chunk, Ticks
from lobhawkes.settings import Settings


def check_rows(rows: int, day: str) -> None:
    if rows > MAX_ROWS_PER_DAY:
        raise InputError(f"{day} has {rows:,} rows or more for one instrument: the limit is {MAX_ROWS_PER_DAY:,} a day")


@dataclass(frozen=True)
class Reading:
    mapping: Mapping
    settings: Settings

    @property
    def feed(self) -> Feed:
        return Feed(self.mapping, self.mapping.timezone or self.settings.timezone or "UTC")

    @property
    def calendar(self) -> Calendar:
        """The format's own hours stay in the format's own zone."""
        if not self.settings.hours and self.mapping.hours:
            return Calendar(parse_hours(self.mapping.hours), self.feed.timezone)
        hours = parse_hours(self.settings.hours) if self.settings.hours else None
        return Calendar(hours, self.settings.timezone or self.feed.timezone)

    @property
    def tolerance_s(self) -> float:
        given = self.settings.match_tolerance
        return self.mapping.match_tolerance_s if given is None else given

    def splitting(self) -> dict[str, Any]:
        """The settings that decide which rows make which day."""
        hours = self.calendar.hours
        return {
            "format": self.mapping.name,
            "mapping": digest(self.mapping.model_dump(mode="json", exclude_defaults=True)),
            "hours": hours and "-".join(f"{at // 3600:02}:{at // 60 % 60:02}:{at % 60:02}" for at in hours),
            "timezone": self.calendar.timezone,
        }

    def identity(self) -> dict[str, Any]:
        settings = self.settings
        return self.splitting() | {
            "keep_hidden": settings.keep_hidden,
            "match_tolerance": float(self.tolerance_s),
            "max_gap": settings.max_gap,
            "jitter": settings.jitter,
            "randomize": [settings.randomize_round_us, settings.randomize_spread_us] if settings.randomize else False,
            "seed": settings.seed if settings.jitter or settings.randomize else None,
        }

    def split(self, chunk: Chunk) -> Iterator[tuple[tuple[str, str], Ticks]]:
        """A chunk's rows by (instrument, day), in their order."""
        days, day_index = self.calendar.days(chunk.ticks["ts_ns"])
        group = chunk.instrument.astype(np.int64) * len(days) + day_index
        if (group == group[0]).all():
            yield (chunk.instruments[chunk.instrument[0]], days[day_index[0]]), chunk.ticks
            return
        order = np.argsort(group, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
            yield ((chunk.instruments[chunk.instrument[rows[0]]], days[day_index[rows[0]]]), chunk.ticks.take(rows))

    def day(self, pieces: list[Piece], instrument: str, day: str) -> Day:
        """A day's events from its pieces, which are consumed."""
        settings = self.settings
        sources = ", ".join(piece.source for piece in pieces[:3])
        disordered = sum(out_of_order(piece.ticks) for piece in pieces)
        rules = Reconstruction(
            session_ns=self.calendar.session_ns(day),
            tolerance_ns=round(self.tolerance_s * NS),
            keep_hidden=settings.keep_hidden,
            max_gap_ns=round(settings.max_gap * NS) if settings.max_gap else None,
            by_sequence=self.mapping.order == "sequence",
            book_before_trade=self.mapping.trade_row_book == "before",
        )
        ticks = assemble(pieces, interleaved=self.mapping.interleaved_files)
        try:
            result = reconstruct(ticks, rules)
        except InputError as error:
            raise InputError(f"{sources}: {error}") from None
        result.quality["rows_out_of_order"] = float(disordered)
        random = timestamps.day_generator(settings.seed, instrument, day)
        if settings.jitter:
            result = timestamps.jitter(result, random)
        if settings.randomize:
            steps = round(settings.randomize_round_us * 1000), round(settings.randomize_spread_us * 1000)
            result = timestamps.randomise(result, *steps, random)
        return result
