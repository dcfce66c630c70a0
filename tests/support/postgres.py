"""A real, throw-away PostgreSQL on loopback, which a test can stop and start.

Import the fixtures that you need: ``from support.postgres import postgres``.
"""

import os
import secrets
import shutil
import subprocess
import tempfile
from importlib.util import find_spec
from pathlib import Path

import pytest

from support.peers import free_port, need

USER = "keeper"


def _programs():
    """The folder of initdb and pg_ctl. Debian keeps them off the PATH."""
    found = shutil.which("pg_ctl") or max(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"), default=None)
    return Path(found).resolve().parent if found else None


class Postgres:
    """A server with a password, as a context manager."""

    def __init__(self, durable=False):
        need(find_spec("psycopg"), "psycopg")
        self._programs = need(_programs(), "PostgreSQL")
        self._durable = durable
        self.port = free_port()
        self.password = secrets.token_hex(8)
        # PostgreSQL refuses to run as root, and another user cannot enter root's tmp_path.
        self._owner = "nobody" if os.name == "posix" and os.geteuid() == 0 else None
        self._folder = Path(tempfile.mkdtemp(prefix="headworks-postgres-"))
        self.running = False

    def __enter__(self):
        try:
            (self._folder / "password").write_text(self.password)
            if self._owner:
                for path in (self._folder, self._folder / "password"):
                    shutil.chown(path, self._owner)
            options = ["--auth=scram-sha-256", "--pwfile=password", "--encoding=UTF8", "--locale=C", "--no-sync"]
            self._run("initdb", "-D", "data", "-U", USER, *options)
            with (self._folder / "data" / "postgresql.conf").open("a") as settings:
                settings.write(f"listen_addresses = '127.0.0.1'\nport = {self.port}\nunix_socket_directories = ''\n")
                settings.write(f"fsync = {self._durable}\ntimezone = 'Europe/Oslo'\n")
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._folder)

    def start(self):
        if not self.running:
            self._run("pg_ctl", "-D", "data", "-l", "log", "-w", "start")
            self.running = True

    def stop(self, mode="immediate"):
        """By default as in a crash; ``fast`` is an orderly shutdown."""
        if self.running:
            self._run("pg_ctl", "-D", "data", "-m", mode, "-w", "stop")
            self.running = False

    def url(self, name):
        return f"postgresql://{USER}:{self.password}@127.0.0.1:{self.port}/{name}"

    def new_database(self):
        """The URL of an empty database."""
        import psycopg

        self.start()
        name = f"test_{secrets.token_hex(4)}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def _run(self, program, *arguments):
        done = subprocess.run(
            [self._programs / program, *arguments], cwd=self._folder, user=self._owner, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{program} failed: {done.stdout}{done.stderr}"


@pytest.fixture(scope="session")
def postgres():
    """One server for many tests. `new_database` starts it again if an earlier test left it stopped."""
    with Postgres() as server:
        yield server
