"""One pass over a log's rows, for the channels that were chosen."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from headworks.control.errors import InputError
from headworks.plant_sim.logs.blocks import Blocks
from headworks.plant_sim.logs.cells import Piece
from headworks.plant_sim.logs.channels import Layout, LogChannel
from headworks.plant_sim.logs.clocks import Clock
from headworks.plant_sim.logs.collector import Collector
from headworks.plant_sim.logs.header import Header, is_split_number, second_header
from headworks.plant_sim.logs.numbers import is_number
from headworks.plant_sim.logs.preamble import zone_line
from headworks.plant_sim.logs.series import TimeSeries, count
from headworks.plant_sim.logs.sheet import SPACES, Sheet
from headworks.plant_sim.logs.tags import TagReader
from headworks.plant_sim.logs.times import NumericTimes, Settled, Times, WrittenTimes
from headworks.plant_sim.logs.zones import likely_zone, zone_in
from headworks.plant_sim.units import fold


def scan(
    sheet: Sheet, header: Header, layout: Layout, channels: Sequence[LogChannel], settled: Settled
) -> tuple[Callable[[LogChannel], TimeSeries], dict[Clock, str]]:
    """A function that gives each channel in its own unit, or raises its own error; and how the times were read."""
    clocks = {
        clock: (NumericTimes if "number" in dict(clock.parts) else WrittenTimes)(clock, header, settled)
        for clock in dict.fromkeys(channel.clock for channel in channels)
        if clock
    }
    collectors = {channel: Collector(channel, header, settled) for channel in channels}
    wanted = {tag for channel in channels for tag in (channel.tag, *channel.variants)}
    read_tags, left_out, nameless = TagReader(header, layout.tag_columns), Counter[str](), 0
    left_out["above the data"] = header.first_row
    first_clock = next(iter(clocks))
    blocks = Blocks(header, first_clock, channels)
    for whole in sheet.pieces(header.first_row):
        piece, tags = _data_rows(whole, header, first_clock, sheet, left_out), None
        blocks.add(whole)
        if layout.tag_columns and len(piece):
            tags = read_tags(piece)
            nameless += int((~tags.array(any, bool)).sum())
            ours = tags.array(wanted.__contains__, bool)
            left_out["of other tags"] += int((~ours).sum())
            piece, tags = piece.take(ours), tags.take(ours)
        if not len(piece):
            continue
        for times_of in clocks.values():
            times_of.add(piece)
        for collector in collectors.values():
            collector.add(piece, tags)
    if not collectors[channels[0]].rows:
        raise InputError(f"It has no rows of {channels[0].name}.")
    remarks = list(sheet.remarks)
    if read_tags.filled:
        remarks.append(
            f"In {count(read_tags.filled, 'row')} the tag or site is blank, and is taken from the row above."
        )
    if left_out["that repeat the header"]:
        remarks.append(
            "The header comes again further down. The rows under it are taken to be of the same measurement."
        )
    if nameless:
        remarks.append(f"Dropped {count(nameless, 'row')} with no tag or site.")
    times = {clock: times_of.finish(remarks) for clock, times_of in clocks.items()}
    if not times[first_clock].dated:
        blocks.refuse_if_by_day()
    zones = {clock: _zone(clock, times[clock], header, settled.zone, remarks) for clock in clocks}
    if settled.time_unit and all(one.form.startswith("dates") for one in times.values()):
        remarks.append(f"--unit time={settled.time_unit.text} is not used, since the times are dates.")
    if settled.date_order and not any(one.form.startswith("dates") for one in times.values()):
        remarks.append(f"--date-order {settled.date_order} is not used, since the times are not written as dates.")

    def series(channel: LogChannel) -> TimeSeries:
        assert channel.clock
        found = collectors[channel].finish(times[channel.clock], zones[channel.clock], list(remarks))
        return replace(found, left_out=left_out + Counter(found.left_out))

    return series, {clock: _form(times[clock], zones[clock]) for clock in clocks}


def _zone(clock: Clock, times: Times, header: Header, asked: tzinfo | None, remarks: list[str]) -> tzinfo | None:
    stated = zone_in(clock.hints)
    zone = stated or asked
    if asked and not times.dated:
        remarks.append("--timezone is not used for reading, since the log has no dates.")
    elif asked and (
        (stated and str(stated) != str(asked)) or (times.offset_s is not None and np.isfinite(times.offset_s).all())
    ):
        remarks.append(f"The times in {clock.name} state their own zone, so --timezone does not shift them.")
    if zone is None and times.dated and times.offset_s is None:
        zone = likely_zone(clock.hints, "\n".join(map(" ".join, header.preamble)))
        if zone and zone.utcoffset(None):  # a fixed offset
            remarks.append(f"All times are read as {zone}. If the clock follows daylight saving, give --timezone.")
        elif not zone and (line := zone_line(header.preamble)):
            remarks.append(f"The times are read as UTC, although the file says {line[:80]!r}. Give --timezone.")
    return zone


def _form(times: Times, zone: tzinfo | None) -> str:
    if not times.dated or times.offset_s is not None:
        return times.form + (", with their own zone" if times.dated else "")
    return f"{times.form}; in {zone or 'UTC (see --timezone)'}"


def _data_rows(piece: Piece, header: Header, clock: Clock, sheet: Sheet, left_out: Counter[str]) -> Piece:
    """Without empty rows and repeated headers. A row whose cells may have moved keeps only its time."""
    empty, again = piece.empty(), _repeated_headers(piece, header, clock.columns[0])
    left_out.update({"empty": int(empty.sum()), "that repeat the header": len(again)})
    empty[again] = True
    piece = piece.take(~empty) if empty.any() else piece
    width, moved = len(header.names), np.zeros(len(piece), dtype=bool)
    if sheet.separator == SPACES:  # an empty cell leaves no trace, so the cells after it would move left
        moved = piece.widths < len(header.headings)
    elif sheet.commas_part_cells and width > 1 and piece.widths.max(initial=0) > width:
        for at in np.flatnonzero(piece.column(width).lengths > 0).tolist():
            moved[at] = is_split_number(piece.row(at), width)
    return replace(piece, widths=np.where(moved, np.minimum(piece.widths, clock.columns[-1] + 1), piece.widths))


def _repeated_headers(piece: Piece, header: Header, at: int) -> list[int]:
    """Where exports were joined. A header that gives the columns another meaning is refused."""
    name = header.names[at] if at < len(header.names) else ""
    if not name or name.encode(errors="replace") not in piece.data:
        return []

    def tidy(row: list[str]) -> list[str]:
        return [fold(cell.strip('\ufeff"')) for cell in row if cell.strip()]

    found = []
    named = piece.column(at).coded().array(lambda cell: cell.strip(' \ufeff"') == name, bool)
    for index in np.flatnonzero(named).tolist():
        row = piece.row(index)
        if tidy(row) != tidy(header.names):
            if len(tidy(row)) > 1 and not any(map(is_number, row)):
                raise second_header(row)
            continue
        found.append(index)
        under = piece.row(index + 1) if header.units and index + 1 < len(piece) else []
        if under and tidy(under) == tidy(header.units):
            found.append(index + 1)
        elif tidy(under) and not any(map(is_number, under)):
            raise second_header(under)
    return found
