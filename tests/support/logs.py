"""Writing small logs and reading them back."""

from datetime import UTC, datetime

from headworks.plant_sim.logs import read_series
from headworks.plant_sim.plant import LogSource


def source(tmp_path, text, *columns, saved_as="utf-8", **options):
    path = tmp_path / "log.csv"
    path.write_bytes(text if isinstance(text, bytes) else text.encode(saved_as))
    return LogSource(path, columns, **options)


def read(tmp_path, text, *columns, **options):
    return read_series(source(tmp_path, text, *columns, **options))


def stamps(series):
    return [datetime.fromtimestamp(time_s, UTC).strftime("%Y-%m-%d %H:%M:%S") for time_s in series.times_s]


def timed(header, cells, separator=","):
    """A log with one row of ``cells`` a minute."""
    rows = (f"2024-03-25 {10 + row // 60}:{row % 60:02}{separator}{cell}\n" for row, cell in enumerate(cells))
    return f"time{separator}{header}\n{''.join(rows)}"
