"""These are the commands and their options. Their work is imported only when one runs, so --help answers at once."""

from pathlib import Path
from typing import Annotated, Any

import typer

from lobhawkes.cli.options import (
    CONFIG,
    COUNTING,
    DAYS,
    ENGINE,
    INSTRUMENT,
    JOINT,
    JSON,
    READING,
    REPORTING,
    SKIP,
    SOLVING,
    VERBOSE,
    GroupedHelp,
    takes,
)
from lobhawkes.version import VERSION

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
Inputs = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="INPUT...", help="Files, folders, globs, URIs, Delta tables, or catalog:NAME.", show_default=False
    ),
]
_OUT_HELP = "A folder or URI, delta:FOLDER, or catalog:SCHEMA.PREFIX."
Out = Annotated[str | None, typer.Option(metavar="DIR", help=_OUT_HELP, show_default=False)]
Stored = Annotated[str, typer.Argument(metavar="DIR", help=_OUT_HELP, show_default=False)]


def _print_version(asked: bool) -> None:
    if asked:
        print(VERSION)
        raise typer.Exit


_BEST_FIT = "likelihood, slow-memory or wiener-hopf. Default: the first that the output can give."


@app.callback()
def lobhawkes(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Measure how order book events trigger one another, by type, side and size."""


@app.command(cls=GroupedHelp)
@takes(CONFIG, READING, INSTRUMENT, JOINT, DAYS, SOLVING, COUNTING, ENGINE, SKIP, REPORTING, JSON, VERBOSE)
def run(inputs: Inputs = None, out: Out = None, **options: Any) -> None:
    """Fit kernels to ticks, and write tables and a report.

    Run the same command again to refresh: only new and changed days are counted.

    \b
    For example:
      lobhawkes run ticks/ --out out --bins quantile --impact
    """
    from lobhawkes.cli import actions

    actions.run(inputs, out, options)


@app.command()
@takes(CONFIG, READING, INSTRUMENT, DAYS, ENGINE, SKIP, JSON)
def events(inputs: Inputs = None, out: Out = None, **options: Any) -> None:
    """Reconstruct limit orders, cancels and trades.

    They are written to DIR/events/, and nothing is fitted.
    """
    from lobhawkes.cli import actions

    actions.events(inputs, out, options)


@app.command()
@takes(CONFIG, READING, INSTRUMENT, JSON)
def inspect(inputs: Inputs = None, **options: Any) -> None:
    """Show what is understood of an input.

    Only a sample is read. For a table of no known format, a mapping is proposed.
    """
    from lobhawkes.cli import actions

    actions.inspect(inputs, options)


@app.command()
@takes(INSTRUMENT, DAYS, SOLVING, ENGINE, REPORTING, JSON, VERBOSE)
def report(out: Stored, **options: Any) -> None:
    """Solve and report again, without reading a tick.

    The fit is made from the counts that the output has stored.
    """
    from lobhawkes.cli import actions

    actions.report(out, options)


@app.command()
@takes(INSTRUMENT, DAYS, ENGINE, SKIP, REPORTING, JSON)
def check(
    out: Annotated[str, typer.Option(metavar="DIR", help="The output that holds the fit.")],
    inputs: Inputs = None,
    in_sample: Annotated[bool, typer.Option("--in-sample", help="Include days that were fitted.")] = False,
    hold_out: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Refit without this last part of each day, and score on it.")
    ] = None,
    **options: Any,
) -> None:
    """Score the fit on days that it has not seen.

    Those are the days of INPUT, or else the rest of the run's own input.
    """
    from lobhawkes.cli import actions

    actions.check(out, inputs, in_sample, hold_out, options)


@app.command()
@takes(INSTRUMENT, DAYS, ENGINE, SKIP, JSON)
def forecast(
    out: Annotated[str, typer.Option(metavar="DIR", help="The output that holds the fit, and takes the tables.")],
    inputs: Inputs = None,
    every: Annotated[
        str, typer.Option(metavar="1s|event", help="The step of the grid, or a row at each event.")
    ] = "1s",
    horizon: Annotated[str, typer.Option(metavar="1,10", help="How far ahead to count events, in seconds.")] = "1,10",
    walk_forward: Annotated[
        bool, typer.Option("--walk-forward", help="Score each month with a fit of the months before.")
    ] = False,
    model: Annotated[str | None, typer.Option(metavar="M", help="The model to forecast. Default: book.")] = None,
    method: Annotated[str | None, typer.Option(metavar="NAME", help=_BEST_FIT)] = None,
    **options: Any,
) -> None:
    """Write each day's intensities and expected counts.

    They come from the stored fit, and no row uses anything later than its own time.
    """
    from lobhawkes.cli import actions

    actions.forecast(out, inputs, every, horizon, walk_forward, model, method, options)


@app.command()
@takes(JSON)
def prune(
    out: Stored,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would go.")] = False,
    keep_missing: Annotated[
        bool, typer.Option("--keep-missing", help="Keep the days whose ticks are gone: the default.")
    ] = False,
    delete_missing: Annotated[bool, typer.Option("--delete-missing", help="Delete those days, for good.")] = False,
    delete_superseded: Annotated[
        bool, typer.Option("--delete-superseded", help="Delete older deliveries, and the counts of replaced settings.")
    ] = False,
    **options: Any,
) -> None:
    """Delete caches and half-written files.

    It also vacuums Delta tables. A record is deleted only under a flag that names its kind.
    """
    from lobhawkes.cli import actions

    actions.prune(out, dry_run, keep_missing, delete_missing, delete_superseded, options)


@app.command()
@takes(JSON)
def compare(
    a: Annotated[str, typer.Argument(metavar="A")],
    b: Annotated[str, typer.Argument(metavar="B")],
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write every pair's difference here.")] = None,
    figures: Annotated[
        str | None, typer.Option(metavar="DIR", help="Draw durations and norms side by side here.")
    ] = None,
    **options: Any,
) -> None:
    """Compare the norms of two outputs.

    It shows the relative differences, (A - B) / A, of their rescaled norms.
    """
    from lobhawkes.cli import actions

    actions.compare(a, b, csv, figures, options)


@app.command()
@takes(JSON)
def status(out: Stored, **options: Any) -> None:
    """Show an output's result, stored days and latest runs."""
    from lobhawkes.cli import actions

    actions.status(out, options)


@app.command()
def simulate(
    out: Annotated[str, typer.Option(metavar="DIR", help="Where the days and the truth go.")],
    preset: Annotated[
        str | None, typer.Option(metavar="NAME", help="bund (the default), dax, rough or bund-dax.")
    ] = None,
    fitted: Annotated[str | None, typer.Option("--from", metavar="DIR", help="A run whose fit is simulated.")] = None,
    days: Annotated[int, typer.Option(min=1, max=100_000, metavar="N", help="The number of days.")] = 5,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The seed of every draw.")] = 0,
    duration: Annotated[float | None, typer.Option(min=1, metavar="SECONDS", help="The length of each day.")] = None,
    model: Annotated[str | None, typer.Option(metavar="M", help="The model of --from. Default: book.")] = None,
    instrument: Annotated[str | None, typer.Option(metavar="NAME", help="The instrument of --from.")] = None,
    method: Annotated[str | None, typer.Option(metavar="NAME", help=f"The fit of --from: {_BEST_FIT}")] = None,
    raw: Annotated[bool, typer.Option("--raw", help="With --from: do not smooth the kernels first.")] = False,
    chain: Annotated[bool, typer.Option("--chain", help="Write a preset as quarterly contracts, for --front.")] = False,
) -> None:
    """Write simulated ticks, with the truth beside them.

    The same seed gives the same ticks.
    """
    from lobhawkes.cli import actions

    actions.simulate(out, preset, fitted, days, seed, duration, model, instrument, method, raw, chain)


@app.command()
@takes(ENGINE, JSON)
def demo(
    out: Annotated[str, typer.Option(metavar="DIR", help="Where the ticks and the result go.")] = "out/demo",
    **options: Any,
) -> None:
    """Fit simulated days, and compare with the truth.

    It simulates a few days like the Bund's, and runs the whole job on them.
    """
    from lobhawkes.cli import actions

    actions.demo(out, options)
