"""Real alarms, through Apprise, to a webhook and a mail server on loopback."""

import asyncio
import logging
import socket
from contextlib import asynccontextmanager
from itertools import pairwise

import pytest

from headworks.control.errors import InputError
from headworks.gateway.alarms.engine import Alarms
from headworks.gateway.alarms.model import Alarm, Priority
from headworks.gateway.core import Core
from headworks.gateway.model.actor import Actor
from headworks.gateway.model.events import Journal
from headworks.gateway.model.tags import GATEWAY, Role, Tag, TagTable, Type, now_us
from headworks.gateway.model.units import Display
from headworks.gateway.notify import notifier
from headworks.gateway.notify.channel import Channel, Message, Undelivered
from headworks.gateway.notify.notifier import Notifier, Pace
from headworks.gateway.notify.settings import Recipient
from support.gateway import gateway, headworks, until, write_config
from support.ports import free_port
from support.recipients import SECRET, MailServer, Webhook

NIGHT = Actor("night", Role.OPERATOR, "test")
HIGH = "Tank.Alarms.High"
ALARMS = [
    Alarm("High", Priority.HIGH, "Check <b>pump</b> & valve.", "Level", above=3.048),
    Alarm("Notable", Priority.MEDIUM, "Look.", "Level", above=1.0),
    *(Alarm(f"Trip{number}", Priority.URGENT, "Reset it.", "Tripped", equals=True) for number in range(100)),
]


@pytest.fixture
def quick(monkeypatch):
    for name, seconds in {"TICK_S": 0.005, "QUIET_S": 0.02, "FIRST_RETRY_S": 0.02, "LAST_RETRY_S": 0.05}.items():
        monkeypatch.setattr(notifier, name, seconds)


@pytest.fixture
def hook(quick):
    with Webhook() as hook:
        yield hook


@pytest.fixture
def later(monkeypatch):
    """Sets the notifier's clock ahead."""
    return lambda seconds: monkeypatch.setattr(notifier, "now_us", lambda: now_us() + int(seconds * 1e6))


class Tank:
    def __init__(self, folder):
        self.table, journal = TagTable(), Journal()
        self.alarms = Alarms(self.table, journal, folder / "alarms.json")
        self.table.declare("Tank", [Tag("Level", Type.ANALOG, "", unit="m"), Tag("Tripped", Type.FLAG, "")])
        self.table.declare(GATEWAY, notifier.TAGS)
        self.alarms.declare("Tank", ALARMS)
        self.alarms.declare(GATEWAY, [notifier.ALARM])
        self.alarms.start()
        self.core = Core(
            "works", "", folder, self.table, journal, None, None, self.alarms, None, {}, Display(length="ft")
        )

    def set(self, **values):
        self.table.update({f"Tank.{name}": value for name, value in values.items()})
        self.alarms.tick()

    @property
    def status(self):
        self.alarms.tick()
        return self.table.samples["Gateway.NotifyStatus"].value

    async def settled(self):
        await until(lambda: not any(outbox.unsent for outbox in self.notifier._outboxes.values()))
        await asyncio.sleep(0.05)


@asynccontextmanager
async def notifying(folder, **recipients):
    tank = Tank(folder)
    tank.notifier = Notifier(tank.core, {name: Recipient(**keys) for name, keys in recipients.items()})
    tank.notifier.start()
    try:
        yield tank
    finally:
        await tank.notifier.stop()
        await tank.alarms.save()


def titles(hook):
    return [message["title"].partition(": ")[2] for message in hook.received]


