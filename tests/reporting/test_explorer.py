"""The report, by clicking in Chromium with the network off."""

import html
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

import lobhawkes
from support.helpers import DAYS, quick_run, write_days
from support.processes import days_of, two_way

pytestmark = pytest.mark.slow
HOSTILE = ["</script><script>alert(1)</script>", "<img src=x onerror=alert(2)>", "<!--<script>"]
PAGE = {"no_report": False, "no_files": True}
PATIENCE_MS = 180_000  # Every wait is for a state. This only ends a hang, so it must outlast a very busy machine.


@pytest.fixture
def visit():
    """Opens a file. Any error, dialog or request for something else fails the test."""
    chromium, faults = shutil.which("chromium") or shutil.which("google-chrome"), []
    if not chromium:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=["--host-resolver-rules=MAP * ~NOTFOUND"])
        page = browser.new_context(offline=True, viewport={"width": 1400, "height": 900}).new_page()
        page.set_default_timeout(PATIENCE_MS)
        expect.set_options(timeout=PATIENCE_MS)
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on(
            "request", lambda request: request.url.startswith(("file:", "data:", "blob:")) or faults.append(request.url)
        )
        yield lambda path: page.goto(path.as_uri()) and page
        browser.close()
    assert faults == []


NOTE_THE_HOVERED_CELL = """matrix => {
    matrix.on("plotly_hover", event => { matrix.dataset.hovered = `${event.points[0].y},${event.points[0].x}`; });
}"""


def point_at(page, target, source, size):
    """Returns once the plot has seen the pointer, which it does a little later. A click before that is lost."""
    matrix = page.locator("#matrix")
    matrix.scroll_into_view_if_needed()
    box = page.locator("#matrix .nsewdrag").bounding_box()
    matrix.evaluate(NOTE_THE_HOVERED_CELL)
    page.mouse.move(
        box["x"] + box["width"] * (source + 0.5) / size, box["y"] + box["height"] * (target + 0.5) / size, steps=3
    )
    expect(matrix).to_have_attribute("data-hovered", f"{target},{source}")


def click(page, *cell):
    point_at(page, *cell)
    page.mouse.down()
    page.mouse.up()


def curves(page, plot):
    return page.evaluate(f"document.getElementById('{plot}').data.filter(one => one.name).map(one => [one.x, one.y])")


def test_hovering_clicking_pinning_and_switching(visit, tmp_path):
    source = write_days(tmp_path / "in", DAYS[20:24], seconds=1500)
    results = quick_run(
        source, tmp_path / "out", model=["signed", "book"], bins="3", method="wiener-hopf,likelihood", **PAGE
    )
    fit, page = results["book"], visit(tmp_path / "out" / "report.html")
    assert not list((tmp_path / "out").glob("latest/figures")) and page.locator("#matrix").bounding_box()["y"] < 450
    point_at(page, 6, 5, 12)
    expect(page.locator("#matrix .hovertext")).to_contain_text("buy trades of size over 3 (Ta2)")
    expect(page.locator("#matrix .hovertext")).to_contain_text(f"{fit.norms[6, 5]:.3f} (95% interval")
    click(page, 6, 5, 12)
    expect(page.locator("#chosen")).to_contain_text("(Ta2) to limit orders at the bid")
    ((lags, per_decade),) = curves(page, "kernel")
    assert np.sum(per_decade) * np.log10(lags[1] / lags[0]) == pytest.approx(fit.norms[6, 5], abs=0.002)
    assert curves(page, "cumulative")[0][1][-1] == pytest.approx(fit.norms[6, 5], abs=0.001)
    assert curves(page, "history")[0][0] == ["2024-01", "2024-02"] and len(curves(page, "law")) == 1
    page.click("#pin")
    page.select_option("#method", "likelihood")
    assert curves(page, "cumulative")[1][1][-1] == pytest.approx(
        results["SIM", "book", "likelihood"].norms[6, 5], abs=0.001
    )
    page.check("#raw")
    assert len(curves(page, "kernel")[0][0]) == len(fit.lags_s)
    page.click("#pins button")
    page.select_option("#model", "signed")
    page.select_option("#kind", "rescaled_norms")
    click(page, 0, 0, 4)
    expect(page.locator("#chosen")).to_contain_text(
        f"{results['SIM', 'signed', 'likelihood'].rescaled_norms[0, 0]:.3f}"
    )


def test_many_instruments_with_hostile_names_are_a_sortable_table(visit, tmp_path):
    frames = []
    for number, name in enumerate(HOSTILE):
        day = days_of(two_way(), 1, 900 - 200 * number)[0]
        ts_ns = (np.concatenate(day) * 1e9).astype(np.int64) + pd.Timestamp(DAYS[0]).value
        frames.append(
            pd.DataFrame({"instrument": name, "ts_ns": ts_ns, "component": np.repeat(HOSTILE[:2], list(map(len, day)))})
        )
    pd.concat(frames).to_parquet(tmp_path / "events.parquet")
    quick_run(tmp_path / "events.parquet", tmp_path / "out", model="custom", **PAGE)
    page = visit(tmp_path / "out" / "latest" / "report.html")
    page.click("#instruments th:text('events')")
    assert page.locator("#instruments td:first-child").all_text_contents() == HOSTILE[::-1]
    page.locator("#instruments td:first-child").nth(1).click()
    expect(page.locator("section.series:visible h1")).to_have_text(HOSTILE[1])
    point_at(page, 0, 1, 2)
    expect(page.locator("#matrix .hovertext")).to_contain_text(HOSTILE[1])
    page.locator("#instruments a").first.click()
    page.wait_for_url("**/pages/*.html")
    expect(page.locator("h1")).to_contain_text(HOSTILE[2])
    expect(page.locator("#matrix .main-svg").first).to_be_visible()


def test_a_fit_shows_the_explorer_in_a_notebook(visit, tmp_path):
    shown = lobhawkes.fit(days_of(two_way(), 1, 2000), 2000.0, components=HOSTILE[:2])._repr_html_()
    assert html.escape(HOSTILE[1]) in shown and len(re.findall("<iframe", shown)) == 1
    (tmp_path / "cell.html").write_text(f'<meta charset="utf-8">{shown}')
    expect(visit(tmp_path / "cell.html").frame_locator("iframe").locator("#chosen")).to_contain_text(HOSTILE[0])
