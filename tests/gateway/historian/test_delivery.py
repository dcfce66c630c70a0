import numpy as np
import pytest

from headworks.gateway.historian.batch import Batch, Declaration
from headworks.gateway.historian.database import Unavailable
from headworks.gateway.historian.delivery import Delivery
from headworks.gateway.historian.series import Aggregate, HistoryQuality, Intervals
from headworks.gateway.historian.writer import HistoryWriter
from headworks.gateway.model.events import Event
from headworks.gateway.model.tags import Type
from support.history import ALWAYS, at

LEVEL, MODE = Declaration("Level", Type.ANALOG, "m", False), Declaration("Mode", Type.ENUM, "", True)


def batch(start_id, number, second, begins=None, **values):
    records = [(path, at(second), value, 0) for path, value in values.items()]
    return Batch(start_id, number, at(second), begins, records=records)


@pytest.fixture
def delivery(store):
    return Delivery(store.writer, [LEVEL, MODE])


def test_a_batch_that_comes_again_is_stored_once(store, delivery):
    batches = [batch("a", 1, 0, [LEVEL], Level=1.0), batch("a", 2, 1, Level=2.0), batch("a", 3, 1, Level=2.0)]
    batches[1].events = [Event("audit", "Level", "write", "once")]
    delivery.deliver(batches[:2])
    Delivery(HistoryWriter(store.database, store.site), []).deliver(batches)  # killed before the spool forgot the two
    assert store.values("Level") == [1.0, 2.0, 2.0]
    assert len(store.reader.events(ALWAYS, None, None, 10)[0]) == 1


def test_after_a_kill_every_tag_has_a_gap_from_the_last_sign_of_life(store, delivery):
    delivery.deliver([batch("a", 1, 0, [LEVEL, MODE], Level=1.0, Mode=2), batch("a", 2, 50, Level=1.5)])
    assert [point[1:] for point in store.reader.at("Mode", [at(40), at(60)], False).points()] == [
        (2, HistoryQuality.GOOD),
        (2, HistoryQuality.SUBNORMAL),
    ]
    delivery.deliver([batch("b", 1, 900, [LEVEL], Level=3.0)])  # Mode is no longer configured
    assert store.values("Level") == [1.0, 1.5, "gap", 3.0]
    assert store.points("Mode")[-1] == (at(50) + 1, None, HistoryQuality.GAP)


def test_a_clock_that_steps_back_loses_nothing_and_the_present_mode_wins(store, delivery):
    delivery.deliver([batch("a", 1, 100, [LEVEL, MODE], Level=1.0, Mode=1), batch("a", 2, 200, Level=2.0, Mode=2)])
    delivery.deliver([batch("a", 3, 100, Level=3.0), batch("a", 4, 150, Level=4.0, Mode=0)])
    delivery.deliver([batch("a", 5, 300, Level=5.0)])
    assert store.values("Level") == [1.0, 3.0, 4.0, 2.0, 5.0]
    assert store.reader.processed("Mode", Intervals(at(250), at(260), 0), Aggregate.INTERPOLATIVE).values == [0]


def test_a_value_that_a_database_cannot_hold_blocks_nothing(store, delivery):
    hostile = batch("a", 1, 0, [Declaration("Reason", Type.TEXT, "", True)], Reason="a\0b\ud800")
    hostile.records.append(("Mode", at(0), np.int64(2), 0))
    hostile.events = [Event("audit", "Tank", "login", "Refused", user="\0\udfff")]
    delivery.deliver([Batch.unpack(hostile.pack())])
    assert store.values("Mode") == [2]
    assert store.values("Reason") == ["a\ufffdb\ufffd"]
    assert store.sql("SELECT user_name FROM audit_trail") == [("\ufffd\ufffd",)]


def test_a_database_that_missed_the_declarations_still_takes_the_samples(store, delivery):
    delivery.deliver([batch("a", 7, 0, Mode=2, Former=1.5)])
    assert (store.values("Mode"), store.values("Former")) == ([2], [1.5])
    assert store.reader.tags()["Mode"].stepped


def test_batches_that_never_arrive_leave_a_gap(store, delivery):
    delivery.deliver([batch("a", 1, 0, [LEVEL, MODE], Level=1.0, Mode=2)])
    delivery.deliver([batch("a", 9, 80, Level=2.0), batch("a", 10, 90, Level=3.0)])
    assert (store.values("Level"), store.values("Mode")) == ([1.0, "gap", 2.0, 3.0], [2])


def test_two_gateways_under_one_site_name_are_noticed(store, delivery):
    delivery.deliver([batch("a", 1, 0, [LEVEL], Level=1.0)])
    store.put("Imported", [(at(0), 1.0, 0)])
    delivery.deliver([batch("a", 2, 1, Level=1.0)])
    assert delivery.conflict_seen_at < 0
    Delivery(HistoryWriter(store.database, store.site), []).deliver([batch("b", 1, 2, [LEVEL], Level=7.0)])
    delivery.deliver([batch("a", 3, 2, Level=1.0)])
    assert delivery.conflict_seen_at > 0
    assert store.values("Level") == [1.0, 1.0, "gap", 7.0, 1.0]


def test_a_newcomer_to_a_living_site_on_postgresql_waits(store, delivery, monkeypatch):
    monkeypatch.setattr("headworks.gateway.historian.delivery.now_us", lambda: at(1))
    delivery.deliver([batch("a", 1, 0, [LEVEL], Level=1.0)])
    newcomer, waiting = Delivery(HistoryWriter(store.database, store.site), []), [batch("b", 1, 1, [LEVEL], Level=7.0)]
    if not store.database.file:
        with pytest.raises(Unavailable, match="same site name"):
            newcomer.deliver(waiting)
        assert store.values("Level") == [1.0]
        monkeypatch.setattr("headworks.gateway.historian.delivery.now_us", lambda: at(4))  # the first was killed
    newcomer.deliver(waiting)
    assert store.values("Level") == [1.0, "gap", 7.0]
