import hashlib
import sqlite3
import threading
from contextlib import closing, nullcontext
from importlib.resources import files
from pathlib import Path

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from headworks.control.errors import InputError
from headworks.gateway.historian import database, schema
from headworks.gateway.historian.batch import Batch
from headworks.gateway.historian.database import Database, Unavailable
from headworks.gateway.historian.delivery import Delivery
from headworks.gateway.historian.series import Aggregate, HistoryQuality, Intervals
from headworks.gateway.historian.settings import HistorySettings
from headworks.gateway.model.events import Event
from support.history import ALWAYS, Store, at, recording
from support.ports import free_port
from support.postgres import USER

RELEASED = Path(__file__).with_name("format_0001")


def test_the_models_and_the_head_of_the_migrations_are_the_same(store):
    assert ScriptDirectory(str(files("headworks.migrations"))).get_heads() == [schema.REVISION]
    with store.database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []


async def test_what_the_first_release_stored_still_opens(tmp_path):
    """The files were left by a gateway whose last sample and event were still in the spool. Never make them anew."""
    for path in RELEASED.iterdir():
        (tmp_path / path.name).write_bytes(path.read_bytes())
    async with recording(tmp_path, retention_days=36500, event_retention_days=36500):
        pass
    store = Store(None, tmp_path)
    assert store.values("Tank.Mode")[:3] == [1, 2, "gap"]
    assert store.values("Tank.Reason")[:2] == ["Blåbær", "gap"]
    assert store.values("Tank.Level")[4199:4202] == [4199 % 7, 9.5, "gap"]
    assert store.sql("SELECT count(runs) FROM rollups") == [(1,)]
    mean = store.reader.processed("Tank.Level", Intervals(at(0), at(4200), 0), Aggregate.AVERAGE)
    assert mean.values == pytest.approx([3.0])
    assert [event.user for event in store.reader.events(ALWAYS, None, None, 10)[0]] == ["kari", "ola"]
    store.database.close()


async def test_a_database_from_a_newer_release_is_refused(store, tmp_path):
    store.sql("UPDATE alembic_version SET version_num = '0977'")
    with pytest.raises(InputError, match="newer release"):
        async with recording(tmp_path, store.url):
            pass
    assert store.sql("SELECT count(*) FROM sites") == [(0,)]


async def test_a_refused_file_keeps_every_byte(tmp_path):
    with closing(sqlite3.connect(tmp_path / "history.db")) as newer:
        newer.executescript("CREATE TABLE alembic_version (version_num); INSERT INTO alembic_version VALUES ('0977')")
    before = hashlib.sha256((tmp_path / "history.db").read_bytes()).digest()
    with pytest.raises(InputError, match="left as it is"):
        async with recording(tmp_path):
            pass
    assert hashlib.sha256((tmp_path / "history.db").read_bytes()).digest() == before
    assert [path.name for path in tmp_path.iterdir()] == ["history.db"]


def test_gateways_that_start_together_share_one_upgrade(postgres, tmp_path, monkeypatch):
    monkeypatch.setattr(database, "_ALEMBIC", nullcontext())  # as if each had its own process
    url = postgres.new_database()
    stores = [Store(url, tmp_path, f"site{i}") for i in range(3)]
    threads = [threading.Thread(target=store.put, args=("Level", [(at(0), 1.0, 0)])) for store in stores]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert stores[0].sql("SELECT count(DISTINCT site) FROM history") == [(3,)]
    for store in stores:
        store.database.close()


def test_the_views_give_plain_rows(store):
    store.put(
        "Level", [(at(0.25), 1.5, 0), *((at(status), None, status) for status in HistoryQuality if 3 <= status <= 100)]
    )
    events = [
        Event("audit", "Tank.Mode", "write", "Changed", user="kari", old="1", new="2", time_us=at(1)),
        Event("alarm", "Tank.Alarms.High", "raised", "High", severity=700, old="3", new="3.2", time_us=at(2)),
    ]
    Delivery(store.writer, []).deliver([Batch("start", 1, events=events)])
    early = "FROM history WHERE tag = 'Level' AND time < '2026-01-01T12:00:01Z'"
    assert store.sql(f"SELECT site, time_us, value, quality {early}") == [("works", at(0.25), 1.5, "good")]
    words = store.sql("SELECT quality FROM history WHERE value IS NULL ORDER BY time")
    assert words == [("bad",), ("lost",), ("waiting",), ("gap",)]
    assert store.sql("SELECT user_name, old_value, new_value, accepted FROM audit_trail") == [("kari", "1", "2", True)]
    assert store.sql("SELECT source, severity, time_us FROM alarm_journal") == [("Tank.Alarms.High", 700, at(2))]
    assert store.sql("SELECT alarm_value, alarm_limit FROM alarm_journal") == [("3.2", "3")]


def test_the_upgrade_keeps_a_users_own_view_on_the_alarm_journal(store, monkeypatch):
    with monkeypatch.context() as first_release:
        first_release.setattr(command, "upgrade", lambda config, _, upgrade=command.upgrade: upgrade(config, "0001"))
        store.sql("CREATE VIEW mine AS SELECT source FROM alarm_journal")
        assert store.sql("SELECT version_num FROM alembic_version") == [("0001",)]
    store.database._ready = False
    assert store.sql("SELECT alarm_limit FROM alarm_journal") == store.sql("SELECT * FROM mine") == []


def test_a_dashboards_filter_on_time_opens_one_partition(postgres, tmp_path):
    store = Store(postgres.new_database(), tmp_path)
    store.put("Level", [(at(day * 86400), 1.0, 0) for day in range(90)])
    query = "SELECT * FROM history WHERE tag = 'Level' AND time BETWEEN '2026-02-03T00:00Z' AND '2026-02-05T00:00Z'"
    plan = str(store.sql(f"EXPLAIN {query}"))
    store.database.close()
    assert [f"samples_0_2026_0{month}" in plan for month in (1, 2, 3)] == [False, True, False]


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://kari:hunter22@127.0.0.1:port/db",
        "postgresql://kari:hun@ter22@127.0.0.1/db",
        "postgresql://kari:hunter22/db",
        "mysql://kari:hunter22@127.0.0.1/db",
        "host=127.0.0.1 password=hunter22",
        "sqlite://kari:hunter22@history.db",
        "sqlite://",
    ],
)
def test_a_url_that_cannot_be_used_is_refused_without_being_shown(url, tmp_path):
    with pytest.raises(InputError) as refusal:
        Database(HistorySettings(database=url), tmp_path)
    assert "ter22" not in str(refusal.value)
    assert refusal.value.__cause__ is None


def test_a_failure_gives_its_cause_and_no_credentials(postgres, tmp_path):
    url = postgres.new_database()
    failures = {
        url.replace(postgres.password, "hunter22"): "password authentication failed",
        url.replace(f":{postgres.port}/", f":{free_port()}/"): "connection",
        f"{url}?nonsense=1": "nonsense",
    }
    for wrong, cause in failures.items():
        with pytest.raises(Unavailable, match=cause) as failure:
            Database(HistorySettings(database=wrong), tmp_path).prepare()
        assert not any(secret in str(failure.value) for secret in ("hunter22", postgres.password, USER))
