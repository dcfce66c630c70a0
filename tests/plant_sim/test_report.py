"""The report, in Chromium."""

from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from headworks.plant_sim.report import MAX_POINTS, score_cells, write_report
from headworks.plant_sim.study import Chart, Study, Trace
from support.peers import chromium

HOSTILE = "</script><img src=x onerror=document.title='spoiled'><b>FT1"
TIMES_S = 1_711_324_800 + 10.0 * np.arange(40_000)


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    flow = 100 + np.sin(TIMES_S / 9000)
    flow[12_345] = 555
    lines = [Trace("mpc", TIMES_S, flow), Trace("pi", TIMES_S[:3], [1, np.nan, 2], shown=False)]
    charts = [
        Chart("Flow", "L/s", [Trace("Band", TIMES_S[[0, -1]], [90, 90], reference=True), *lines]),
        Chart(HOSTILE, HOSTILE, [*lines, Trace(HOSTILE, TIMES_S[:2], [1, 2])]),
        Chart("Fit", "1/h", [Trace("mpc", [0.5, 1, 2], [3, 4, 5], points=True)], x_label="Air, m³/h"),
    ]
    scores = {"mpc": {"rough": 47.21, "note": None}, "pi": {"rough": 94.42, "note": HOSTILE}}
    study = Study(HOSTILE, {"rough": "Roughness, L/s", "note": "Note"}, scores, charts, [HOSTILE], [HOSTILE])
    study = replace(study, unscored_s=(TIMES_S[0], TIMES_S[8640]))
    write_report(study, path := tmp_path_factory.mktemp("report") / "report.html", HOSTILE)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium()).new_page(timezone_id="America/Denver")
        heard = []
        page.on("pageerror", heard.append)
        page.on("console", lambda message: message.type == "error" and heard.append(message.text))
        page.on("request", lambda request: request.url != path.as_uri() and heard.append(request.url))
        page.set_default_timeout(120_000)
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-drawn]")
        yield page, heard


def each_plot(page, expression):
    return page.eval_on_selector_all(".plot", f"plots => plots.map(plot => {expression})")


def test_it_draws_with_no_error_and_no_request(opened):
    page, heard = opened
    assert each_plot(page, "plot.querySelectorAll('.js-line').length") == [2, 2, 0]
    assert page.locator(".plot .point").count() == 3
    assert page.locator("tbody tr").first.inner_text().split() == ["mpc", "47.2", "-"]
    short, long = (bar.bounding_box()["width"] for bar in page.locator(".bar i").all())
    assert short / long == pytest.approx(0.5, abs=0.01)
    assert page.locator(".plot").get_by_text("not scored").count() == 2
    assert heard == []


def test_a_long_line_is_thinned_but_keeps_its_peak_and_its_utc_times(opened):
    line = each_plot(opened[0], "plot.data[1]")[0]
    assert len(line["y"]) <= MAX_POINTS + 2
    assert line["x"][line["y"].index(555)] == "2024-03-26T10:17:30.000"


def test_users_text_stays_text(opened):
    page, _ = opened
    assert page.title() == page.inner_text("h1") == page.locator(".ytitle").nth(1).text_content() == HOSTILE
    assert page.locator("img, b").count() == 0


def test_charts_over_time_zoom_together_and_share_their_switches(opened):
    page, _ = opened
    page.get_by_role("button", name="2 days").click()
    for _ in range(1200):
        if each_plot(page, "plot.layout.xaxis.autorange")[1] is False:
            break
        page.wait_for_timeout(50)
    first, second, third = each_plot(page, "plot.layout.xaxis.range")
    assert first == second != third
    assert first[0].startswith("2024-03-27")
    for lines in (1, 0):
        page.get_by_role("button", name="pi", exact=True).click()
        assert each_plot(page, "plot.data.filter(line => line.name == 'pi' && line.visible).length") == [
            lines,
            lines,
            0,
        ]


def test_the_numbers_of_a_column_share_their_decimals():
    rows = {"a": {"x": 0.01234, "y": 1234.5}, "b": {"x": 0.0, "y": float("nan")}}
    assert score_cells(Study("", {"x": "", "y": ""}, rows)) == {"a": ["0.0123", "1234"], "b": ["0.0000", "-"]}
