"""These functions run the jobs from Python. Their keywords are the command line's options, with underscores."""

from __future__ import annotations

import datetime
import os
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from lobhawkes.errors import SettingsError
from lobhawkes.hawkes.process import HawkesProcess
from lobhawkes.market.market import business_days, preset_market
from lobhawkes.market.reacting import ReactingMarket
from lobhawkes.output.publish.output import open_output
from lobhawkes.pipeline.commands import check as checking
from lobhawkes.pipeline.commands import forecast as forecasting
from lobhawkes.pipeline.commands import prune as pruning
from lobhawkes.pipeline.commands import report as reporting
from lobhawkes.pipeline.commands.forecast import Forecasts
from lobhawkes.pipeline.commands.prune import Pruned
from lobhawkes.pipeline.commands.run import refresh
from lobhawkes.pipeline.commands.simulate import write_market
from lobhawkes.pipeline.forecasts import ForecastRequest
from lobhawkes.pipeline.index import open_engine
from lobhawkes.pipeline.reacting import reacting_market
from lobhawkes.pipeline.results import Results
from lobhawkes.settings import Settings, given_options, make_settings
from lobhawkes.sources.given import given_source

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

Location = str | os.PathLike[str]
Names = str | Sequence[str]
Date = str | datetime.date
Bins = str | Sequence[float]
EngineName = Literal["spark", "local"]
MissingDays = Literal["drop", "keep", "fail"]
_OTHER_SPELLINGS = {"from", "to", "json"}