async def test_raising_and_clearing_reach_a_webhook_and_a_mail_server_by_priority(hook, tmp_path):
    with MailServer() as mail:
        recipients = {"duty": {"url": hook.url}, "all": {"url": f"{mail.url}&format=html", "min_priority": "low"}}
        async with notifying(tmp_path, **recipients) as tank:
            for level in (3.6576, 2.0):
                tank.set(Level=level)
                await tank.settled()
    assert titles(hook) == ["Tank.High raised", "Tank.High cleared"]
    assert [message["type"] for message in hook.received] == ["failure", "success"]
    assert hook.received[0]["message"].endswith("at 12 ft, limit 10 ft. Check <b>pump</b> & valve.")
    assert [letter["subject"] for letter in mail.received] == [
        "works: Tank.High raised, and 1 more",
        "works: Tank.High cleared",
    ]
    assert "&lt;b&gt;pump" in mail.received[0].get_body(["html"]).get_content()


@pytest.mark.parametrize("acknowledged", [False, True])
async def test_escalation_outlasts_chatter_and_a_restart_and_ends_with_acknowledgement(
    hook, tmp_path, later, acknowledged
):
    boss = {"url": hook.url, "after_s": 600}
    async with notifying(tmp_path, boss=boss) as tank:
        for level in (4.0, 0.0, 4.0):
            tank.set(Level=level)
        later(590)
        await tank.settled()
    async with notifying(tmp_path, boss=boss) as tank:
        await tank.settled()
        assert hook.received == []
        if acknowledged:
            tank.alarms.acknowledge(HIGH, NIGHT, "")
        later(600)
        await asyncio.sleep(0.05)
        await tank.settled()
        tank.set(Level=0.0)
        await tank.settled()
    assert titles(hook) == ([] if acknowledged else ["Tank.High not acknowledged", "Tank.High cleared"])
    assert acknowledged or "raised 2 times" in hook.received[0]["message"]


async def test_a_shelved_alarm_tells_nothing_until_it_comes_back(hook, tmp_path):
    async with notifying(tmp_path, duty={"url": hook.url}) as tank:
        tank.set(Level=4.0)
        tank.alarms.shelve(HIGH, NIGHT, "", seconds=3600)
        for level in (0.0, 4.0):
            tank.set(Level=level)
            await tank.settled()
        assert hook.received == []
        tank.alarms.unshelve(HIGH, NIGHT, "")
        await tank.settled()
    assert titles(hook) == ["Tank.High raised"]


async def test_a_flood_is_one_message_with_the_most_pressing_first(hook, tmp_path):
    async with notifying(tmp_path, duty={"url": hook.url}) as tank:
        tank.set(Level=4.0)
        tank.set(Tripped=True)
        await tank.settled()
    assert titles(hook) == ["Tank.Trip0 raised, and 100 more"]
    assert hook.received[0]["message"].splitlines()[20:] == ["And 81 more: see the alarm list."]


def test_an_alarm_every_second_for_an_hour_is_neither_held_back_nor_sent_each_time():
    pace, sent_s = Pace(), []
    for second in range(3600):
        pace.news(second)
        if pace.take_turn(second):
            pace.sent(second)
            sent_s.append(second)
    assert sent_s[0] == 10
    assert max(later - earlier for earlier, later in pairwise(sent_s)) == 120
    assert len(sent_s) <= 70


async def test_an_urgent_alarm_passes_the_pause_after_a_flood_but_its_chatter_does_not(hook, tmp_path, monkeypatch):
    monkeypatch.setattr(notifier, "FLOOD_MESSAGES", 1)
    async with notifying(tmp_path, duty={"url": hook.url}) as tank:
        tank.set(Level=4.0)
        await tank.settled()
        tank.set(Tripped=True)
        await tank.settled()
        for tripped in (False, True):
            tank.set(Tripped=tripped)
        await asyncio.sleep(0.1)
    assert titles(hook) == ["Tank.High raised", "Tank.Trip0 raised, and 99 more"]


def test_urgent_news_gets_one_try_between_retries():
    pace = Pace()
    for _ in range(10):
        pace.failed(0)
    pace.news(10, urgent=True)
    assert [second for second in range(10, 120) if pace.take_turn(second)] == [12]


