"""Times, however they are written, to int64 nanoseconds in UTC. Nothing passes through a lossy float."""

import re
from datetime import date, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lobhawkes.base.calendar import parse_hours
from lobhawkes.base.times import DAY_NS, NS
from lobhawkes.errors import InputError
from lobhawkes.readers.mapping import Layout
from lobhawkes.readers.text.rows import Rows

_UNITS = {"s": NS, "ms": 10**6, "us": 10**3, "ns": 1}
_EARLIEST_S = 315_532_800
"""A time since 1970 is plausible from 1980 on. That tells its unit."""
_LATEST_S = 4_102_444_800
"""It is plausible until 2100."""
_WITH_EXPONENT = re.compile(r"\d(\.\d+)?[eE]\+?\d\d?")
_DECIMALS_TO_THE_MILLISECOND = 12
"""A time since 1970 that is written with an exponent needs this many decimals to tell milliseconds apart."""
_EPOCH = datetime(1970, 1, 1)
_SPELLED = (
    r"(?i)^(?P<date>.*?)[ TD,_-]*?(?P<h>\d{1,2}):(?P<m>\d\d)(?::(?P<s>\d\d)(?:[.,](?P<f>\d+))?)?"
    r" ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$"
)
COMPACT_TIME = r"(?:19[89]|20\d)\d[01]\d[0-3]\d([ T_-]?)[0-2]\d[0-5]\d[0-5]\d(?:\d{3}|\d{6}|\.\d+|)"
_CODES = {
    **{code: rf"(?P<{code}>\d\d?)" for code in "mdH"},
    **{code: rf"(?P<{code}>\d\d)" for code in "yMS"},
    "Y": r"(?P<Y>\d{4})",
    "b": "(?P<b>[A-Za-z]{3})",
    "f": r"\.?(?P<f>\d*)",
}
_NAMED_DATES = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%Y %b %d", "%d%b%Y")


def read_times(rows: Rows, layout: Layout, timezone: str) -> np.ndarray:
    """Return each row's time, which is the exchange's own where the row gives one."""
    ts_ns = read_time_column(rows, layout, timezone, layout.time) + _nanoseconds(rows, layout.nanoseconds)
    if layout.milliseconds and rows.has(layout.milliseconds):
        milliseconds = rows.floats(layout.milliseconds)
        rows.require((milliseconds >= 0) & (milliseconds < 1000), layout.milliseconds, "not 0 to 999 milliseconds")
        ts_ns = ts_ns + np.rint(milliseconds * 1e6).astype(np.int64)
    if layout.exchange_time and rows.has(layout.exchange_time):
        given = _is_given(rows, layout.exchange_time)
        if given.any():
            # The rows that lack it borrow a neighbour's, so that a bad value is still named by its own row.
            borrowed = np.where(given, np.arange(len(given)), np.argmax(given))
            filled = rows.with_columns(**{layout.exchange_time: rows[layout.exchange_time].take(borrowed)})
            exchange_ns = read_time_column(filled, layout, timezone, layout.exchange_time)
            ts_ns = np.where(given, exchange_ns + _nanoseconds(rows, layout.exchange_nanoseconds), ts_ns)
    return ts_ns


def _nanoseconds(rows: Rows, name: str | None) -> np.ndarray | int:
    if not (name and rows.has(name)):
        return 0
    values = np.nan_to_num(rows.floats(name))
    rows.require((values >= 0) & (values < 1000), name, "not 0 to 999 nanoseconds")
    return values.astype(np.int64)


def _is_given(rows: Rows, name: str) -> np.ndarray:
    """Tell which rows give a time. Feeds leave an absent one blank, or write zeros."""
    column = rows[name]
    if pa.types.is_integer(column.type):
        given = pc.not_equal(column, 0)
    elif pa.types.is_string(column.type):
        given = pc.match_substring_regex(rows.text(name), "[1-9]")
    else:
        given = column.is_valid()
    return given.fill_null(False).to_numpy(zero_copy_only=False)


