import csv
import re
import shutil
import sys
from html.parser import HTMLParser
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import lobhawkes
from support.helpers import DAYS, cli, quick_run, write_days
from support.processes import days_of, two_way

NAMES = ["<script>alert(1)</script>", "=1+1", "../x"]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    source = write_days(folder / "in", DAYS[18:27], seconds=3000)
    lobhawkes.run(source, out=folder / "out", engine="local", model=["unsigned", "signed", "book", "price"])
    return folder / "out"


def test_the_report_is_self_contained_and_every_figure_and_table_is_a_file(study):
    page = Page((study / "report.html").read_text())
    images = [attributes for tag, attributes in page.tags if tag == "img"]
    assert all(image["src"].startswith("data:image/png") for image in images)
    assert all(attributes["href"].startswith("#") for tag, attributes in page.tags if "href" in attributes)
    assert not any("src" in attributes for tag, attributes in page.tags if tag == "script")
    assert (study / "report.html").stat().st_size < 10e6
    names = {path.stem for path in study.glob("latest/figures/SIM/*.png")}
    assert names > {image["alt"] for image in images} > {"durations", "book-support"}
    assert names >= {
        "durations",
        "trade-sizes",
        "autocorrelations",
        "unsigned-conditional-laws",
        "unsigned-factorised",
        "signed-kernels",
        "book-kernels-from-trades",
        "book-norms-bid-to-ask",
        "book-total-effects",
        "book-periods",
        "price-norms",
    }
    for suffix, magic in (("png", b"\x89PNG"), ("pdf", b"%PDF")):
        files = list(study.glob(f"latest/figures/SIM/*.{suffix}"))
        assert {path.stem for path in files} == names and all(path.read_bytes().startswith(magic) for path in files)
    for table in (study / "latest" / "tables").iterdir():
        assert list(study.glob(f"latest/csv/SIM/{table.name}*.csv"))
    radius = lobhawkes.open_results(study)["book"].spectral_radius
    assert f"The spectral radius is {radius:.3f}" in page.text[: page.text.index("The data, day by day")]


def overlaps_and_empty_panels(figure):
    renderer = FigureCanvasAgg(figure).get_renderer()
    figure.draw(renderer)
    texts, problems = [text for legend in figure.legends for text in legend.get_texts()], []
    for axis in [*figure.axes, *(inset for panel in figure.axes for inset in panel.child_axes)]:
        if not axis.has_data():
            problems.append("an empty panel")
        texts += [axis._left_title, axis.xaxis.label, axis.yaxis.label, *axis.texts]
        for ruler in (axis.xaxis, axis.yaxis):
            texts += [label for tick in ruler._update_ticks() for label in (tick.label1, tick.label2)]
    boxes = [
        (text.get_text(), text.get_window_extent(renderer)) for text in texts if text.get_visible() and text.get_text()
    ]
    problems += [
        f"{a!r} overlaps {b!r}"
        for (a, one), (b, other) in combinations(boxes, 2)
        if one.padded(-0.5).overlaps(other.padded(-0.5))
    ]
    inside = figure.bbox.padded(1)
    return problems + [
        f"{text!r} is cut off" for text, box in boxes if not (inside.contains(*box.min) and inside.contains(*box.max))
    ]


def problems_of(results):
    return {name: found for name, figure in results.figures().items() if (found := overlaps_and_empty_panels(figure))}


@pytest.mark.slow
def test_no_label_overlaps_another_and_no_panel_is_empty(study):
    assert problems_of(lobhawkes.open_results(study)) == {}


@pytest.mark.long
@pytest.mark.parametrize("source", ["lobster/*_1.zip", "lean/ibm", "databento/futures_mbp-1*"])
def test_nor_on_real_data(source, data, tmp_path):
    assert problems_of(lobhawkes.run(data / source, out=tmp_path, engine="local", no_report=True)) == {}


