"""The manual's examples run, its links lead somewhere, and it leaves out no command, option or table."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

import lobhawkes
from lobhawkes.cli.commands import app
from lobhawkes.settings import make_settings
from support.helpers import DAYS, ROOT, cli, events_of, write_days
from support.layouts import BUILT_ON
from support.layouts import text_of as text_in_layout

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
COMMANDS = typer.main.get_command(app).commands


def text_of(name):
    return (ROOT / "docs" / name).read_text()


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def run_examples(name):
    names = {}
    exec("\n".join(blocks(text_of(name), "python")), names)
    return names


def options_of(command):
    return {name for one in COMMANDS[command].params for name in (*one.opts, *one.secondary_opts) if name[0] == "-"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_every_command_and_option_is_in_the_manual():
    usage = text_of("usage.md")
    assert [command for command in COMMANDS if f"| `{command}" not in usage] == []
    options = {option for command in COMMANDS for option in options_of(command)}
    tasks = ("usage.md", "settings.md", "models.md", "refresh.md", "forecasts.md", "simulation.md")
    assert options - set(re.findall(r"--[a-z-]+", "".join(map(text_of, tasks)))) == set()


def test_the_shell_examples_use_options_that_exist():
    lines = [line for page in PAGES for block in blocks(page.read_text(), "sh") for line in block.splitlines()]
    examples = [shlex.split(line, comments=True) for line in lines if line.startswith("lobhawkes ")]
    assert examples
    for _, command, *arguments in examples:
        assert {one for one in arguments if one.startswith("--")} <= options_of(command)


def test_the_python_page_runs_and_recovers_its_process(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_examples("python.md")
    np.testing.assert_allclose(lobhawkes.load("fit.zip").norms, [[0.3, 0], [-0.1, 0.4]], atol=0.04)
    assert Path("kernels.png").exists()
    assert names["distances"].num_rows == 8
    tables = {folder.name for folder in Path("out/latest/tables").iterdir()}
    assert tables - set(re.findall(r"`(\w+)`", text_of("output.md"))) == set()
    assert set(names["results"].summary[0]) - set(re.findall(r"`(\w+)`", text_of("output.md"))) == set()


def test_the_tick_page_finds_no_excitation_in_poisson_events():
    learner = run_examples("from-tick.md")["learner"]
    assert (np.abs(learner.kernels_norms) < 4 * learner.result.stderr("norms")).all()


def test_the_example_config_is_accepted(tmp_path):
    (config,) = blocks(text_of("settings.md"), "toml")
    (tmp_path / "job.toml").write_text(config)
    assert make_settings(str(tmp_path / "job.toml")).out == "out/bund"


def test_the_example_mapping_reads_what_it_describes(tmp_path):
    (mapping,) = blocks(text_of("formats.md"), "toml")
    (tmp_path / "mapping.toml").write_text(mapping)
    (tmp_path / "quotes.csv").write_text(
        "Stamp,Ticker,Venue,Bid,Bid Qty,Ask,Ask Qty\n"
        "2024-07-01 09:00:00.000,VOD,XLON,70.0,100,70.1,200\n"
        "2024-07-01 09:00:01.000,VOD,XLON,70.0,130,,\n"
        "2024-07-01 09:00:01.500,VOD,BATE,70.0,5,70.1,5\n"
        "2024-07-01 09:00:02.001,VOD,XLON,,,70.1,150\n"
    )
    (tmp_path / "trades.csv").write_text(
        "Stamp,Ticker,Venue,Price,Qty,Aggressor,Condition\n"
        "2024-07-01 09:00:02.000,VOD,XLON,70.1,50,B,AT\n"
        "2024-07-01 09:00:03.000,VOD,XLON,70.1,999,B,UT\n"
    )
    files = [tmp_path / "quotes.csv", tmp_path / "trades.csv"]
    events, _ = events_of(files, tmp_path / "out", "--format", "table", "--mapping", tmp_path / "mapping.toml")
    assert events[["kind", "side", "size"]].to_numpy().tolist() == [["limit", "bid", 30], ["trade", "ask", 50]]
    assert events.ts_ns[0] == pd.Timestamp("2024-07-01 08:00:01Z").value


@pytest.mark.long
def test_the_recipe_of_added_orders_runs_and_its_buys_raise_the_price(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    paths = run_examples("recipes.md")["paths"]
    assert (paths.impact[paths.time_s < 4.9] == 0).all()
    assert (paths.impact_low[paths.time_s > 15] > 0).all()
    assert Path("what-if.png").exists()


@pytest.mark.parametrize("recipe", blocks(text_of("recipes.md"), "sh"), ids=lambda recipe: recipe.split()[2])
@pytest.mark.slow
def test_the_recipes_run(recipe, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_days("ticks", [DAYS[0], DAYS[25]])
    Path("trades").mkdir()
    Path("trades/day.csv").write_text(text_in_layout(BUILT_ON["OKX"]))
    for line in recipe.splitlines():
        command, _, saved_as = line.partition(" > ")
        _, name, *arguments = shlex.split(command)
        quick = {"run": ["--engine", "local", "--no-files"], "forecast": ["--engine", "local"]}.get(name, [])
        outcome = cli(name, *arguments, *quick)
        assert outcome.code == 0, outcome.err
        if saved_as:
            Path(saved_as).write_text(outcome.out)
    assert list(Path().glob("*/report.html"))