def run(
    source: Location | DataFrame | Sequence[Location | DataFrame] | None = None,
    *,
    out: Location | None = None,
    config: Location | None = None,
    format: str | None = None,
    mapping: Location | None = None,
    instrument: Names | None = None,
    venue: Names | None = None,
    front: Names | None = None,
    joint: Names | Sequence[Sequence[str]] | None = None,
    shift: Mapping[str, float] | None = None,
    hours: str | None = None,
    timezone: str | None = None,
    calendar: str | None = None,
    max_gap: float | None = None,
    keep_hidden: bool | None = None,
    match_tolerance: float | None = None,
    merge_trades: float | None = None,
    jitter: bool | None = None,
    randomize: bool | None = None,
    randomize_round_us: float | None = None,
    randomize_spread_us: float | None = None,
    seed: int | None = None,
    model: Names | None = None,
    bins: Bins | Mapping[str, Bins] | None = None,
    max_lag: float | None = None,
    support: float | Literal["auto"] | None = None,
    exact_lag: float | None = None,
    from_: Date | None = None,
    to: Date | None = None,
    last: int | None = None,
    missing_days: MissingDays | None = None,
    method: Names | None = None,
    state: Names | None = None,
    baseline_window: str | None = None,
    symmetric: bool | None = None,
    impact: bool | None = None,
    engine: EngineName | None = None,
    master: str | None = None,
    days_per_commit: int | None = None,
    skip_bad_days: bool | None = None,
    recount: bool | None = None,
    no_report: bool | None = None,
    no_files: bool | None = None,
    report_to: Location | None = None,
    **settings: Any,
) -> Results:
    """Run the main job, from ticks to kernels, tables and a report. Run it again to refresh.

    A keyword that is None takes its value from `config`, or else its default. A SparkSession that is already running
    is used, and is neither stopped nor reconfigured.

    Parameters
    ----------
    source : str, path, DataFrame, or a sequence of them
        Files, folders, globs, URIs, Delta tables or "catalog:NAME"; or ticks in a Spark, pandas, polars or Arrow table.
    out : str or path, optional
        A folder, URI, "delta:FOLDER" or "catalog:SCHEMA.PREFIX". Without it, the result lasts as long as the object.
    config : str or path, optional
        A TOML file of these keywords, or the preset "bund" or "dax".
    format, mapping : str, optional
        The vendor's format, which is detected by default; and the column mapping of the "table" format.
    instrument, venue : str or sequence of str, optional
        Only these.
    front : str or sequence of str, optional
        Patterns such as "FGBL*". Each becomes one series, of each day's most traded contract.
    joint : str or sequence, optional
        Groups such as "IBM,SPY". Each is fitted as one process.
    shift : dict of str to float, optional
        Seconds to add to an instrument's times in a joint fit.
    hours, timezone, calendar : str, optional
        Such as "09:30-16:00", "America/New_York" and "XEUR".
    max_gap : float, optional
        A silence of more seconds is not observed time. By default, closures are found from the data.
    keep_hidden : bool
        Keep hidden executions as trades.
    match_tolerance : float, optional
        How many seconds apart a trade and its book update may be stamped.
    merge_trades : float, optional
        Trades of one side that follow each other within so many seconds are one order.
    jitter : bool
        Spread events within one step of the feed's clock, in the feed's order.
    randomize, randomize_round_us, randomize_spread_us, seed
        The paper's robustness check: round times to 10 µs, then subtract up to 50 µs.
    model : str or sequence of str
        "unsigned", "signed", "book", "price" or "custom". By default the first three.
    bins : sequence of float, str, or a dict of either by model
        Inclusive upper edges of the size bins; or "none", "quantile" or "quantile:N".
    max_lag, support, exact_lag : float
        In seconds: the longest lag counted (20,000), the kernels' length (0.5), and the longest exact lag (3).
        A support of "auto" adds slow cells for as long as the data show anything in them.
    from_, to : str or date, optional
        The first and the last day.
    last : int, optional
        The latest so many days.
    missing_days : {"drop", "keep", "fail"}
        What to do with stored days whose ticks are gone.
    method : str or sequence of str
        "wiener-hopf", "likelihood", or both.
    state : str or sequence of str, optional
        Any of "spread", "imbalance" and "queues": factors of the likelihood fit. "queues" allows `open_market`.
    baseline_window : str
        "day", or a length such as "15min", over which rates are taken as constant; or "intraday", a smooth mean.
    symmetric : bool
        Impose bid/ask symmetry.
    impact : bool
        Also measure how each type, side and size of event moves the mid-price.
    engine, master, days_per_commit
        "spark" or "local"; the master of a session that lobhawkes starts; and the days in each write to a catalog.
    skip_bad_days, recount : bool
        Go on without unreadable days; count every day again.
    no_report, no_files : bool
        Write the tables alone; or the report too, but no PNG, PDF or CSV files.
    report_to : str or path, optional
        Also write the report here.
    **settings
        The same settings as a config file spells them, such as "from".

    Returns
    -------
    Results

    Examples
    --------
    >>> results = lobhawkes.run(example_ticks, engine="local", model="signed", bins="none", max_lag=1, no_report=True)
    >>> results["signed"].norms.shape
    (2, 2)
    """
    options = _keywords(locals(), "source", "config")
    with given_source(source) as given:
        chosen = make_settings(config, **{"input": given.names or None, **given.defaults, **options})
        if given.frames and chosen.engine != "spark":
            raise SettingsError("a Spark DataFrame needs the spark engine")
        scratch = None if chosen.out else tempfile.TemporaryDirectory(prefix="lobhawkes-")
        with open_engine(chosen, given.spark) as runner:
            output = open_output(scratch.name if scratch else chosen.out, runner)
            results = Results(output.store, refresh(chosen, runner, output, given.frames))
    if scratch:
        weakref.finalize(results, scratch.cleanup)
    return results


def report(
    out: Location,
    *,
    instrument: Names | None = None,
    model: Names | None = None,
    from_: Date | None = None,
    to: Date | None = None,
    last: int | None = None,
    missing_days: MissingDays | None = None,
    method: Names | None = None,
    state: Names | None = None,
    support: float | Literal["auto"] | None = None,
    baseline_window: str | None = None,
    symmetric: bool | None = None,
    impact: bool | None = None,
    engine: EngineName | None = None,
    master: str | None = None,
    no_report: bool | None = None,
    no_files: bool | None = None,
    report_to: Location | None = None,
    **settings: Any,
) -> Results:
    """Solve and report again from the stored counts, without reading a tick.

    Parameters
    ----------
    out : str or path
        The output of a run.
    support : float, optional
        In seconds, up to the longest lag that was counted.
    instrument, model, from_, to, last, missing_days, method, state, baseline_window, symmetric, impact
        As for `run`. By default, as in the last run.
    engine, master, no_report, no_files, report_to, **settings
        As for `run`. The default engine is "local".

    Returns
    -------
    Results

    Examples
    --------
    >>> float(lobhawkes.report("example", support=1.0, no_report=True)["signed"].edges_s[-1])
    1.0
    """
    options = _keywords(locals(), "out")
    _refuse_others(settings, "report")
    with open_engine(_engine_settings(out, options, "local")) as runner:
        output = open_output(os.fspath(out), runner)
        return Results(output.store, reporting.report(options, runner, output))


