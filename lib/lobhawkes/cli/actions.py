"""Each command turns its options into settings, calls one job and shows the outcome."""

import importlib.util
from pathlib import Path
from typing import Any

from lobhawkes import api
from lobhawkes.analysis.tidy import to_csv
from lobhawkes.cli import show, show_check, show_input, show_simulated, terminal
from lobhawkes.engines.base import Record
from lobhawkes.errors import SettingsError
from lobhawkes.market import steps
from lobhawkes.market.market import business_days, preset_market
from lobhawkes.output.publish.output import open_output
from lobhawkes.output.store.folder import FolderStore
from lobhawkes.pipeline.commands.compare import compare as compare_results
from lobhawkes.pipeline.commands.compare import comparison_figures
from lobhawkes.pipeline.commands.events import export_events
from lobhawkes.pipeline.commands.inspect import inspect as inspect_input
from lobhawkes.pipeline.commands.simulate import fitted_market, write_market
from lobhawkes.pipeline.commands.status import read_status
from lobhawkes.pipeline.index import open_engine
from lobhawkes.pipeline.results import Results
from lobhawkes.settings import make_settings


def run(inputs: list[str] | None, out: str | None, options: dict[str, Any]) -> None:
    config = options.pop("config")
    verbose = options.pop("verbose")
    settings = make_settings(config, input=inputs or None, out=out, **options)
    if not settings.out:
        raise SettingsError("no output: give --out DIR, or `out` in the config")
    show.results(api.run(inputs, out=out, config=config, **options), as_json=settings.as_json, verbose=verbose)


def events(inputs: list[str] | None, out: str | None, options: dict[str, Any]) -> None:
    settings = make_settings(options.pop("config"), input=inputs or None, out=out, **options)
    with open_engine(settings) as engine:
        show_input.exported(export_events(settings, engine), as_json=settings.as_json)


def inspect(inputs: list[str] | None, options: dict[str, Any]) -> None:
    settings = make_settings(options.pop("config"), input=inputs or None, engine="local", **options)
    with open_engine(settings) as engine:
        show_input.inspected(inspect_input(settings, engine), as_json=settings.as_json)


def report(out: str, options: dict[str, Any]) -> None:
    verbose = options.pop("verbose")
    show.results(api.report(out, **options), as_json=options["json"], verbose=verbose)


def check(out: str, inputs: list[str] | None, in_sample: bool, hold_out: float | None, options: dict[str, Any]) -> None:
    results = api.check(inputs, out=out, in_sample=in_sample, hold_out=hold_out, **options)
    show_check.checked(results, as_json=options["json"])


def forecast(
    out: str,
    inputs: list[str] | None,
    every: str,
    horizon: str,
    walk_forward: bool,
    model: str | None,
    method: str | None,
    options: dict[str, Any],
) -> None:
    as_json = options.pop("json")
    options |= {"every": every, "horizon": horizon, "walk_forward": walk_forward, "model": model, "method": method}
    show.forecasts(api.forecast(inputs, out=out, **options), as_json=as_json)


def prune(
    out: str, dry_run: bool, keep_missing: bool, delete_missing: bool, delete_superseded: bool, options: dict[str, Any]
) -> None:
    pruned = api.prune(
        out,
        dry_run=dry_run,
        keep_missing=keep_missing,
        delete_missing=delete_missing,
        delete_superseded=delete_superseded,
    )
    show.pruned(pruned, as_json=options["json"])


def compare(a: str, b: str, csv: Path | None, figures: str | None, options: dict[str, Any]) -> None:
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


def status(out: str, options: dict[str, Any]) -> None:
    with open_engine(make_settings(engine="spark" if out.startswith("catalog:") else "local", out=out)) as engine:
        show.status(read_status(open_output(out, engine)), as_json=options["json"])


def simulate(
    out: str,
    preset: str | None,
    fitted: str | None,
    days: int,
    seed: int,
    duration: float | None,
    model: str | None,
    instrument: str | None,
    method: str | None,
    raw: bool,
    chain: bool,
) -> None:
    if fitted and (preset or chain):
        raise SettingsError("give --preset or --from, not both" if preset else "--chain goes with a preset")
    if not fitted and (model or instrument or method or raw):
        raise SettingsError("--model, --instrument, --method and --raw go with --from")
    if fitted:
        market = fitted_market(api.open_results(fitted), instrument, model, duration, raw=raw, method=method)
    else:
        market = preset_market(preset or "bund", duration, chain=chain)
    show_simulated.simulated(market, days, write_market(market, business_days(days), seed, out), out)


def demo(out: str, options: dict[str, Any]) -> None:
    from lobhawkes.reporting.diagnostics import against_truth
    from lobhawkes.reporting.drawing import saved

    if not options["engine"] and importlib.util.find_spec("pyspark") is None:
        terminal.note("pyspark is not installed, so the demo runs on the local engine.")
        options["engine"] = "local"
    truth = api.simulate(f"{out}/ticks", preset="bund", days=5)
    results = api.run(f"{out}/ticks", out=out, config="bund", **options)
    fit = results["book"]
    store = FolderStore(out)
    store.put([Record("truth.png", {}, saved(against_truth(fit, truth), "png"))])
    show.results(results, as_json=options["json"])
    if not options["json"]:
        show_simulated.beside_truth(fit, truth, results.summary[-1]["reaction_time_s"], store.name)
        days = [steps.stepped_day(day, 20_000, 0) for day in business_days(5)]
        stepped = api.run(days, model="signed", bins=steps.SIZE_EDGES, impact=True, max_lag=1, no_report=True)
        show_simulated.impact_beside_truth(stepped.table("impact"), steps.lasting_impact())
