"""A gateway on free loopback ports: in the test's own process, or as the real command."""

import re
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

from support.ports import free_port

HEADWORKS = [sys.executable, "-m", "headworks.gateway"]


def headworks(*arguments, **options):
    """Run the command to its end."""
    return subprocess.run([*HEADWORKS, *map(str, arguments)], capture_output=True, text=True, timeout=200, **options)


def write_config(folder, text, preset=None):
    """A configuration file of ``text``, after the text of ``preset`` if one is named."""
    from headworks.gateway.config.loader import PRESETS

    path = Path(folder) / "headworks.toml"
    path.write_text((PRESETS[preset].read_text("utf-8") if preset else "") + "\n" + text, "utf-8")
    return path


@asynccontextmanager
async def gateway(folder, config="veas", *, speed=60.0, overrides=(), **options):
    """Yields `headworks.gateway.runtime.assembly.Gateway`. Its data directory is ``folder / "data"``."""
    from headworks.gateway.config.loader import load
    from headworks.gateway.runtime.assembly import running
    from support.shortcuts import one_server_key

    options = {"data_dir": Path(folder) / "data", "opcua_port": 0, "http_port": 0, **options}
    async with AsyncExitStack() as stack:
        with one_server_key():
            started = await stack.enter_async_context(
                running(load(config, overrides).overridden(**options), speed=speed)
            )
        yield started


async def until(condition, timeout_s=30.0):
    """Poll until ``condition()`` is true, and return what it gave."""
    import asyncio

    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still not so after {timeout_s} s"
        await asyncio.sleep(0.01)
    return result


def used_before(data_dir):
    """The demonstration takes seconds to make up its past, and does so only in a new data directory."""
    (data_dir / "state").mkdir(parents=True)
    return data_dir


def clock_set_to(time_s):
    """A prelude after which the process's wall clock runs on from ``time_s``."""
    return f"""
import time
real_ns = time.time_ns
shift_ns = int({time_s} * 1e9) - real_ns()
time.time_ns = lambda: real_ns() + shift_ns
time.time = lambda: time.time_ns() / 1e9
"""


def after(prelude):
    """The command, in a process that first runs the Python code ``prelude``."""
    return [sys.executable, "-c", f"{prelude}\nfrom headworks.gateway.cli import main\nmain()"]


class GatewayProcess:
    """`headworks run`, which can be killed and started again on the same ports and data. Use it in a `with`."""

    def __init__(self, folder, *arguments, env=None, prelude=None):
        self._command = after(prelude) if prelude else HEADWORKS
        self.data_dir = Path(folder) / "data"
        self.opcua_port, self.http_port = free_port(), free_port()
        self.opcua_url = self.http_url = self.process = None
        self._arguments = [*map(str, arguments)]
        self._env = env
        self._folder = Path(folder)

    def start(self, timeout_s=120.0):
        ports = ["--opcua-port", str(self.opcua_port), "--http-port", str(self.http_port)]
        with tempfile.NamedTemporaryFile(dir=self._folder, prefix="run-", suffix=".log", delete=False) as log:
            self._log = Path(log.name)
            command = [*self._command, "run", *self._arguments, "--data-dir", str(self.data_dir), *ports]
            self.process = subprocess.Popen(command, stdout=log, stderr=subprocess.STDOUT, env=self._env)
        deadline = time.monotonic() + timeout_s
        while "  Access " not in self.output:
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise AssertionError(f"the gateway did not start:\n{self.output}")
            time.sleep(0.02)
        self.opcua_url = re.search(r"OPC UA +(\S+)", self.output)[1]
        self.http_url = (screen := re.search(r"Screen +(\S+)", self.output)) and screen[1].rstrip("/")
        return self

    @property
    def output(self):
        """What the latest start has printed, on both streams."""
        return self._log.read_text("utf-8", "replace")

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self, number=signal.SIGTERM):
        """Ask it to stop, and return its exit status."""
        self.process.send_signal(number)
        try:
            return self.process.wait(60)
        finally:
            self.kill()

    def __enter__(self):
        return self.start()

    def __exit__(self, *error):
        self.kill()
