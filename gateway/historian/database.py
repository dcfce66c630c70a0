"""Reaching a database: its URL, transactions, upgrades, and failures in words that hold no credentials."""

import importlib.util
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.resources import files
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from headworks.control.errors import InputError
from headworks.gateway.historian.folders import identity
from headworks.gateway.historian.schema import REVISION
from headworks.gateway.historian.settings import HistorySettings

log = logging.getLogger(__name__)

LOCK_WAIT_S = 5
OLDEST_POSTGRESQL = 14  # before it, a timestamp does not convert exactly to a number

# A link that is cut without a word must fail, or the spool would wait on it for hours.
_LINK = {
    "connect_timeout": 3,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 30_000,
    "application_name": "headworks",
    "client_encoding": "utf8",
}
# A partition that is not yet analysed is thought to be nearly empty, and would be sorted whole for each page.
_PLANNER = "SET LOCAL jit = off; SET LOCAL enable_sort = off"
_ALEMBIC = threading.Lock()  # its context is global
_FORMS = "write it as sqlite:///FILE or postgresql://USER:PASSWORD@HOST/NAME"


class Unavailable(Exception):
    """The database cannot be used just now. The message says why, and is safe to show."""


class Rejected(Unavailable):
    """The database will never take this data, so trying again is no use."""


class Database:
    """One SQLite file or PostgreSQL database. Nothing is touched before the first transaction."""

    def __init__(self, settings: HistorySettings, data_dir: Path) -> None:
        url = _parse(settings, data_dir)
        self.postgresql = url.get_backend_name() == "postgresql"
        self.file = None if self.postgresql else Path(url.database or "")
        self.name = str(self.file or "the PostgreSQL database")
        credentials = [url.password, url.username, *(url.query.get(key) for key in ("password", "sslpassword", "user"))]
        self._credentials = [text for text in credentials if isinstance(text, str) and text]
        self._ready = self._warned = False
        self._written: dict[Path, tuple[int, int] | None] = {}
        """The files of SQLite as they were at the last commit."""
        self._looking = threading.Lock()
        self.replacements = 0
        """How often the SQLite file has been deleted or replaced while it was open."""
        if self.postgresql:
            arguments: dict[str, Any] = {key: value for key, value in _LINK.items() if key not in url.query}
            # Behind a pooler in transaction mode, the next transaction may run where a statement was never prepared.
            arguments["prepare_threshold"] = None
        else:
            arguments = {"timeout": LOCK_WAIT_S, "isolation_level": None}  # transactions are begun below
        self._engine = sa.create_engine(
            url, connect_args=arguments, pool_pre_ping=self.postgresql, hide_parameters=True
        )

    def close(self) -> None:
        self._written = {}  # the last connection to close deletes the write-ahead log
        self._engine.dispose()

    def prepare(self) -> None:
        """Create or upgrade the tables. A database of a newer release raises InputError, and is left as it is."""
        self._follow_the_file()
        if self._ready:
            return
        with self._connect() as connection:
            if self.postgresql and (connection.dialect.server_version_info or ()) < (OLDEST_POSTGRESQL,):
                raise InputError(f"history needs PostgreSQL {OLDEST_POSTGRESQL} or later")
            revision = self._check_revision(connection)
            if self.postgresql:
                self._check_encoding(connection, revision)
        if revision != REVISION:
            self._upgrade()
        self._ready = True

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """One unchanging view of the database."""
        self.prepare()
        with self._connect() as connection:
            connection.exec_driver_sql(
                "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY;"
                f" {_PLANNER}; SET LOCAL statement_timeout = '60s'"
                if self.postgresql
                else "BEGIN"
            )
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """A transaction that commits if the block ends well."""
        self.prepare()
        with self._transaction() as connection:
            yield connection

    def back_up(self, empty: Path) -> None:
        """Fill an empty file with a consistent copy of an SQLite database, while a gateway goes on writing to it."""
        if self.file is None:
            raise InputError("this backs up SQLite only; use pg_dump for PostgreSQL")
        with self._connect() as connection:
            connection.exec_driver_sql("VACUUM INTO ?", (str(empty),))

    @contextmanager
    def _transaction(self) -> Iterator[sa.Connection]:
        with self._connect() as connection:
            if self.postgresql:
                # The second limit frees the site's lock if this machine vanishes in mid-transaction.
                connection.exec_driver_sql(
                    f"SET LOCAL lock_timeout = '{LOCK_WAIT_S}s'; SET LOCAL idle_in_transaction_session_timeout = '60s';"
                    f" {_PLANNER}"
                )
            else:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
                connection.exec_driver_sql("PRAGMA synchronous = FULL")
                connection.exec_driver_sql("PRAGMA journal_size_limit = 67108864")
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection
            connection.commit()
            if self.file and not self._written:
                self._written = {path: identity(path) for path in (self.file, Path(f"{self.file.resolve()}-wal"))}

    def _follow_the_file(self) -> None:
        """Let go of files that their names no longer lead to."""
        with self._looking:
            written = self._written
            gone = [path for path, known in written.items() if identity(path) != known]
            if not gone:
                return
            # What is in the log belongs in the old file, wherever that is now, and would ruin one put in its place.
            if isinstance(self._engine.pool, sa.QueuePool) and self._engine.pool.checkedin():
                with suppress(Unavailable), self._connect() as connection:
                    connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")
            self.close()
            self._ready = False
            if self.file in gone:
                log.error("%s was deleted or replaced. Recording goes on in the file that has its name now.", self.file)
                self.replacements += 1

    @contextmanager
    def _connect(self) -> Iterator[sa.Connection]:
        driver = self._engine.dialect.loaded_dbapi
        try:
            with self._engine.connect() as connection:
                yield connection
        except (sa.exc.SQLAlchemyError, driver.Error) as error:
            self._ready = False  # it may come back as another database
            if self.postgresql:
                self.close()  # a session stays read-only, or on a standby, after the cause is gone
            cause = getattr(error, "orig", None) or error
            failure = Rejected if isinstance(cause, driver.DataError) else Unavailable
            # No cause is attached: a traceback would show the driver's own words.
            raise failure(f"{self.name}: {self._without_credentials(str(cause))}") from None

    def _without_credentials(self, message: str) -> str:
        for text in sorted(self._credentials, key=len, reverse=True):
            message = message.replace(f'"{text}"', '"***"')
            if len(text) > 3:  # shorter ones would only blot out pieces of other words
                message = message.replace(text, "***")
        return " ".join(message.partition("\n")[0].split())

    def _check_revision(self, connection: sa.Connection) -> str | None:
        if not sa.inspect(connection).has_table("alembic_version"):
            return None
        revision: str | None = connection.scalar(sa.text("SELECT version_num FROM alembic_version"))
        if revision is not None and not (revision.isdigit() and len(revision) == 4 and revision <= REVISION):
            raise InputError(
                f"{self.name} is in format {revision!r}, from a newer release of Headworks or another program;"
                f" this release knows formats up to {REVISION!r}. It was left as it is:"
                " upgrade Headworks, or name another database"
            )
        return revision

    def _check_encoding(self, connection: sa.Connection, revision: str | None) -> None:
        encoding = connection.scalar(sa.text("SHOW server_encoding"))
        if encoding == "UTF8":
            return
        remedy = "create one with: CREATE DATABASE name ENCODING 'UTF8' TEMPLATE template0"
        if revision is None or connection.scalar(sa.text("SELECT 1 FROM samples LIMIT 1")) is None:
            raise InputError(f"{self.name} is in {encoding}, and history needs UTF8; {remedy}")
        if not self._warned:  # it holds history, which must stay within reach
            log.warning("%s is in %s, and may refuse some texts. Move it to UTF8; %s", self.name, encoding, remedy)
        self._warned = True

    def _upgrade(self) -> None:
        # Alembic takes a while to import, and most starts do not need it.
        from alembic import command
        from alembic.config import Config

        with _ALEMBIC, self._transaction() as connection:
            take_turns(connection)
            config = Config(attributes={"connection": connection})
            config.set_main_option("script_location", str(files("headworks.migrations")).replace("%", "%%"))
            command.upgrade(config, "head")


