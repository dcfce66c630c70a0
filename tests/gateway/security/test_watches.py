"""What a running gateway makes of the commands' audit records, and of certificates that run out."""

import errno
import getpass
import json
import os
from unittest.mock import Mock

from typer.testing import CliRunner

from headworks.gateway.cli import app
from headworks.gateway.historian.series import Window
from headworks.gateway.model.tags import now_us
from headworks.gateway.security import expiry
from support.authority import Holder
from support.gateway import gateway, headworks, until

ALARM = "Gateway.Alarms.CertificateExpiry"


def run(folder, *words):
    arguments = [*map(str, words), "--data-dir", str(folder / "data")]
    return CliRunner().invoke(app, arguments, input="a long password\n", catch_exceptions=False).stdout


async def test_commands_are_audited_whether_or_not_the_gateway_runs(tmp_path, monkeypatch):
    monkeypatch.delenv("SUDO_USER", raising=False)
    data, began_us = tmp_path / "data", now_us()
    (tmp_path / "hmi.der").write_bytes(Holder("hmi").der)
    assert str(data) in run(tmp_path, "user", "add", "anna", "--role", "operator", "--password-stdin")
    run(tmp_path, "cert", "trust", tmp_path / "hmi.der")
    (data / "audit-0.json").write_text("{")
    (later := data / "audit-1.json").write_text('{"format": 2}')
    started_us = now_us()
    async with gateway(tmp_path, "lab-tank") as started:
        run(tmp_path, "user", "add", "anna", "--role", "engineer", "--password-stdin", "--replace")
        run(tmp_path, "user", "remove", "anna")
        run(tmp_path, "cert", "remove", tmp_path / "hmi.der")
        await until(lambda: list(data.glob("audit-*.json")) == [later])
        events, _ = await started.core.historian.events(Window(began_us, None), "audit", "Gateway")
    assert [(event.action, event.message.partition(" (")[0], event.time_us < started_us) for event in events] == [
        ("user", "Added anna as operator.", True),
        ("certificate", "Trusted hmi", True),
        ("user", "Gave anna a new password and the role engineer.", False),
        ("user", "Removed anna.", False),
        ("certificate", "Removed hmi", False),
    ]
    assert {event.user for event in events} == {getpass.getuser()}
    assert (data / "audit-0.json.unread").exists()


async def test_an_alarm_comes_a_month_before_a_certificate_expires(tmp_path, monkeypatch):
    monkeypatch.setattr(expiry, "CHECK_EVERY_S", 0.02)
    pki, root = tmp_path / "data" / "pki", Holder("Firm", authority=True)
    Holder("gateway", days=(-1, 40.5)).install(pki / "own")
    async with gateway(tmp_path, "lab-tank", speed=1.0) as started:
        core = started.core

        async def shown(days, words):
            await until(lambda: core.table.samples["Gateway.CertificateDaysLeft"].value == days)
            assert words in core.table.samples["Gateway.CertificateStatus"].value
            core.alarms.evaluate("Gateway")
            return core.alarms.states[ALARM].active

        assert not await shown(40, "server certificate")
        (pki / "trusted" / "hmi").write_bytes(Holder("hmi", days=(-1, 29.5)).der)
        assert await shown(29, "hmi")
        (pki / "trusted" / "hmi").write_bytes(root.der)
        (pki / "crl" / "weekly").write_bytes(root.revoking(days=(-1, 6)))
        assert not await shown(40, "server certificate")
        (pki / "crl" / "weekly").write_bytes(root.revoking(days=(-9, -2)))
        assert await shown(0, "revocation list of Firm expired")


def test_a_name_outside_the_code_page_is_printed_and_audited(tmp_path):
    options = {"input": "a long password\n", "env": os.environ | {"PYTHONIOENCODING": "cp437"}}
    done = headworks("user", "add", "Łucja", "--role", "viewer", "--password-stdin", "--data-dir", tmp_path, **options)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("Added \\u0141ucja as viewer")
    (record,) = tmp_path.glob("audit-*.json")
    assert json.loads(record.read_bytes())["message"] == "Added Łucja as viewer."


def test_a_change_is_audited_although_nobody_reads_the_answer(tmp_path, monkeypatch):
    (tmp_path / "hmi.der").write_bytes(Holder("hmi").der)
    monkeypatch.setattr("builtins.print", Mock(side_effect=BrokenPipeError(errno.EPIPE, "Broken pipe")))
    run(tmp_path, "user", "add", "anna", "--role", "operator", "--password-stdin")
    run(tmp_path, "cert", "trust", tmp_path / "hmi.der")
    assert len(list((tmp_path / "data").glob("audit-*.json"))) == 2
