"""PLCs for the drivers to talk to, over real loopback sockets."""

import asyncio
import json
import os
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

from headworks.gateway.drivers.base import DeviceError
from headworks.gateway.plc_sim.console import obey
from headworks.gateway.plc_sim.link import Link
from headworks.gateway.plc_sim.rack import Rack
from headworks.plant_sim.plant import Scenario
from support.peers import NODE_DIR, node
from support.ports import free_port
from support.shortcuts import quick_stock_server


@contextmanager
def background():
    """Yields a function that runs a coroutine on another thread's event loop, since drivers block their own."""
    loop = asyncio.new_event_loop()

    def serve():
        with asyncio.Runner(loop_factory=lambda: loop):
            loop.run_forever()

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    try:
        yield lambda coroutine: asyncio.run_coroutine_threadsafe(coroutine, loop).result(120)
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()


def first_answer(driver, timeout_s=60.0):
    """Read until the driver has connected."""
    deadline = time.monotonic() + timeout_s
    while True:
        try:
            return driver.read()
        except DeviceError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.02)


class SteppedPlc:
    """plc-sim with its clock in the test's hands."""

    def __init__(self, rack, run):
        self.rack = rack
        self.run = run

    def order(self, line):
        return self.run(obey(self.rack, line))

    def advance(self, seconds):
        async def cycles():
            for name, program in self.rack.programs.items():
                for _ in range(round(seconds / program.cycle_s)):
                    await self.rack.cycle(name)

        self.run(cycles())


@contextmanager
def stepped_plc(loops, protocol, scenario=None, **options):
    rack = Rack(loops, protocol, scenario or Scenario(), **{"port": free_port(), **options})
    with quick_stock_server(), background() as run:
        run(rack.start())
        try:
            yield SteppedPlc(rack, run)
        finally:
            run(rack.stop())


class Relay:
    """plc-sim's cable in front of another server. Use it in a `with`."""

    def __init__(self, run, server_port):
        self._run = run
        self._link = Link("127.0.0.1", free_port())
        self._link.server_port = server_port

    def __enter__(self):
        self.mend()
        self.port = self._link.port
        return self

    def __exit__(self, *error):
        self.cut()

    def cut(self):
        self._run(self._link.cut())

    def silence(self):
        self._link.silent = True

    def mend(self):
        self._link.silent = False
        self._run(self._link.plug())


class PeerEnded(Exception):
    pass


class NodePlc:
    """tests/node/plc_server.js. Use it in a `with`."""

    def __init__(self, folder):
        self._folder = folder

    def __enter__(self):
        """A start that fails is tried once more: no code of ours has run yet, so that can hide no fault of ours."""
        try:
            self._start(self._folder / "first")
        except PeerEnded as error:
            print(error, file=sys.stderr)
            self._start(self._folder / "second")
        return self

    def _start(self, home):
        home.mkdir()
        self.port = free_port()
        self.url = f"opc.tcp://127.0.0.1:{self.port}"
        self._errors = home / "stderr.log"
        command = [node(), str(NODE_DIR / "plc_server.js"), str(self.port), str(home)]
        with self._errors.open("w") as errors:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": errors, "text": True}
            self._process = subprocess.Popen(command, env={**os.environ, "HOME": str(home)}, **pipes)
        self.certificate = self._answer()

    def __exit__(self, *error):
        self._process.kill()
        self._process.communicate()

    def do(self, order, **arguments):
        print(json.dumps({"do": order, **arguments}), file=self._process.stdin, flush=True)
        return self._answer()

    def _answer(self):
        for line in self._process.stdout:
            if line.startswith("="):  # the rest is its logging
                return json.loads(line[1:])
        self._process.communicate()
        raise PeerEnded(f"node-opcua's server ended with {self._process.returncode}: {self._errors.read_text()}")

    @staticmethod
    def wire(name, **keys):
        return {"node": f'nsu=urn:test:plc;s="DB1"."{name}"', **keys}
