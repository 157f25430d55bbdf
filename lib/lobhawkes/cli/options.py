"""Several commands share these options. Each is a field of `Settings`, and is None unless it is given."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

_Group = dict[str, tuple[Any, str, str]]
"""A group gives each of its options a type, a placeholder and a line of help."""

CONFIG: _Group = {"config": (str, "FILE", "A TOML file of these options, or the preset bund or dax.")}
READING: _Group = {
    "format": (str, "F", "lobster, databento, tardis, binance, lean, ticks, events or table. Default: detected."),
    "mapping": (str, "FILE", "The column mapping of the table format, or taq, wrds or lseg."),
    "venue": (str, "N,T", "Keep only these venues of a consolidated feed, by the feed's own codes."),
    "front": (list[str], "'FGBL*'", "Fit each day's most traded matching contract as one series (repeatable)."),
    "calendar": (str, "XEUR", "Take sessions, holidays and early closes from this exchange's calendar."),
    "hours": (str, "09:30-16:00", "Trading hours; they may cross midnight."),
    "timezone": (str, "ZONE", "The time zone of the hours and days, such as America/New_York."),
    "keep_hidden": (bool, "", "Keep hidden executions as trades."),
    "match_tolerance": (float, "SECONDS", "How far apart a trade and its book update may be stamped."),
    "merge_trades": (float, "SECONDS", "Trades of one side that follow each other this closely are one order."),
    "max_gap": (float, "SECONDS", "A longer silence is not observed time. Default: closures are found from the data."),
    "jitter": (bool, "", "Spread events within one step of the feed's clock, in the feed's order."),
    "randomize": (bool, "", "The paper's robustness check: round times, then subtract a uniform draw."),
    "randomize_round_us": (float, "US", "--randomize rounds to so many microseconds. Default: 10."),
    "randomize_spread_us": (float, "US", "--randomize subtracts less than so many microseconds. Default: 50."),
    "seed": (int, "N", "The seed of --jitter and --randomize. Default: 0."),
}
INSTRUMENT: _Group = {
    "instrument": (list[str], "NAME", "Fit only this one (repeatable), or name an input that names none.")
}
JOINT: _Group = {
    "joint": (list[str], "IBM,SPY", "Fit these instruments as one process (repeatable)."),
    "shift": (list[str], "NAME=SECONDS", "Add this to an instrument's times in a joint fit (repeatable)."),
}
DAYS: _Group = {
    "from_": (str, "DATE", "The first day, as YYYY-MM-DD."),
    "to": (str, "DATE", "The last day."),
    "last": (int, "N", "Use only the latest N days."),
}
COUNTING: _Group = {
    "bins": (str, "1,3,10", "Inclusive upper edges of the size bins; or none, quantile or quantile:N."),
    "max_lag": (float, "SECONDS", "The longest lag counted. Default: 20000."),
    "exact_lag": (float, "SECONDS", "Longer lags are counted on coarser clocks; inf for none. Default: 3."),
    "recount": (bool, "", "Count every day again, replacing counts made with other settings."),
    "days_per_commit": (int, "N", "Busy days per write, where workers do not write their own. Default: 64."),
}
SOLVING: _Group = {
    "model": (list[str], "M", "unsigned, signed, book, price or custom (repeatable). Default: the first three."),
    "method": (str, "wiener-hopf|likelihood", "The estimator, or both with a comma between. Default: wiener-hopf."),
    "state": (
        str,
        "spread,imbalance,queues",
        "Multiply the likelihood fit's intensities by factors of the book's state. With queues, simulations react.",
    ),
    "support": (
        str,
        "SECONDS|auto",
        "The length of the kernels. Default: 0.5; auto adds slow memory as the data show it.",
    ),
    "missing_days": (str, "drop|keep|fail", "What to do with stored days whose ticks are gone. Default: drop."),
    "baseline_window": (str, "day|intraday|15min", "What the baseline may do within a day. Default: day."),
    "impact": (bool, "", "Also measure how each type, side and size of event moves the mid-price."),
    "symmetric": (bool, "", "Impose bid/ask symmetry."),
}
ENGINE: _Group = {
    "engine": (str, "spark|local", "Where the days are processed."),
    "master": (str, "URL", "For a Spark session that lobhawkes starts, such as local[4] or sc://host."),
}
SKIP: _Group = {"skip_bad_days": (bool, "", "Go on without unreadable days, and list them.")}
JSON: _Group = {"json": (bool, "", "Print JSON, alone, on standard output.")}
VERBOSE: _Group = {"verbose": (bool, "", "Print every finding, warning and table.")}
REPORTING: _Group = {
    "no_report": (bool, "", "Write the tables, but no figures, CSV or HTML."),
    "no_files": (bool, "", "Write the report, but no PNG, PDF or CSV files."),
    "report_to": (str, "FILE", "Also write the report here."),
}


_USUAL = ("out", "bins", "model", "impact", "joint", "front", "hours", "from_", "to", "engine", "config", "help")
_HEADINGS = {
    "The usual options": _USUAL,
    "Reading the input": (*READING, *INSTRUMENT, *JOINT, *DAYS, *SKIP),
    "The fit": (*SOLVING, *COUNTING),
    "Where it runs, and what it writes": (*ENGINE, *REPORTING, *JSON, *VERBOSE),
}


class GroupedHelp(TyperCommand):
    """This command lists its options under headings, each where it is first named."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        records = {
            parameter.name: record for parameter in self.get_params(ctx) if (record := parameter.get_help_record(ctx))
        }
        for heading, names in ({"Arguments": ("inputs",)} | _HEADINGS).items():
            if listed := [records.pop(name) for name in names if name in records]:
                with formatter.section(heading):
                    formatter.write_dl(listed)


def takes(*groups: _Group) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these options, which reach it as `**options`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        signature = inspect.signature(command)
        parameters = [
            parameter for parameter in signature.parameters.values() if parameter.kind != parameter.VAR_KEYWORD
        ]
        for name, (kind, placeholder, text) in (item for group in groups for item in group.items()):
            flag = "--" + name.rstrip("_").replace("_", "-")
            if name in ("symmetric", "impact"):
                flag += f"/--no-{name}"
            option = typer.Option(flag, metavar=placeholder or None, help=text, show_default=False)
            command.__annotations__[name] = annotation = Annotated[kind | None, option]
            parameters.append(
                inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            )
        command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        return command

    return decorate
