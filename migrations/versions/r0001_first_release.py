"""The tables and views of the first release."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

Time = sa.BigInteger().with_variant(sa.DateTime(timezone=True), "postgresql")


def upgrade() -> None:
    op.create_table(
        "sites",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("name", sa.Text, nullable=False, unique=True),
        sa.Column("writer", sa.Text),
        sa.Column("alive_us", sa.BigInteger),
        sa.Column("expired_us", sa.BigInteger),
    )
    op.create_table(
        "tags",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("site_id", sa.Integer, sa.ForeignKey("sites.id"), nullable=False),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("path", "type", "unit")),
        sa.Column("stepped", sa.Boolean, nullable=False),
        sa.Column("recording", sa.Boolean, nullable=False),
        sa.UniqueConstraint("site_id", "path"),
    )
    op.create_table(
        "samples",
        sa.Column("tag_id", sa.Integer, nullable=False),
        sa.Column("seq", sa.Integer, nullable=False),
        sa.Column("time", Time, nullable=False),
        sa.Column("value", sa.Double),
        sa.Column("quality", sa.SmallInteger, nullable=False),
        sa.Column("text", sa.Text),
        sa.PrimaryKeyConstraint("tag_id", "time", "seq"),
        sqlite_with_rowid=False,
        postgresql_partition_by="RANGE (tag_id)",
    )
    op.create_table(
        "rollups",
        sa.Column("tag_id", sa.Integer, sa.ForeignKey("tags.id"), primary_key=True),
        sa.Column("first_us", sa.BigInteger, primary_key=True),
        sa.Column("last_us", sa.BigInteger, nullable=False),
        sa.Column("runs", sa.LargeBinary),
    )
    op.create_table(
        "events",
        sa.Column("seq", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("site_id", sa.Integer, sa.ForeignKey("sites.id"), nullable=False),
        sa.Column("time", Time, nullable=False),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("event_id", "kind", "source", "action", "message")),
        sa.Column("severity", sa.Integer, nullable=False),
        *(
            sa.Column(name, sa.Text, nullable=False)
            for name in ("user_name", "origin", "old_value", "new_value", "comment")
        ),
        sa.Column("accepted", sa.Boolean, nullable=False),
        sa.Column("active", sa.Boolean),
        sa.Column("acknowledged", sa.Boolean),
    )
    op.create_index("events_by_time", "events", ["site_id", "time", "seq"])
    op.create_table(
        "deliveries",
        sa.Column("start_id", sa.Text, primary_key=True),
        sa.Column("batch", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "imports",
        sa.Column("tag_id", sa.Integer, sa.ForeignKey("tags.id"), primary_key=True),
        sa.Column("first_us", sa.BigInteger, primary_key=True),
        sa.Column("last_us", sa.BigInteger, primary_key=True),
        sa.Column("imported_us", sa.BigInteger, nullable=False),
    )
    _create_views()


def _create_views() -> None:
    if op.get_bind().dialect.name == "postgresql":
        times = "r.time, (extract(epoch FROM r.time) * 1000000)::bigint AS time_us"
    else:
        times = "strftime('%Y-%m-%dT%H:%M:%fZ', r.time / 1e6, 'unixepoch') AS time, r.time AS time_us"
    op.execute(f"""
        CREATE VIEW history AS
        SELECT sites.name AS site, tags.path AS tag, {times}, r.value, r.text, tags.unit,
            CASE r.quality WHEN 0 THEN 'good' WHEN 1 THEN 'uncertain' WHEN 2 THEN 'stale' WHEN 3 THEN 'bad'
                WHEN 4 THEN 'lost' WHEN 5 THEN 'waiting' WHEN 100 THEN 'gap' END AS quality
        FROM sites CROSS JOIN tags CROSS JOIN samples r
        WHERE tags.site_id = sites.id AND r.tag_id = tags.id
    """)
    journals = {
        "audit_trail": ("audit", "r.origin, r.old_value, r.new_value, r.accepted"),
        "alarm_journal": ("alarm", "r.severity, r.active, r.acknowledged"),
    }
    for view, (kind, columns) in journals.items():
        op.execute(f"""
            CREATE VIEW {view} AS
            SELECT sites.name AS site, {times}, r.source, r.action, r.message, r.user_name, r.comment, {columns}
            FROM sites CROSS JOIN events r
            WHERE r.site_id = sites.id AND r.kind = '{kind}'
        """)