async def test_a_failed_delivery_alarms_the_others_survives_a_restart_and_shows_no_secret(hook, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    hook.status = 500
    with Webhook() as other:
        recipients = {"duty": {"url": hook.url}, "other": {"url": other.url}}
        async with notifying(tmp_path, **recipients) as tank:
            tank.set(Level=4.0)
            await until(lambda: hook.refused >= 3 and "500" in tank.status and "NotifyFailed" in str(other.received))
            assert tank.status.startswith("duty: ")
        async with notifying(tmp_path, **recipients) as tank:
            assert tank.status != "Ready"
            hook.status = 200
            await until(lambda: tank.status == "Ready")
            await tank.settled()
        async with notifying(tmp_path, **recipients) as tank:
            await tank.settled()
    assert titles(hook) == ["Tank.High raised"]
    assert titles(other)[-1] == "Gateway.NotifyFailed cleared"
    assert SECRET not in caplog.text + (tmp_path / "state/gateway.notify.json").read_text()


async def test_an_alarm_that_a_kill_or_damage_kept_from_the_outbox_is_still_told(hook, tmp_path):
    tank = Tank(tmp_path)
    tank.set(Level=4.0)
    await tank.alarms.save()
    (tmp_path / "state").mkdir()
    (tmp_path / "state/gateway.notify.json").write_text('{"format": 1, "outboxes": {"duty": {"told": 7}}}')
    async with notifying(tmp_path, duty={"url": hook.url}) as tank:
        await tank.settled()
    assert titles(hook) == ["Tank.High raised"]


async def test_a_recipient_that_never_answers_holds_up_neither_a_scan_nor_another_recipient(hook, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        text = f'[notify.silent]\nurl = "json://127.0.0.1:{silent.getsockname()[1]}/?rto=100"\nmin_priority = "low"\n'
        config = write_config(tmp_path, f'{text}[notify.duty]\nurl = "{hook.url}"\nmin_priority = "low"', "veas")
        async with gateway(tmp_path, config, speed=600) as running:
            core = running.core
            await core.gate.write(Actor("day", Role.ENGINEER, "test"), "Basin.LevelHighLimit", 2.35)
            await core.gate.write(NIGHT, "Basin.Mode", 0)
            await core.gate.write(NIGHT, "Basin.ManualFlow", 0)
            await until(lambda: hook.received)
            scans = core.table.samples["Basin.ScanCount"].value
            await until(lambda: core.table.samples["Basin.ScanCount"].value > scans + 20)
    assert "(simulated) raised" in titles(hook)[0]


@pytest.mark.parametrize("url", [f"nosuch://{SECRET}@127.0.0.1", SECRET, ""])
def test_a_url_that_cannot_be_used_is_refused_without_being_shown(url, caplog):
    with pytest.raises(InputError, match=r"notify\.duty\.url") as refusal:
        Channel("duty", Recipient(url=url))
    assert SECRET not in str(refusal.value) + caplog.text


def test_the_command_tries_each_recipient(hook, tmp_path):
    gone = f"json://kari:{SECRET}@127.0.0.1:{free_port()}/{SECRET}"
    config = write_config(tmp_path, f'[notify.gone]\nurl = "{gone}"\n[notify.duty]\nurl = "{hook.url}"', "veas")
    done = headworks("notify", "test", config)
    assert (done.returncode, titles(hook)) == (1, ["test of notification"])
    assert done.stdout.startswith("gone: not sent. A Connection error")
    assert done.stdout.endswith("duty: sent.\n")
    assert SECRET not in done.stdout + done.stderr


def test_the_names_of_a_urls_options_are_no_secret():
    url = f"mailto://kari:{SECRET}@127.0.0.1:{free_port()}?from=gateway@example.com&to=duty@example.com"
    with pytest.raises(Undelivered, match=r'submitting email to "\*\*\*"$'):
        Channel("duty", Recipient(url=url)).send(Message("Title", "Body"))
