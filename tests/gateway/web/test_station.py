"""A whole station in a real browser: from a bit in a PLC to the people on call, and to the day's report."""

from datetime import UTC, datetime

import pytest
from playwright.async_api import expect
from python_calamine import CalamineWorkbook

from headworks.gateway.config.loader import load
from headworks.gateway.notify import notifier
from support.browser import LINES, MARKUP, browser_page, button, has_lines, log_in, shown
from support.gateway import until, write_config
from support.plc import stepped_plc
from support.ports import free_port
from support.recipients import MailServer, Webhook
from support.web import SECURED, site

STATION = """
[gateway]
display = {{ flow = "MGD", length = "ft", volume = "MG" }}

[loops.Screens]
kind = "tags"
scan_s = 0.2
tags.Tripped = {{ type = "bool", alarms.on = {{ priority = "urgent", message = '{message}' }} }}
tags.Headloss = {{ unit = "m", range = [0, 1], alarms.high = {{ limit = 0.6096 }} }}

[loops.Screens.io]
driver = "modbus"
host = "127.0.0.1"
port = {port}
signals.Headloss = {{ register = 40, type = "float32" }}
signals.Tripped = {{ register = 42, bit = 3 }}

[notify.duty]
url = "{mail}"

[notify.manager]
url = "{hook}"
after_s = 2
"""
MGD_LPS = 3_785_411.784 / 86_400


async def saved_sheet(page, control):
    async with page.expect_download() as download:
        await control.click()
    with (await (await download.value).path()).open("rb") as file:
        return CalamineWorkbook.from_filelike(file).get_sheet_by_index(0).to_python()


@pytest.fixture
async def station(tmp_path, monkeypatch):
    monkeypatch.setattr(notifier, "QUIET_S", 0.1)
    with MailServer() as mail, Webhook() as hook:
        text = SECURED + STATION.format(message=MARKUP, port=free_port(), mail=mail.url, hook=hook.url)
        screens = load(write_config(tmp_path, text, "veas")).loops["Screens"]
        with stepped_plc({"Screens": screens}, "modbus", port=None) as plc:
            async with site(tmp_path, text, speed=1) as running:
                running.add_user("operator")
                yield running, plc, mail.received, hook.received