def read_time_column(rows: Rows, layout: Layout, timezone: str, name: str) -> np.ndarray:
    column = rows[name]
    if column.null_count:
        rows.require(column.is_valid().to_numpy(zero_copy_only=False), name, "every row needs a time")
    if pa.types.is_timestamp(column.type):
        values = column.cast(pa.int64()).to_numpy()
        ts_ns = _scaled(rows, name, values, column.type.unit)
        return ts_ns if column.type.tz else _localise(rows, name, ts_ns, timezone)
    if pa.types.is_duration(column.type):
        since_midnight = column.cast(pa.duration("ns")).cast(pa.int64()).to_numpy()
        return _localise(rows, name, _on_its_date(rows, layout, since_midnight), timezone)
    if pa.types.is_time(column.type):
        column = column.cast(pa.string())
    if pattern := layout.time_format or _compact_pattern(column):
        column = _by_pattern(rows, name, pattern)
    if pa.types.is_string(column.type) and b":" in column[:1].cast(pa.binary())[0].as_py():
        return _spelled(rows, name, column, layout, timezone)
    whole, nanos = _whole_and_billionths(rows, name, layout)
    unit: str = layout.time_unit
    if unit == "hhmmss":
        return _localise(rows, name, _on_its_date(rows, layout, _packed_clock(rows, name, whole, nanos)), timezone)
    if layout.time_origin == "epoch":
        unit = (_likely_unit(int(np.median(whole[:1000]))) or "ns") if unit == "auto" else unit
        return _scaled(rows, name, whole, unit) + nanos * _UNITS[unit] // NS
    unit = "s" if unit == "auto" else unit
    in_day = (whole >= 0) & (whole < 2 * DAY_NS // _UNITS[unit])
    rows.require(in_day, name, f"not a time of day in {unit} after midnight: check the unit")
    since_midnight = whole * _UNITS[unit] + (nanos * _UNITS[unit] + NS // 2) // NS
    return _localise(rows, name, _on_its_date(rows, layout, since_midnight), timezone)


def _compact_pattern(column: pa.Array) -> str | None:
    """Return the pattern of times such as 20250304 100000010, which no unit since 1970 would make plausible."""
    first = column[:1].cast(pa.string()).cast(pa.binary())[0].as_py() or b""
    match = re.fullmatch(COMPACT_TIME, first.decode(errors="replace").strip())
    return f"%Y%m%d{match[1]}%H%M%S%f" if match else None


def _by_pattern(rows: Rows, name: str, pattern: str) -> pa.Array:
    """Return the same times, spelled as 2025 03 04 10:00:00.010."""
    pieces = re.split("%(.)", pattern.replace(".%f", "%f"))
    expression = "".join(_CODES[piece] if at % 2 else re.escape(piece) for at, piece in enumerate(pieces))
    parts = pc.extract_regex(rows.text(name), f"^{expression}$")
    rows.require(parts.is_valid().to_numpy(zero_copy_only=False), name, f"not a time as {pattern}")
    field = {code: parts.field(code) for code in pieces[1::2]}
    if "y" in field:
        field["Y"] = pc.binary_join_element_wise("20", field["y"], "")
    clock = pc.binary_join_element_wise(field["H"], field["M"], field.get("S", "00"), ":")
    if "f" in field:
        clock = pc.binary_join_element_wise(clock, pc.ascii_rpad(field["f"], 1, "0"), ".")
    return pc.binary_join_element_wise(*(field[code] for code in "Ymbd" if code in field), clock, " ")


def _on_its_date(rows: Rows, layout: Layout, since_midnight: np.ndarray) -> np.ndarray:
    wall_ns = _dates(rows, layout) + since_midnight
    if layout.night_from is None:
        return wall_ns
    night_from_ns = parse_hours(f"{layout.night_from}-{layout.night_from}")[0] * NS
    return wall_ns - DAY_NS * (since_midnight >= night_from_ns)


def _likely_unit(value: int) -> str | None:
    return next((unit for unit, ns in _UNITS.items() if _EARLIEST_S <= value * ns // NS < _LATEST_S), None)


def _scaled(rows: Rows, name: str, values: np.ndarray, unit: str) -> np.ndarray:
    low = _EARLIEST_S * NS // _UNITS[unit]
    high = _LATEST_S * NS // _UNITS[unit]
    if values.min() < low or values.max() >= high:
        bad = int(np.argmax((values < low) | (values >= high)))
        likely = _likely_unit(int(values[bad]))
        hint = f"it looks like {likely}" if likely else "it may be a time of day, or a marker for no time"
        rows.fail(bad, name, f"as {unit} since 1970 that is outside the plausible years 1980-2100; {hint}")
    return values if unit == "ns" else values * _UNITS[unit]


def _whole_and_billionths(rows: Rows, name: str, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    column = rows[name]
    none = np.zeros(1, np.int64)
    if pa.types.is_integer(column.type):
        return column.cast(pa.int64(), safe=False).to_numpy(), none
    if pa.types.is_floating(column.type) or layout.time_origin == "midnight":
        values = rows.floats(name)
        rows.require(np.abs(values) < 2**53, name, "a time stored as a float has lost digits: store it as int64")
        whole = np.floor(values)
        billionths = (values - whole) * NS
        if values.max() > 2e5:  # round away what the float cannot hold
            step = 10.0 ** np.ceil(np.log10(np.spacing(values.max()) * NS))
            billionths = np.rint(billionths / step) * step
        return whole.astype(np.int64), np.rint(billionths).astype(np.int64)
    try:
        if re.fullmatch(rb"\d+", column[:1].cast(pa.string()).cast(pa.binary())[0].as_py()):
            return column.cast(pa.int64()).to_numpy(), none
    except pa.ArrowInvalid:
        pass
    parts = pc.extract_regex(
        _without_exponents(rows.numeric_text(name)), r"^(?P<whole>-?\d{1,19})(?:\.(?P<part>\d*))?$"
    )
    cause = "not a time; if it has an exponent, a spreadsheet has rounded its digits away"
    rows.require(parts.is_valid().to_numpy(zero_copy_only=False), name, cause)
    whole_text = rows.cast(name, parts.field("whole"), lambda part: part.cast(pa.int64()), "too large for a time")
    return whole_text.to_numpy(), _billionths(parts.field("part"))


def _without_exponents(column: pa.Array) -> pa.Array:
    """Spell out times such as 1.741082400235983e18, unless their digits stop short of the millisecond."""
    digits = pc.extract_regex(column, r"^\d\.(?P<decimals>\d+)[eE]\+?\d\d?$").field("decimals")
    if (pc.max(pc.binary_length(digits)).as_py() or 0) < _DECIMALS_TO_THE_MILLISECOND:
        return column
    cells = column.to_pylist()
    return pa.array([f"{Decimal(cell):f}" if _WITH_EXPONENT.fullmatch(cell or "") else cell for cell in cells])


def _billionths(digits: pa.Array) -> np.ndarray:
    return pc.utf8_slice_codeunits(pc.ascii_rpad(digits, 9, "0"), 0, 9).cast(pa.int64()).to_numpy()


def _packed_clock(rows: Rows, name: str, whole: np.ndarray, nanos: np.ndarray) -> np.ndarray:
    """Read HHMMSS followed by 0, 3, 6 or 9 digits of a second. Leading zeros may have been lost."""
    decimals = min(max((len(str(whole.max())) - 4) // 3 * 3, 0), 9)
    clock, fraction = np.divmod(whole, 10**decimals)
    hours = clock // 10_000
    minutes = clock // 100 % 100
    seconds = clock % 100
    rows.require((whole >= 0) & (hours < 24) & (minutes < 60) & (seconds < 60), name, "not a time as HHMMSS")
    return (hours * 3600 + minutes * 60 + seconds) * NS + fraction * 10 ** (9 - decimals) + nanos // 10**decimals


def _spelled(rows: Rows, name: str, column: pa.Array, layout: Layout, timezone: str) -> np.ndarray:
    for zone in ("UTC", None):
        try:
            column[:1].cast(pa.timestamp("ns", zone))
            ts_ns = _scaled(rows, name, column.cast(pa.timestamp("ns", zone)).cast(pa.int64()).to_numpy(), "ns")
        except pa.ArrowInvalid:
            continue
        return ts_ns if zone else _localise(rows, name, ts_ns, timezone)
    parts = pc.extract_regex(pc.ascii_trim_whitespace(column), _SPELLED)
    rows.require(parts.is_valid().to_numpy(zero_copy_only=False), name, "not a date and time")
    hours, minutes, seconds = (pc.ascii_lpad(parts.field(key), 1, "0").cast(pa.int64()).to_numpy() for key in "hms")
    rows.require((hours < 24) & (minutes < 60) & (seconds < 60), name, "not a time of day")
    fields = rows.with_columns(**{f"spelled {key}": parts.field(key) for key in ("date", "half", "zone")})
    index, halves = fields.distinct("spelled half")
    half = np.array([{"AM": 0, "PM": 12}.get(text.upper(), -1) for text in halves])[index]
    hours = np.where(half < 0, hours, hours % 12 + half)
    index, dates = fields.distinct("spelled date")
    since_midnight = (hours * 3600 + minutes * 60 + seconds) * NS + _billionths(parts.field("f"))
    if all(re.fullmatch(r"\d?", text) for text in dates):  # no date, or the whole days of a kdb timespan
        wall = _on_its_date(rows, layout, since_midnight) + np.array([int(text or 0) for text in dates])[index] * DAY_NS
    else:
        wall = _parse_dates(rows, name, index, dates, layout) + since_midnight
    index, zones = fields.distinct("spelled zone")
    if not any(zones):
        return _localise(rows, name, wall, timezone)
    rows.require(np.array(list(map(bool, zones)))[index], name, "other rows give a time zone and this one does not")
    return wall - np.array([_offset_s(zone) for zone in zones])[index] * NS


def _offset_s(zone: str) -> int:
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return (int(digits[:2]) * 3600 + int(digits[2:]) * 60) * (-1 if zone.startswith("-") else 1)


def _dates(rows: Rows, layout: Layout) -> np.ndarray:
    """Return each row's midnight as a wall time, from the date column or else the file's name."""
    if layout.date and rows.has(layout.date):
        index, dates = rows.distinct(layout.date)
        return _parse_dates(rows, layout.date, index, [re.sub(r"[ T]00:00.*", "", text) for text in dates], layout)
    if "date" not in rows.path_parts:
        example = f", as in {layout.example}" if layout.example else ", or a mapped date column"
        raise InputError(f"{rows.source}: a time of day needs a date in the file's name{example}")
    return _parse_dates(rows, layout.time, np.zeros(1, np.int64), [rows.path_parts["date"]], layout)


def _parse_dates(rows: Rows, name: str, index: np.ndarray, texts: list[str], layout: Layout) -> np.ndarray:
    used = np.unique(index)
    readings = [
        [_parse_date(texts[position], order) for position in used]
        for order in ([layout.date_order] if layout.date_order else ["dmy", "mdy"])
    ]
    whole = [reading for reading in readings if None not in reading]
    if not whole:
        best = min(readings, key=lambda reading: reading.count(None))
        rows.fail(int(np.argmax(index == used[best.index(None)])), name, "not a date between 1980 and 2100")
    if whole[0] != whole[-1]:
        rows.fail(0, name, 'the order of day and month is ambiguous: write YYYY-MM-DD, or map date_order = "dmy"')
    midnights = np.zeros(len(texts), np.int64)
    midnights[used] = [(when - _EPOCH.date()).days * DAY_NS for when in whole[0] if when]
    return midnights[index]


def _parse_date(text: str, order: str) -> date | None:
    words = re.findall(r"[^\W_]+", text)
    if len(words) == 1 and len(text) == 8 and text.isdigit():
        words = [text[:4], text[4:6], text[6:]]
    day_first = order == "dmy" or "." in text
    numeric = ("%d %m %Y", "%d %m %y") if day_first else ("%m %d %Y", "%m %d %y")
    for pattern in ("%Y %m %d", *numeric, *_NAMED_DATES):
        try:
            when = datetime.strptime(" ".join(words), pattern).date()
        except ValueError:
            continue
        return when if 1980 <= when.year < 2100 else None
    return None


def _localise(rows: Rows, name: str, wall_ns: np.ndarray, timezone: str) -> np.ndarray:
    """Convert wall times to UTC. Zones change their offset on quarter hours, so each quarter is looked up once."""
    if timezone == "UTC":
        return wall_ns
    quarter = wall_ns // (900 * NS)
    first = int(quarter.min())
    quarter -= first
    offsets = np.zeros(int(quarter.max()) + 1, np.int64)
    for step in np.flatnonzero(np.bincount(quarter)).tolist():
        wall = (_EPOCH + timedelta(seconds=900 * (first + step))).replace(tzinfo=ZoneInfo(timezone))
        offset = wall.utcoffset()
        if offset is None or offset != wall.replace(fold=1).utcoffset():
            cause = f"the clocks of {timezone} change then, so the time is repeated or skipped: give times in UTC"
            rows.fail(int(np.argmax(quarter == step)), name, cause)
        offsets[step] = round(offset.total_seconds()) * NS
    return wall_ns - offsets[quarter]
