"""A gateway in the test's process, and HTTP clients for it."""

import json
from contextlib import asynccontextmanager
from dataclasses import dataclass

import httpx

from headworks.gateway.core import Core
from headworks.gateway.model.tags import Role
from support.gateway import gateway, until, write_config
from support.shortcuts import cheap_hashes

PASSWORD = "blåbær: correct horse"
SECURED = "[security]\nrequired = true\n"


@dataclass
class Site:
    core: Core
    url: str
    events: list

    def client(self, user=None, **options):
        auth = user and (user, PASSWORD)
        return httpx.AsyncClient(**{"base_url": self.url, "auth": auth, "timeout": 60, "trust_env": False, **options})

    def add_user(self, role):
        """Named after the role."""
        with cheap_hashes():
            self.core.access.users.add(role, Role[role.upper()], PASSWORD, replace=True)

    def value(self, path):
        return self.core.table.samples[path].value

    def publish(self, loop, advance_s=0, **values):
        """As a scan of ``loop`` would, ``advance_s`` later on the plant's clock."""
        values["PlantTime"] = self.value(f"{loop}.PlantTime") + advance_s
        self.core.table.update({f"{loop}.{name}": value for name, value in values.items()})
        self.core.alarms.evaluate(loop)

    async def raise_alarm(self):
        """The path of an alarm that is active and unacknowledged."""
        self.core.table.update({"Basin.LoopFault": True})
        self.core.alarms.evaluate("Basin")
        await until(lambda: self.core.alarms.states["Basin.Alarms.LoopFault"].active)
        return "Basin.Alarms.LoopFault"


@asynccontextmanager
async def site(folder, text="", speed=0.001, overrides=()):
    """The VEAS basin and the further TOML ``text``. At the default speed it scans once and then stands still."""
    async with gateway(folder, write_config(folder, text, "veas"), speed=speed, overrides=overrides) as started:
        events = []
        started.core.journal.listen(events.append)
        yield Site(started.core, started.http_url, events)


async def messages(response):
    """The (name, data) of each server-sent event."""
    async for line in response.aiter_lines():
        if line.startswith("event: "):
            name = line.removeprefix("event: ")
        elif line.startswith("data: "):
            yield name, json.loads(line.removeprefix("data: "))