async def test_a_trip_reaches_those_on_call_and_the_report_in_feet_and_mgd_on_a_german_screen(station):
    running, plc, mails, hooks = station
    near_noon = f"Etc/GMT{datetime.now(UTC).hour - 12:+d}"  # so that all of this falls on one day
    async with browser_page(running.url, refusals=[422], locale="de-DE", timezone_id=near_noon) as page:
        dialog = page.get_by_role("dialog")
        await log_in(page, "operator")
        await page.get_by_label("Pages", exact=True).get_by_role("link", name="Screens").click()
        await expect(shown(page, "Screens.Tripped")).to_have_text("No")

        plc.order("set Tripped 1")
        plc.order("set Headloss 0.762")
        plc.advance(0.2)
        await expect(page.get_by_label("Alarm banner")).to_contain_text(f"Screens: Tripped on {MARKUP}")
        await expect(shown(page, "Screens.Headloss")).to_contain_text("2.50ft")
        await until(lambda: mails)
        assert "Screens.TrippedOn raised" in mails[0]["subject"]
        await until(lambda: hooks)
        assert "Screens.TrippedOn not acknowledged" in hooks[0]["title"] and MARKUP in hooks[0]["message"]

        await button(page, "Acknowledge Screens: Tripped on").click()
        await page.keyboard.type("Rechen blockiert\n")
        await expect(dialog).to_have_count(0)
        plc.order("set Tripped 0")
        plc.advance(0.2)
        await until(lambda: "TrippedOn cleared" in mails[-1]["subject"])

        await page.get_by_role("link", name="Basin").click()
        await expect(page.locator(".tank .weir")).to_have_text("Weir 32.81 ft")
        await button(page, "Change Max pump flow").click()
        await page.keyboard.type("1.500\n")
        await expect(dialog.get_by_role("alert")).to_contain_text("two ways")
        await dialog.get_by_label("New value (0 to 251.0690 MGD)").fill("240,5")
        await button(dialog, "Next").click()
        await expect(dialog).to_contain_text("From 251.1 MGD to 240.5 MGD")
        await button(dialog, "Confirm").click()
        await expect(shown(page, "Basin.MaxPumpFlow")).to_have_text("240.5MGD")
        assert running.value("Basin.MaxPumpFlow") == pytest.approx(240.5 * MGD_LPS)
        await button(page, "Change Level setpoint").click()
        await page.keyboard.type("9,5\n")
        await button(dialog, "Next").wait_for(state="detached")
        await button(dialog, "Confirm").click()
        await expect(dialog.get_by_role("alert")).to_contain_text("9.5 ft is outside the band, 5.9060 to 9.1860 ft")
        await button(dialog, "Cancel").click()

        await page.goto(f"{running.url}/#/history?tag=Screens.Headloss&tag=Screens.Tripped&last=300")
        await has_lines(page, "Screens: Headloss")
        peak = await page.evaluate(f"Math.max(...{LINES}.find((line) => line.name === 'Screens: Headloss').y)")
        assert peak == pytest.approx(2.5)
        await expect(page.get_by_label("What happened")).to_contain_text("high raised2.50 ft, limit 2.00 ft")
        head, *rows = await saved_sheet(page, button(page, "Export spreadsheet"))
        assert "ft" in head[1] and rows[-1][1] == pytest.approx(2.5)

        await page.get_by_role("link", name="Alarms", exact=True).click()
        await button(page, "Export").click()
        assert any("Rechen blockiert" in row for row in await saved_sheet(page, button(dialog, "Save")))

        await page.get_by_role("link", name="Reports").click()
        for period in ("Day", "Month"):
            await page.get_by_label("Report of a").select_option(label=period)
            await expect(page.get_by_role("heading", level=2)).to_contain_text({"Day": "Daily"}.get(period, "Monthly"))
            trip = page.locator('[aria-label="Alarms"] tr', has_text="TrippedOn").locator("td")
            assert [await trip.nth(column).text_content() for column in (2, 5)] == ["1", "operator"]
            await expect(page.get_by_label("Changes")).to_contain_text("240.5 MGD")
        await page.emulate_media(media="print")
        await expect(page.locator("header")).to_be_hidden()
        await expect(page.get_by_label("Changes")).to_be_visible()


async def test_a_long_list_of_tags_is_paged_searched_and_sifted_for_alarms(tmp_path):
    rows = [f"Pump{number}.Current,A,Motor of line {number},0,100,80" for number in range(1, 301)]
    (tmp_path / "tags.csv").write_text("\n".join(["name,unit,description,min,max,alarms.high.limit", *rows]))
    text = '[loops.Hall]\nkind = "tags"\nscan_s = 1\ntags_file = "tags.csv"'
    async with site(tmp_path, text) as running, browser_page(running.url) as page:
        process = page.get_by_label("Process")
        await page.goto(f"{running.url}/#/loop/Hall")
        await expect(process.locator("[data-tag]")).to_have_count(60)
        await button(process, "Next").click()
        await expect(process).to_contain_text("61 to 120 of 300")
        await process.get_by_label("Find a tag").fill("line 299")
        await expect(process.get_by_role("link")).to_have_text(["Pump 299 · Current"])
        await expect(page.get_by_role("img", name="Trend of Pump 299 · Current")).to_be_visible()
        await process.get_by_label("Find a tag").fill("")
        running.publish("Hall", **{"Pump250.Current": 90.0})
        await process.get_by_label("In alarm").check()
        await expect(process.get_by_role("link")).to_have_text(["Pump 250 · Current"])
