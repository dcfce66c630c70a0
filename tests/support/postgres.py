"""A real, throw-away PostgreSQL on loopback, which a test can stop and start.

Import the fixtures that you need: ``from support.postgres import postgres``.
"""

import os
import secrets
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import pytest

from support.peers import need
from support.ports import free_port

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

    def sql(self, statement):
        """As the administrator, outside any transaction."""
        import psycopg

        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(statement)

    def new_database(self, options=""):
        """The URL of an empty database."""
        self.start()
        name = f"test_{secrets.token_hex(4)}"
        self.sql(f"CREATE DATABASE {name} {options}")
        return self.url(name)

    @contextmanager
    def behind_pgbouncer(self, url):
        """The URL of the same database through a pooler in transaction mode, which has one server connection."""
        program = need(shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin"), "PgBouncer")
        port = free_port()
        (self._folder / "users.txt").write_text(f'"{USER}" "{self.password}"')
        (self._folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={self.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = scram-sha-256\nauth_file = users.txt\npool_mode = transaction\ndefault_pool_size = 1\n"
        )
        options = {"cwd": self._folder, "user": self._owner, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen([program, "pgbouncer.ini"], **options) as pooler:
            try:
                assert any("process up" in line for line in pooler.stderr)
                yield url.replace(f":{self.port}/", f":{port}/")
            finally:
                pooler.kill()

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
