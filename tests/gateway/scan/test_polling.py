"""Plain tags against plc-sim, and in every view."""

import asyncio
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from asyncua import Client, ua

from headworks.control.loop import Status
from headworks.gateway.config.loader import load
from headworks.gateway.model.refusal import Refused
from headworks.gateway.model.tags import Quality
from support.gateway import gateway, until, write_config
from support.lockstep import PATIENCE_S, Works, stepped_clock
from support.plc import stepped_plc

TAGS = """
[loops.Basin]
kind = "tags"
scan_s = 10
tags.Current = { unit = "A", range = [0, 200], alarms.high = { limit = 150, deadband = 5, delay_s = 20 } }
tags.Tripped = { type = "bool", alarms.on = { priority = "urgent", message = "Reset the motor." } }
tags.Ready = { type = "bool", alarms.off = {} }
tags."Rake.State" = { states = ["Parked", "Raking", "In a jam"], alarms."In a jam" = {} }
tags.Gate = { unit = "%", range = [0, 100], writer = "operator" }
tags.Horn = { type = "bool", writer = "operator" }
tags.Starts = {}
"""
IO = {
    "modbus": """
[loops.Basin.io]
driver = "modbus"
host = "127.0.0.1"
signals.Current = { register = 40, scale = 0.1 }
signals.Tripped = { register = 41, bit = 3 }
signals.Ready = { register = 41, bit = 15 }
signals."Rake.State" = { register = 43, offset = -1 }
signals.Gate = { register = 42 }
signals.Horn = { register = 0, area = "coil" }
signals.Starts = { register = 0, area = "input", type = "uint32" }
""",
    "opcua": """
[loops.Basin.io]
driver = "opcua"
url = "opc.tcp://127.0.0.1"
signals.Current = { node = "ns=2;s=Current" }
signals.Tripped = { node = "ns=2;s=Word", bit = 3 }
signals.Ready = { node = "ns=2;s=Word", bit = 15 }
signals."Rake.State" = { node = "ns=2;s=Rake" }
signals.Gate = { node = "ns=2;s=Gate" }
signals.Horn = { node = "ns=2;s=Horn" }
signals.Starts = { node = "ns=2;s=Starts" }
""",
}


@asynccontextmanager
async def station(folder, protocol, **io):
    kind = load(write_config(folder, TAGS + IO[protocol])).loops["Basin"]
    with stepped_plc({"Basin": kind}, protocol) as plc:
        port = plc.rack.links["Basin"].port
        io |= {"port": port} if protocol == "modbus" else {"url": f"opc.tcp://127.0.0.1:{port}"}
        site = Works(
            folder, plc, kind.model_copy(update={"io": kind.io.model_copy(update=io | {"timeout_s": PATIENCE_S})})
        )
        site.writes, write = [], site.program.write
        site.program.write = lambda *written: (site.writes.append(written), write(*written))
        with stepped_clock(site):
            try:
                await site.start()
                await site.scan(2)
                yield site
            finally:
                await site.kill()


@pytest.mark.parametrize("protocol", IO)
async def test_values_come_in_their_types_with_quality_and_raise_their_alarms(tmp_path, protocol):
    async with station(tmp_path, protocol) as site:
        assert [repr(site[name]) for name in ("Tripped", "Ready", "Rake.State")] == ["False", "True", "0"]
        assert (site.status, site["StatusReason"], site.active_alarms) == (Status.NORMAL, "", set())
        for order in ("Current 160", "Tripped true", "Rake.State 2"):
            site.plc.order(f"set {order}")
        await site.scan(3)
        assert site.active_alarms == {"TrippedOn", "Rake_StateInAJam"} and site["Ready"]
        await site.scan()
        assert [(e.new, e.old, e.severity, e.message) for e in site.events] == [
            ("true", "", 900, "Reset the motor."),
            ("In a jam", "", 500, "Rake.State is In a jam."),
            ("160", "150", 500, "Current is high."),
        ]
        for order in ("Current 146", "Tripped 0", "Ready 0", "Rake.State 7"):
            site.plc.order(f"set {order}")
        await site.scan(6)
        assert site.active_alarms == {"CurrentHigh", "ReadyOff", "Rake_StateInAJam", "BadSensor"}
        assert site.quality("Rake.State") is Quality.BAD and "7 is none of its states" in site["StatusReason"]
        site.plc.order("cut")
        await site.scan(3)
        assert (site["Ready"], site.quality("Ready"), site.status) == (False, Quality.LOST, Status.HOLDING)
        assert "DeviceLost" in site.active_alarms and not site.writes


@pytest.mark.parametrize("protocol", IO)
async def test_a_write_is_made_once_and_never_again(tmp_path, protocol):
    async with station(tmp_path, protocol) as site:
        await site.command("Gate", 30)
        await site.command("Horn", True)
        assert (site["Gate"], site["Horn"]) == (30, True) and site.events[0].message.endswith("from 50 to 30.")
        site.plc.order("cut")
        with pytest.raises(Refused, match="The PLC at"):
            await site.command("Gate", 40)
        site.plc.order("mend")
        site.plc.order("set Gate 80")
        await site.connected()
        await site.scan(3)
        await site.kill()
        await site.start()
        await site.scan(2)
        assert site["Gate"] == 80 and site.writes == [("Gate", 30), ("Horn", 1)]


async def test_a_write_that_the_device_refuses_is_refused_and_loses_no_device(tmp_path):
    async with station(tmp_path, "modbus") as site:
        site.program.writable = lambda name: False
        with pytest.raises(Refused, match="refuses holding register 42"):
            await site.command("Gate", 30)
        await site.scan()
        assert (site["Gate"], site.status) == (50, Status.NORMAL)


async def test_in_shadow_nothing_is_written(tmp_path):
    async with station(tmp_path, "modbus", shadow=True) as site:
        with pytest.raises(Refused, match="shadow"):
            await site.command("Gate", 30)
        assert site.status is Status.SHADOW and not site.writes


async def test_the_views_serve_them_like_any_other_tag(tmp_path):
    async with (
        gateway(tmp_path, write_config(tmp_path, TAGS), speed=100) as running,
        Client(running.opcua_url, timeout=60) as client,
        httpx.AsyncClient(base_url=running.http_url, trust_env=False, timeout=60) as http,
    ):
        gate, now, hour = client.get_node("ns=2;s=Basin.Gate"), datetime.now(UTC), timedelta(hours=1)
        await gate.write_value(30.0)
        with pytest.raises(ua.uaerrors.BadOutOfRange):
            await gate.write_value(101.0)
        assert (await http.put("/api/tags/Basin.Gate", json={"value": 40})).json()["value"] == 40
        assert (await http.put("/api/tags/Basin.Current", json={"value": 1})).status_code == 403
        assert await client.get_node("ns=2;s=Basin.Rake.State").read_value() == 0
        assert 0 < await client.get_node("ns=2;s=Basin.Starts").read_value() < 100
        await client.get_node("ns=2;s=Basin.Simulate.Trip").write_value(True)
        await until(lambda: running.core.table.samples["Basin.Alarms.CurrentHigh.Active"].value)
        await running.core.historian.sync()
        history = await gate.read_raw_history(now - hour, now + hour, return_bounds=False)
        assert [sample.Value.Value for sample in history] == [50, 30, 40]
        pages = await asyncio.gather(*(http.get(path) for path in ("/api/plant", "/api/alarms", "/metrics")))
        assert all("CurrentHigh" in page.text for page in pages[1:]) and "Basin.Rake.State" in pages[0].text
