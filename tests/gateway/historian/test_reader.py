from dataclasses import replace

import numpy as np
import pytest
import sqlalchemy as sa
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from headworks.control.errors import InputError
from headworks.gateway.historian.batch import Batch
from headworks.gateway.historian.delivery import Delivery
from headworks.gateway.historian.rows import TagRows
from headworks.gateway.historian.series import EARLIEST_US, LATEST_US, HistoryQuality, Window
from headworks.gateway.model.events import Event
from headworks.gateway.model.tags import Type
from support.history import ALWAYS, Store, at

# OPC UA Part 11, Table 1, in minutes after five: start, end, bounds, and what is returned. A bound that is missing
# stands in brackets.
BOUNDING_EXAMPLES = [
    (0, 5, True, "0 2 3 5"),
    (0, 5, False, "0 2 3"),
    (1, 4, True, "0 2 3 5"),
    (1, 4, False, "2 3"),
    (5, 0, True, "5 3 2 0"),
    (5, 0, False, "5 3 2"),
    (4, 1, True, "5 3 2 0"),
    (4, 1, False, "3 2"),
    (-1, 5, True, "[-1] 0 2 3 5"),
    (-1, 5, False, "0 2 3"),
    (1, 7, True, "0 2 3 5 6 [7]"),
    (1, 7, False, "2 3 5 6"),
    (0, None, True, "0 2 3 5 6 [6.02]"),
    (0, None, False, "0 2 3 5 6"),
    (7, None, True, "6 [7.02]"),  # the table has a second after 5:06, which lies before the range
    (7, None, False, ""),
    (None, 6, True, "6 5 3 2 0 [-0.0167]"),
    (None, 6, False, "6 5 3 2 0"),
    (None, -12, False, ""),
    (-12, -12, True, "[-12] 0"),
    (-12, -12, False, ""),
    (0, 0, True, "0 2"),
    (0, 0, False, "0"),
    (1, 1, True, "0 2"),
    (1, 1, False, ""),
]


def test_the_bounding_examples_of_part_11(store):
    store.put("Level", [(at(60 * minute), minute, 0) for minute in (0, 2, 3, 5, 6)])
    for start, end, bounds, expected in BOUNDING_EXAMPLES:
        if start is None:
            window = Window(at(60 * end), None, bounds, backwards=True)
        else:
            window = Window(at(60 * start), None if end is None else at(60 * end), bounds)
        words = [
            ("[{:.3g}]" if point.status is HistoryQuality.NO_BOUND else "{:.3g}").format((point.time_us - at(0)) / 6e7)
            for point in store.points("Level", window)
        ]
        assert " ".join(words) == expected, (start, end, bounds)


def test_any_paging_of_any_range_equals_the_unpaged_read(store):
    seconds = np.random.default_rng(11).integers(0, 16, 40).tolist()  # most times come several times
    store.put("Level", [(at(s), float(i), 0) for i, s in enumerate(seconds[:25])])
    store.put("Level", [(at(s), float(i), 0) for i, s in enumerate(seconds[25:], 25)])
    in_order = sorted((s, i) for i, s in enumerate(seconds))

    @settings(max_examples=80, suppress_health_check=[HealthCheck.too_slow])
    @given(st.integers(-2, 18), st.none() | st.integers(-2, 18), st.booleans(), st.booleans(), st.integers(1, 12))
    def check(start, end, bounds, backwards, limit):
        window = Window(at(start), None if end is None else at(end), bounds, backwards)
        assert store.points("Level", window, limit) == store.points("Level", window)
        stop = end if end is not None else -99 if backwards else 99
        if stop >= start:
            expected = [i for s, i in in_order if s == start or start <= s < stop]
        else:
            expected = [i for s, i in reversed(in_order) if stop < s <= start]
        assert [point.value for point in store.points("Level", replace(window, bounds=False), limit)] == expected

    check()


def test_every_type_comes_back_exactly(store):
    cases = {
        Type.ANALOG: [0.1 + 0.2, -1.7976931348623157e308, 5e-324, 3.0],
        Type.COUNT: [0, 2**40],
        Type.FLAG: [True, False],
        Type.TEXT: ["", "Blåbær '; DROP TABLE samples; -- \N{DROPLET}", "12"],
        Type.ARRAY: [(), (0.1, 2.0)],
    }
    for kind, values in cases.items():
        store.put(kind.value, [(at(0) + i, value, 0) for i, value in enumerate(values)], kind)
        assert repr(store.values(kind.value)) == repr(values)


def test_times_are_exact_from_1601_to_9999(store):
    times = [EARLIEST_US + 1, -1, 0, at(0) + 999_999, LATEST_US - 1]
    store.put("Level", [(time_us, 1.0, 0) for time_us in times])
    assert [point.time_us for point in store.points("Level")] == times
    assert len(store.points("Level", Window(LATEST_US, EARLIEST_US, bounds=True))) == 7


def test_events_page_both_ways_on_equal_times_and_by_kind_and_source(store):
    sources = ["Basin", "Basin.Mode", "Basin2.Mode", "basin.Mode"]
    events = [
        Event("alarm" if i % 3 else "audit", sources[i % 4], "write", f"#{i}", active=i % 2 == 0, time_us=at(i // 5))
        for i in range(24)
    ]
    Delivery(store.writer, []).deliver([Batch("start", 1, events=events)])

    def read(window, kind=None, source=None):
        found = []
        while window:
            page, window = store.reader.events(window, kind, source, limit=3)
            found += page
        return found

    assert read(ALWAYS) == events
    assert read(Window(at(3), at(0))) == events[5:20][::-1]
    assert read(ALWAYS, kind="audit") == events[::3]
    assert read(ALWAYS, source="Basin") == [event for event in events if event.source in sources[:2]]


def test_sites_do_not_see_each_other(store, tmp_path):
    other = Store(store.url, tmp_path, site="north")
    store.put("Level", [(at(0), 1.0, 0)])
    other.put("Level", [(at(0), 2.0, 0)])
    other.database.close()
    assert (store.values("Level"), other.values("Level")) == ([1.0], [2.0])
    assert store.sql("SELECT site, value FROM history ORDER BY site") == [("north", 2.0), ("works", 1.0)]
    other.database.close()


def test_an_oversized_query_is_refused(store):
    with pytest.raises(InputError, match="20,000"):
        store.reader.trend("Level", at(0), at(1), 10**9)


@pytest.mark.parametrize("url", ["postgresql"], indirect=True)
def test_a_page_of_a_fresh_import_fetches_only_its_own_rows(store):
    store.put("Level", [(at(second), 1.0, 0) for second in range(250_000)])
    fetched = sa.text("SELECT sum(idx_tup_fetch + seq_tup_read) FROM pg_stat_xact_user_tables")
    for transaction in (store.database.reading, store.database.writing):
        with transaction() as connection:
            before = connection.scalar(fetched)
            assert TagRows(connection, store.writer.tags["Level"]).nearest(at(0), 1000).size == 1000
            assert 1000 <= connection.scalar(fetched) - before < 1100