def check(
    source: Location | DataFrame | Sequence[Location | DataFrame] | None = None,
    *,
    out: Location,
    in_sample: bool = False,
    hold_out: float | None = None,
    instrument: Names | None = None,
    from_: Date | None = None,
    to: Date | None = None,
    last: int | None = None,
    skip_bad_days: bool | None = None,
    engine: EngineName | None = None,
    master: str | None = None,
    no_report: bool | None = None,
    no_files: bool | None = None,
    report_to: Location | None = None,
    **settings: Any,
) -> Results:
    """Score each method's fit on events that it has not seen.

    Parameters
    ----------
    source : optional
        As for `run`. By default, the days of the run's own input that were not fitted.
    out : str or path
        The output that holds the fit.
    in_sample : bool
        Include the days that were fitted.
    hold_out : float, optional
        A share, such as 0.4. Each method is fitted again without that last part of each day, and scored on it.
    instrument, from_, to, last, skip_bad_days, engine, master, no_report, no_files, report_to, **settings
        As for `run`.

    Returns
    -------
    Results
        With the tables "check_likelihood", "check_components" and "check_types".

    Examples
    --------
    >>> checked = lobhawkes.check(out="example", hold_out=0.4, engine="local", no_report=True)
    >>> checked.table("check_likelihood")["rival"].to_pylist()
    ['hawkes', 'no_size', 'poisson']
    """
    options = _keywords(locals(), "source", "out", "in_sample", "hold_out")
    _refuse_others({name: value for name, value in settings.items() if name != "input"}, "check")
    with given_source(source) as given:
        options = {"input": given.names or None, **given.defaults, **options}
        with open_engine(_engine_settings(out, options, "spark"), given.spark) as runner:
            output = open_output(os.fspath(out), runner)
            manifest = checking.check(options, runner, output, given.frames, in_sample=in_sample, hold_out=hold_out)
            return Results(output.store, manifest)


def forecast(
    source: Location | DataFrame | Sequence[Location | DataFrame] | None = None,
    *,
    out: Location,
    every: str | float = "1s",
    horizon: str | float | Sequence[float] = (1.0, 10.0),
    walk_forward: bool = False,
    model: str | None = None,
    method: str | None = None,
    instrument: Names | None = None,
    from_: Date | None = None,
    to: Date | None = None,
    last: int | None = None,
    skip_bad_days: bool | None = None,
    engine: EngineName | None = None,
    master: str | None = None,
) -> Forecasts:
    """Score ticks with a stored fit, into one table for each day. No row uses anything later than its own time.

    Parameters
    ----------
    source : optional
        As for `run`. By default, the run's own input.
    out : str or path
        The output that holds the fit, and takes the tables.
    every : str or float
        The step of the grid, such as "1s" or "100ms"; or "event", for a row at each event.
    horizon : float or sequence of float
        In seconds.
    walk_forward : bool
        Score each month with a fit of the stored days before it.
    model, method : str, optional
        By default the book model, and the first of "likelihood", "slow-memory" and "wiener-hopf" that the output
        can give.
    instrument, from_, to, last, skip_bad_days, engine, master
        As for `run`.

    Returns
    -------
    Forecasts

    Examples
    --------
    >>> features = lobhawkes.forecast(out="example", every="event", horizon=[1, 10], engine="local").table()
    >>> "exogenous_probability" in features.column_names
    True
    """
    options = _keywords(locals() | {"settings": {}}, "source", "out", "every", "horizon", "walk_forward")
    request = ForecastRequest.of(every, horizon, walk_forward=walk_forward)
    with given_source(source) as given:
        options = given_options({"input": given.names or None, **given.defaults, **options})
        with open_engine(_engine_settings(out, options, "spark"), given.spark) as runner:
            return forecasting.forecast(options, request, runner, open_output(os.fspath(out), runner), given.frames)