def test_descriptive_tables_equal_direct_computation(tmp_path):
    random = np.random.default_rng(0)
    ts_ns = 1_704_153_600 * 10**9 + np.cumsum(random.integers(1, 10**9, 2000))
    sizes, buys = random.integers(1, 9, 2000), random.random(2000) < 0.5
    pd.DataFrame({"ts_ns": ts_ns, "kind": "trade", "side": np.where(buys, "ask", "bid"), "size": sizes}).to_csv(
        tmp_path / "e.csv"
    )
    results = quick_run(tmp_path / "e.csv", tmp_path / "out", model="unsigned")
    for scale in ("log", "linear"):
        table, waits = (
            results.table(f"durations_{scale}").to_pandas().query("between == 'trades'"),
            np.diff(ts_ns) / 1e9,
        )
        assert table["count"].tolist() == [
            np.sum((waits > row.above_s) & (waits <= row.up_to_s)) for row in table.itertuples()
        ]
    table = results.table("trade_sizes").to_pandas()
    assert (
        dict(zip(table.signed_size, table["count"], strict=True))
        == pd.Series(np.where(buys, sizes, -sizes)).value_counts().to_dict()
    )
    table = results.table("autocorrelations").to_pandas()
    for name, series in (
        ("size by trade", sizes),
        ("volume by second", np.bincount((ts_ns - ts_ns[0]) // 10**9, sizes)),
    ):
        products = np.correlate(series - series.mean(), series - series.mean(), "full")[len(series) - 1 :][:101]
        np.testing.assert_allclose(table[table.series == name].autocorrelation, products / products[0], atol=1e-12)


def test_hostile_names_stay_text_in_the_page_the_csv_files_and_the_paths(tmp_path):
    day = days_of(two_way(), 1, 500)[0]
    events = pd.DataFrame(
        {
            "ts_ns": (np.concatenate(day) * 1e9).astype(np.int64) + 1_704_153_600 * 10**9,
            "component": np.repeat(["$\\x$<b>", "@sum"], list(map(len, day))),
        }
    )
    pd.concat(events.assign(instrument=name) for name in NAMES).to_csv(tmp_path / "e.csv", index=False)
    out = tmp_path / "deep" / "out"
    assert lobhawkes.run(tmp_path / "e.csv", out=out, engine="local").instruments == sorted(NAMES)
    page = Page((out / "report.html").read_text())
    assert NAMES[0] not in (out / "report.html").read_text()
    assert "b" not in {tag for tag, _ in page.tags} and all(name in page.text for name in NAMES)
    assert [path.name for path in out.parent.iterdir()] == ["out"]
    assert all(re.fullmatch(r"\w[\w.-]*", path.name) for path in out.rglob("*"))
    cells = {
        cell
        for path in out.glob("latest/csv/*/*.csv")
        for row in csv.reader(path.read_text().splitlines())
        for cell in row
    }
    assert {"'=1+1", "'@sum", "../x"} <= cells and not any(cell.startswith(("=", "@", "+")) for cell in cells)


def test_a_fit_shows_in_a_notebook_and_plots_are_figures():
    fit = lobhawkes.fit(days_of(two_way(), 1, 2000), 2000.0, components=["<i>", "b"])
    assert "&lt;i&gt;" in fit._repr_html_()
    for name in lobhawkes.plots.__all__:
        figure = getattr(lobhawkes.plots, name)(fit)
        assert isinstance(figure, Figure) and overlaps_and_empty_panels(figure) == []
    cells = lobhawkes.plots.norms(fit).axes[0].images[0].get_array()
    low, high = fit.interval("norms")
    np.testing.assert_array_equal(np.ptp(cells[..., :3], axis=-1) == 0, (low < 0) & (high > 0))


def test_compare_draws_the_appendix_figures(tmp_path):
    source = write_days(tmp_path / "in", DAYS[:2])
    quick_run(source, tmp_path / "a")
    quick_run(source, tmp_path / "b", randomize=True)
    assert cli("compare", tmp_path / "a", tmp_path / "b", "--figures", tmp_path / "drawn").code == 0
    assert {path.name for path in (tmp_path / "drawn").glob("*.png")} == {"SIM-book-norms.png", "SIM-durations.png"}


def pictures_of_two_instruments(folder, cores):
    for name in "AB":
        write_days(folder / "in", DAYS[:1], seed=ord(name), seconds=1000, instrument=name)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("lobhawkes.pipeline.solving.cores", lambda: cores)
        quick_run(folder / "in", folder / "out", model=["unsigned", "signed"], no_report=False)
    return {(path.parent.name, path.name): path.read_bytes() for path in folder.glob("out/latest/figures/*/*.png")}


@pytest.fixture(scope="module")
def drawn_alone(tmp_path_factory):
    return pictures_of_two_instruments(tmp_path_factory.mktemp("alone"), cores=1)


@pytest.mark.long
@pytest.mark.parametrize("helper", ["works", "dies", "cannot start"])
def test_the_figures_are_the_same_whoever_draws_them(helper, drawn_alone, tmp_path, monkeypatch):
    programs = {"works": sys.executable, "dies": shutil.which("false"), "cannot start": str(tmp_path / "absent")}
    monkeypatch.setattr(sys, "executable", programs[helper])
    assert len(drawn_alone) > 20 and pictures_of_two_instruments(tmp_path, cores=2) == drawn_alone


def test_the_report_says_how_far_the_two_sides_differ(tmp_path):
    quick_run(write_days(tmp_path / "in", DAYS[:1]), tmp_path / "out", model="signed", no_report=False)
    assert "Swapping bid and ask changes the norms by" in (tmp_path / "out" / "report.html").read_text()
