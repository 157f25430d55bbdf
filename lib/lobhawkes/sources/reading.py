"""How an input is read into days: everything that decides which events a day has."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from lobhawkes.base.calendar import exchange_sessions
from lobhawkes.base.limits import MAX_ROWS_PER_DAY
from lobhawkes.base.text import digest
from lobhawkes.base.times import NS
from lobhawkes.errors import InputError, SettingsError
from lobhawkes.events import timestamps
from lobhawkes.events.assemble import FileRows, assemble, is_one_stream, mark_rows_loaded_again, out_of_order
from lobhawkes.events.events import Day
from lobhawkes.events.from_ticks import Reconstruction
from lobhawkes.events.newest_first import put_oldest_first
from lobhawkes.events.reconstruct import reconstruct
from lobhawkes.output.records.recipe import VENUE_FILLS_IN, CountingSettings
from lobhawkes.readers.feed import DayKey, Feed, GivenTimes
from lobhawkes.readers.formats import vendor_code
from lobhawkes.readers.mapping import FORMATS, Mapping
from lobhawkes.settings import Settings, Stage


def check_rows(rows: int, day: str) -> None:
    if rows > MAX_ROWS_PER_DAY:
        raise InputError(f"{day} has {rows:,} rows or more for one instrument: the limit is {MAX_ROWS_PER_DAY:,} a day")


def make_feed(mapping: Mapping, settings: Settings) -> Feed:
    if settings.venue and not any(layout.exchange or layout.venue for layout in mapping.table):
        raise SettingsError(f"--venue chooses rows by their venue, and the {mapping.name} format has no such column")
    code = vendor_code(mapping.name)
    sessions = exchange_sessions(settings.calendar) if settings.calendar else None
    return Feed(
        mapping,
        GivenTimes(settings.hours, settings.timezone, sessions),
        kept_venues=settings.venue or mapping.default_venue,
        prepare=code.prepare,
        extra_columns=code.extra_columns,
    )


@dataclass(frozen=True)
class DayReader:
    feed: Feed
    settings: Settings
    known_steps_ns: dict[str, int] = field(default_factory=dict)
    """Forecasts give each instrument's resolution here. Its days are then read with no look ahead, and no jitter."""

    @property
    def tolerance_s(self) -> float:
        given = self.settings.match_tolerance
        return self.feed.mapping.match_tolerance_s if given is None else given

    def counting_settings(self) -> CountingSettings:
        """Return the settings that decide the counts, except the size bins, which depend on what the input holds."""
        settings = self.settings
        mapping = self.feed.mapping
        calendar = self.feed.calendar_of("")
        shipped = settings.mapping in (None, *FORMATS)
        clock_times = [f"{at // 3600:02}:{at // 60 % 60:02}:{at % 60:02}" for at in calendar.hours or ()]
        spelled_out = {*CountingSettings.model_fields, "randomize_round_us", "randomize_spread_us"}
        further = {name: value for name, value in settings.of_stages(Stage.COUNTS).items() if name not in spelled_out}
        if mapping.venue_days and not settings.calendar and bool(settings.hours) != bool(settings.timezone):
            further[VENUE_FILLS_IN] = "the zone" if settings.hours else "the hours"
        return CountingSettings(
            format=mapping.name,
            mapping=None if shipped else digest(mapping.model_dump(mode="json", exclude_defaults=True)),
            hours="-".join(clock_times) or None,
            timezone=calendar.timezone,
            calendar=settings.calendar and settings.calendar.upper(),
            venue=() if settings.venue == mapping.default_venue else settings.venue,
            venue_days=bool(mapping.venue_days) and not (settings.hours or settings.timezone or settings.calendar),
            keep_hidden=settings.keep_hidden,
            match_tolerance=self.tolerance_s,
            max_gap=settings.max_gap,
            jitter=settings.jitter,
            randomize=(settings.randomize_round_us, settings.randomize_spread_us) if settings.randomize else False,
            seed=settings.seed if settings.jitter or settings.randomize else None,
            max_lag=settings.max_lag,
            support=settings.grid.cell_edges_ns[-1] / NS,
            exact_lag=settings.grid.exact_lag_ns / NS,
            further=further,
        )

    def day(self, pieces: list[FileRows], key: DayKey, instrument: str, *, with_details: bool = True) -> Day:
        """Reconstruct a day's events from its pieces, which are consumed.

        Without details, they have only what counting needs.
        """
        settings = self.settings
        mapping = self.feed.mapping
        calendar = self.feed.calendar_of(key[0])
        day = key[1]
        sources = ", ".join(piece.source for piece in pieces[:3])
        for piece in pieces:
            if piece.is_table:
                mark_rows_loaded_again(piece.ticks)
        disordered = sum(out_of_order(piece.ticks) for piece in pieces)
        put_oldest_first(pieces)
        one_stream = is_one_stream(pieces, interleaved=mapping.interleaved_files)
        rules = Reconstruction(
            session_ns=calendar.session_ns(day),
            session_is_assumed=calendar.assumed,
            break_ns=calendar.break_ns(day),
            tolerance_ns=round(self.tolerance_s * NS),
            keep_hidden=settings.keep_hidden,
            max_gap_ns=round(settings.max_gap * NS) if settings.max_gap else None,
            by_sequence=mapping.order == "sequence",
            book_before_trade=mapping.trade_row_book == "before",
            consolidated=mapping.consolidated,
            merge_trades_ns=None if settings.merge_trades is None else round(settings.merge_trades * NS),
            quotes_have_sizes=mapping.quotes_have_sizes,
            known_step_ns=self.known_steps_ns.get(instrument),
            with_details=with_details or settings.jitter or settings.randomize,
        )
        ticks = assemble(pieces, interleaved=mapping.interleaved_files)
        try:
            result = replace(reconstruct(ticks, rules), one_stream=one_stream)
        except InputError as error:
            raise InputError(f"{sources}: {error}") from None
        result = replace(result, quality=replace(result.quality, rows_out_of_order=disordered))
        if rules.known_step_ns:
            return result
        random = timestamps.day_generator(settings.seed, instrument, day)
        if settings.jitter:
            result = timestamps.jitter(result, random)
        if settings.randomize:
            steps = round(settings.randomize_round_us * 1000), round(settings.randomize_spread_us * 1000)
            result = timestamps.randomise(result, *steps, random)
        return result
