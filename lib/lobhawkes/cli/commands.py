"""The commands. Each turns its options into settings, calls one job and shows the outcome."""

import importlib.util
from pathlib import Path
from typing import Annotated, Any

import typer

from lobhawkes import api
from lobhawkes.cli import show, show_check, show_input, show_simulated, terminal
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
    takes,
)
from lobhawkes.commands.compare import compare as compare_results
from lobhawkes.commands.compare import comparison_figures
from lobhawkes.commands.events import export_events
from lobhawkes.commands.inspect import inspect as inspect_input
from lobhawkes.commands.simulate import fitted_market, write_market
from lobhawkes.commands.status import read_status
from lobhawkes.engines.base import Record
from lobhawkes.errors import SettingsError
from lobhawkes.pipeline.index import open_engine
from lobhawkes.publish.output import open_output
from lobhawkes.results import Results
from lobhawkes.settings import make_settings
from lobhawkes.store.folder import FolderStore
from lobhawkes.study.tidy import to_csv
from lobhawkes.synthetic import steps
from lobhawkes.synthetic.market import business_days, preset_market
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


@app.callback()
def lobhawkes(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Measure how order book events trigger one another, by type, side and size."""


@app.command()
@takes(CONFIG, READING, INSTRUMENT, JOINT, DAYS, SOLVING, COUNTING, ENGINE, SKIP, REPORTING, JSON)
def run(inputs: Inputs = None, out: Out = None, **options: Any) -> None:
    """Ticks to kernels, tables and a report. Run it again to refresh."""
    config = options.pop("config")
    settings = make_settings(config, input=inputs or None, out=out, **options)
    if not settings.out:
        raise SettingsError("no output: give --out DIR, or `out` in the config")
    show.results(api.run(inputs, out=out, config=config, **options), as_json=settings.as_json)


@app.command()
@takes(CONFIG, READING, INSTRUMENT, DAYS, ENGINE, SKIP, JSON)
def events(inputs: Inputs = None, out: Out = None, **options: Any) -> None:
    """Reconstruct limit orders, cancels and trades into DIR/events/."""
    settings = make_settings(options.pop("config"), input=inputs or None, out=out, **options)
    with open_engine(settings) as engine:
        show_input.exported(export_events(settings, engine), as_json=settings.as_json)


@app.command()
@takes(CONFIG, READING, INSTRUMENT, JSON)
def inspect(inputs: Inputs = None, **options: Any) -> None:
    """Show what is understood of an input, from a sample of it."""
    settings = make_settings(options.pop("config"), input=inputs or None, engine="local", **options)
    with open_engine(settings) as engine:
        show_input.inspected(inspect_input(settings, engine), as_json=settings.as_json)


@app.command()
@takes(INSTRUMENT, DAYS, SOLVING, ENGINE, REPORTING, JSON)
def report(out: Stored, **options: Any) -> None:
    """Solve and report again from the stored counts, without reading a tick."""
    show.results(api.report(out, **options), as_json=options["json"])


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
    """Score the fit on held-out days: those of INPUT, or else the rest of its own input."""
    results = api.check(inputs, out=out, in_sample=in_sample, hold_out=hold_out, **options)
    show_check.checked(results, as_json=options["json"])


@app.command()
@takes(INSTRUMENT, DAYS, ENGINE, SKIP, JSON)
def forecast(
    out: Annotated[str, typer.Option(metavar="DIR", help="The output that holds the fit, and takes the tables.")],
    inputs: Inputs = None,
    every: Annotated[
        str, typer.Option(metavar="1s|event", help="The step of the grid, or a row at each event.")
    ] = "1s",
    horizon: Annotated[str, typer.Option(metavar="1,10", help="In seconds.")] = "1,10",
    walk_forward: Annotated[
        bool, typer.Option("--walk-forward", help="Score each month with a fit of the months before.")
    ] = False,
    model: Annotated[str | None, typer.Option(metavar="M", help="Default: book.")] = None,
    method: Annotated[str | None, typer.Option(metavar="NAME", help="Default: likelihood, if it was fitted.")] = None,
    **options: Any,
) -> None:
    """Write each day's intensities and expected counts, from the stored fit and with no look ahead."""
    as_json = options.pop("json")
    options |= {"every": every, "horizon": horizon, "walk_forward": walk_forward, "model": model, "method": method}
    show.forecasts(api.forecast(inputs, out=out, **options), as_json=as_json)


@app.command()
@takes(JSON)
def prune(
    out: Stored,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would go.")] = False,
    keep_missing: Annotated[
        bool, typer.Option("--keep-missing", help="Keep the days whose ticks are gone: the default.")
    ] = False,
    delete_missing: Annotated[bool, typer.Option("--delete-missing", help="Delete them too, for good.")] = False,
    **options: Any,
) -> None:
    """Delete older deliveries, other settings' counts and stale caches, and vacuum Delta tables."""
    show.pruned(
        api.prune(out, dry_run=dry_run, keep_missing=keep_missing, delete_missing=delete_missing),
        as_json=options["json"],
    )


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
    """Relative differences, (A - B) / A, of two runs' rescaled norms."""
    with open_engine(make_settings(engine="spark" if "catalog:" in a + b else "local", input=[a, b])) as engine:
        outputs = open_output(a, engine), open_output(b, engine)
        first, second = (Results(output.store, output.require_manifest()) for output in outputs)
        table = compare_results(first, second)
        if figures:
            FolderStore(figures).put(
                Record(name, {}, content) for name, content in comparison_figures(first, second).items()
            )
    if csv:
        FolderStore(str(csv.parent)).put([Record(csv.name, {}, to_csv(table))])
    show_check.compared(table, as_json=options["json"])


@app.command()
@takes(JSON)
def status(out: Stored, **options: Any) -> None:
    """Show an output's result, its stored days and its latest runs."""
    with open_engine(make_settings(engine="spark" if out.startswith("catalog:") else "local", out=out)) as engine:
        show.status(read_status(open_output(out, engine)), as_json=options["json"])


@app.command()
def simulate(
    out: Annotated[str, typer.Option(metavar="DIR", help="Where the days and the truth go.")],
    preset: Annotated[
        str | None, typer.Option(metavar="NAME", help="bund (the default), dax, rough or bund-dax.")
    ] = None,
    fitted: Annotated[str | None, typer.Option("--from", metavar="DIR", help="A run whose fit is simulated.")] = None,
    days: Annotated[int, typer.Option(min=1, max=100_000, metavar="N")] = 5,
    seed: Annotated[int, typer.Option(min=0, metavar="N")] = 0,
    duration: Annotated[float | None, typer.Option(min=1, metavar="SECONDS", help="Of each day.")] = None,
    model: Annotated[str | None, typer.Option(metavar="M", help="With --from. Default: book.")] = None,
    instrument: Annotated[str | None, typer.Option(metavar="NAME", help="With --from.")] = None,
    raw: Annotated[bool, typer.Option("--raw", help="With --from: do not smooth the kernels first.")] = False,
    chain: Annotated[bool, typer.Option("--chain", help="Write a preset as quarterly contracts, for --front.")] = False,
) -> None:
    """Write seeded, simulated level-I ticks, with the truth beside them."""
    if fitted and (preset or chain):
        raise SettingsError("give --preset or --from, not both" if preset else "--chain goes with a preset")
    if not fitted and (model or instrument or raw):
        raise SettingsError("--model, --instrument and --raw go with --from")
    if fitted:
        market = fitted_market(api.open_results(fitted), instrument, model, duration, raw=raw)
    else:
        market = preset_market(preset or "bund", duration, chain=chain)
    show_simulated.simulated(market, days, write_market(market, business_days(days), seed, out), out)


@app.command()
@takes(ENGINE, JSON)
def demo(out: Annotated[str, typer.Option(metavar="DIR")] = "out/demo", **options: Any) -> None:
    """Simulate a few Bund-like days, run the job, and show the estimate beside the truth."""
    from lobhawkes.reporting.diagnostics import against_truth
    from lobhawkes.reporting.drawing import saved

    if not options["engine"] and importlib.util.find_spec("pyspark") is None:
        terminal.note("pyspark is not installed, so the demo runs on the local engine.")
        options["engine"] = "local"
    truth = api.simulate(f"{out}/ticks", preset="bund", days=5)
    results = api.run(f"{out}/ticks", out=out, config="bund", **options)
    fit, store = results["book"], FolderStore(out)
    store.put([Record("truth.png", {}, saved(against_truth(fit, truth), "png"))])
    show.results(results, as_json=options["json"], brief=True)
    if not options["json"]:
        show_simulated.beside_truth(fit, truth, results.summary[-1]["reaction_time_s"], store.name)
        days = [steps.stepped_day(day, 20_000, 0) for day in business_days(5)]
        stepped = api.run(days, model="signed", bins=steps.SIZE_EDGES, impact=True, max_lag=1, no_report=True)
        show_simulated.impact_beside_truth(stepped.table("impact"), steps.lasting_impact())
