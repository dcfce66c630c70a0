"""PostgreSQL's partitions of the samples: by site, then by month, so that each site drops its own old months."""

import re
from datetime import UTC, datetime
from typing import NamedTuple

import sqlalchemy as sa

from headworks.gateway.historian.schema import TAGS_PER_SITE
from headworks.gateway.historian.series import microseconds, moment


class Month(NamedTuple):
    year: int
    month: int

    @classmethod
    def of(cls, time_us: int) -> "Month":
        time = moment(time_us)
        return cls(time.year, time.month)

    @property
    def start_us(self) -> int:
        return microseconds(datetime(self.year, self.month, 1, tzinfo=UTC))

    @property
    def end_us(self) -> int:
        return Month(self.year + self.month // 12, self.month % 12 + 1).start_us

    def table(self, site_id: int) -> str:
        return f"samples_{site_id}_{self.year:04}_{self.month:02}"


def add_site(connection: sa.Connection, site_id: int) -> None:
    first = site_id * TAGS_PER_SITE
    _attach(connection, "samples", f"samples_{site_id}", first, first + TAGS_PER_SITE, "PARTITION BY RANGE (time)")


def add_month(connection: sa.Connection, site_id: int, month: Month) -> None:
    start, end = (f"'{moment(time_us).isoformat()}'" for time_us in (month.start_us, month.end_us))
    _attach(connection, f"samples_{site_id}", month.table(site_id), start, end)


def drop_month(connection: sa.Connection, site_id: int, month: Month) -> None:
    connection.exec_driver_sql(f"DROP TABLE {month.table(site_id)}")


def months(connection: sa.Connection, site_id: int) -> set[Month]:
    children = sa.text("SELECT inhrelid::regclass::text FROM pg_inherits WHERE inhparent = CAST(:parent AS regclass)")
    names = connection.scalars(children, {"parent": f"samples_{site_id}"})
    return {Month(int(found[1]), int(found[2])) for name in names if (found := re.search(r"_(\d{4})_(\d\d)$", name))}


def _attach(connection: sa.Connection, parent: str, child: str, start: object, end: object, split: str = "") -> None:
    # CREATE TABLE ... PARTITION OF would wait for every dashboard's query, and ATTACH does not.
    connection.exec_driver_sql(f"CREATE TABLE {child} (LIKE {parent}) {split}")
    connection.exec_driver_sql(f"ALTER TABLE {parent} ATTACH PARTITION {child} FOR VALUES FROM ({start}) TO ({end})")