def prune(
    out: Location,
    *,
    dry_run: bool = False,
    keep_missing: bool = False,
    delete_missing: bool = False,
    delete_superseded: bool = False,
) -> Pruned:
    """Delete stale caches and half-written files, and vacuum Delta tables. A record goes only where a keyword says so.

    Parameters
    ----------
    out : str or path
        The output of a run.
    dry_run : bool
        Only say what would go.
    keep_missing : bool
        Keep the records of days whose ticks are gone, which is the default.
    delete_missing : bool
        Delete those too. They cannot be made again.
    delete_superseded : bool
        Delete older deliveries and the counts of replaced settings, where the record that stands is whole.

    Returns
    -------
    Pruned
        `missing_days`, `files`, `delta_files`, `kept_days`, `superseded_kept` and `warnings`.

    Examples
    --------
    >>> lobhawkes.prune("example", dry_run=True).missing_days
    []
    """
    if keep_missing and delete_missing:
        raise SettingsError("give --keep-missing or --delete-missing, not both")
    with open_engine(_engine_settings(out, {}, "local")) as runner:
        output = open_output(os.fspath(out), runner)
        return pruning.prune(
            output, dry_run=dry_run, delete_superseded=delete_superseded, delete_missing=delete_missing
        )


def simulate(
    out: Location,
    *,
    preset: str = "bund",
    days: int = 5,
    seed: int = 0,
    duration: float | None = None,
    chain: bool = False,
) -> HawkesProcess:
    """Write simulated level-I ticks, one Parquet file for each day.

    Parameters
    ----------
    out : str or path
        A folder or URI.
    preset : {"bund", "dax", "rough", "bund-dax"}
        See `preset`. "rough" also has an intraday profile, and days of unequal activity.
    days, seed : int
    duration : float, optional
        Of each day, in seconds. By default 14 hours.
    chain : bool
        Write quarterly contracts, for `front` to join.

    Returns
    -------
    HawkesProcess
        The truth.

    Examples
    --------
    >>> len(lobhawkes.simulate("simulated", days=1, duration=60).components)
    24
    """
    market = preset_market(preset, duration, chain=chain)
    write_market(market, business_days(days), seed, os.fspath(out))
    return market.process


def open_results(out: Location) -> Results:
    """Return the last complete result of an output.

    Parameters
    ----------
    out : str or path

    Returns
    -------
    Results

    Examples
    --------
    >>> lobhawkes.open_results("example").instruments
    ['SIMULATED-BUND']
    """
    with open_engine(_engine_settings(out, {}, "local")) as runner:
        output = open_output(os.fspath(out), runner)
        return Results(output.store, output.require_manifest())


def open_market(out: Location | Results, instrument: str | None = None) -> ReactingMarket:
    """Return the market that reacts, of a run with `method="likelihood"` and `state="spread,queues"`.

    Parameters
    ----------
    out : str, path or Results
    instrument : str, optional
        Needed where there are several.

    Returns
    -------
    ReactingMarket

    Examples
    --------
    >>> lobhawkes.open_market(example_reacting).tick
    0.25
    """
    return reacting_market(out if isinstance(out, Results) else open_results(out), instrument)


def _keywords(arguments: dict[str, Any], *left_out: str) -> dict[str, Any]:
    """Return a job's arguments as options, with those that came as `**settings`."""
    named = {name: value for name, value in arguments.items() if name not in (*left_out, "settings")}
    return given_options(named) | given_options(arguments["settings"])


def _engine_settings(out: Location, options: dict[str, Any], default: str) -> Settings:
    engine = options.get("engine") or ("spark" if os.fspath(out).startswith("catalog:") else default)
    return make_settings(out=out, input=options.get("input"), engine=engine, master=options.get("master"))


def _refuse_others(settings: dict[str, Any], job: str) -> None:
    known = {field.alias or name for name, field in Settings.model_fields.items()}
    for name in sorted(given_options(settings).keys() - _OTHER_SPELLINGS):
        if name in known:
            raise SettingsError(f"{job} takes {name} from the stored run: to change it, run again")
        make_settings(**{name: True})  # which names the nearest setting