def take_turns(connection: sa.Connection) -> None:
    """Hold off other gateways that change the shape of the database, until this transaction ends."""
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SELECT pg_advisory_xact_lock(hashtext('headworks'))")


def _parse(settings: HistorySettings, data_dir: Path) -> sa.URL:
    if settings.database is None:
        return sa.URL.create("sqlite", database=str(data_dir / "history.db"))
    try:
        url = sa.make_url(settings.database.get_secret_value())
    except (sa.exc.ArgumentError, ValueError):
        raise InputError(f"the database URL cannot be read; {_FORMS}") from None
    backend = url.get_backend_name()
    if backend == "sqlite":
        if url.database in (None, "", ":memory:") or url.host or url.username:
            raise InputError(f"the database URL names no file; {_FORMS}")
        return sa.URL.create("sqlite", database=str(Path(url.database or "").expanduser()))
    if backend not in ("postgresql", "postgres"):
        raise InputError(f"history is kept in SQLite or PostgreSQL only; {_FORMS}")
    if "@" in f"{url.host}{url.database}":
        raise InputError("the database URL has more than one @; write the one in the password as %40")
    if importlib.util.find_spec("psycopg") is None:
        raise InputError('PostgreSQL needs its driver: pip install "headworks[postgres]"')
    return url.set(drivername="postgresql+psycopg")
