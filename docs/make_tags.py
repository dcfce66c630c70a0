"""Writes tags.md from the declarations of a preset of each kind: python docs/make_tags.py"""

import asyncio
import math
import tempfile
from pathlib import Path

from headworks.gateway.alarms.model import Alarm
from headworks.gateway.config.loader import load
from headworks.gateway.core import Core
from headworks.gateway.model.tags import GATEWAY, Role, Section, Tag, Type
from headworks.gateway.notify import notifier
from headworks.gateway.opcua.encoding.values import VARIANT_TYPES
from headworks.gateway.runtime import forecast_files
from headworks.gateway.runtime.assembly import running

PAGE = Path(__file__).with_name("tags.md")
SHOWN = ("veas", "aeration", "equalization")
WRITERS = {None: "Read-only", Role.OPERATOR: "An operator writes", Role.ENGINEER: "An engineer writes"}
INTRODUCTION = """# Tags

<!-- Generated from the declarations by `python docs/make_tags.py`. -->

A tag's path is `LOOP.TAG`: over [OPC UA](clients.md) the node `ns=2;s=LOOP.TAG`, and over [HTTP](http.md)
`/api/tags/LOOP.TAG`. A tag with a unit is a Double, and one with numbered states an Int32. A button is a Boolean that
acts when true is written, and always reads false. `Simulate` buttons exist only on the simulator.

The ranges that limit a write, and the alarms' limits and delays, are the presets'. Yours follow from your
configuration; `EURange` and `/api/plant` give every tag's range. [History](history.md) by default stores all but
arrays, buttons, the alarms' flags, {unstored}.
"""
LEVEL = """`PumpStarts` needs `pump.units`. `Thrift` and the tags of power, energy and price need `energy.discharge_m`.
"""
OWN = """The `Notify` names need a [recipient](notification.md), and the `ForecastFile` ones a
[watched file](forecasts.md#a-watched-file).
"""


def table(heads: list[str], rows: list[list[str]]) -> str:
    def line(cells: list[str]) -> str:
        return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |\n"

    return line(heads) + "|---" * len(heads) + "|\n" + "".join(map(line, rows))


def values(tag: Tag) -> str:
    if tag.button:
        return "Button"
    if tag.states:
        return ", ".join(f"{number} {state}" for number, state in enumerate(tag.states))
    unit = "" if tag.unit == "1" else tag.unit
    kind = "" if unit and tag.type is Type.ANALOG else VARIANT_TYPES[tag.type].name + "[]" * (tag.type is Type.ARRAY)
    span = f"{tag.range[0]:.8g} to {round(tag.range[1], 3):.8g}" if tag.range and tag.writer else ""
    return ", ".join(filter(None, [kind, f"{span} {unit}".strip()]))


def tag_tables(tags: list[Tag]) -> list[str]:
    """One for each role that writes."""

    def row(tag: Tag) -> list[str]:
        method = f". Also the method `{tag.method}`" if tag.method else ""
        return [f"`{tag.name}`", values(tag), tag.description.rstrip(".") + method]

    ordered = sorted(tags, key=lambda tag: list(Section).index(tag.section))
    rows = {head: [row(tag) for tag in ordered if tag.writer is role] for role, head in WRITERS.items()}
    return [table([head, "Value", "Meaning"], some) for head, some in rows.items() if some]


def alarm_table(alarms: list[Alarm], tags: list[Tag], scan_s: float | None = None) -> str:
    """With ``scan_s``, the delays are in scans."""
    by_name = {tag.name: tag for tag in tags}

    def limit(level: float | str) -> str:
        return f"`{level}`" if isinstance(level, str) else f"{level:.4g}"

    def row(alarm: Alarm) -> list[str]:
        if alarm.above is not None:
            when = f"> {limit(alarm.above)}"
        elif alarm.below is not None:
            when = f"< {limit(alarm.below)}"
        else:
            when = f"is {by_name[alarm.watch].spelled(alarm.equals)}"
        if alarm.delay_s and scan_s:
            scans = math.ceil(alarm.delay_s / scan_s)
            when += f" for {scans} scan" + "s" * (scans > 1)
        elif alarm.delay_s:
            when += f" for {alarm.delay_s:.0f} s"
        if alarm.deadband:
            when += f", deadband {alarm.deadband:.4g}"
        if alarm.suppressed_when:
            name, expected = alarm.suppressed_when
            when += f"; suppressed while `{name}` is " + " or ".join(map(by_name[name].spelled, expected))
        return [f"`{alarm.name}`", alarm.priority.name.lower(), f"`{alarm.watch}` {when}"]

    return table(["Alarm", "Priority", "When"], [row(alarm) for alarm in alarms])


def tags_of(core: Core, group: str) -> list[Tag]:
    tags = core.table.tags.items()
    return [tag for path, tag in tags if path.startswith(f"{group}.") and not tag.name.startswith("Alarms.")]


def alarms_of(core: Core, group: str) -> list[Alarm]:
    return [state.alarm for state in core.alarms.states.values() if state.group == group]


def pump_starts() -> Tag:
    """No preset declares its pumps."""
    kind = load("veas").loops["Basin"]
    keys = kind.model_dump(exclude_unset=True)
    keys["pump"] |= {"continuous": False, "units": [{"max_lps": keys["pump"]["max_lps"]}]}
    return next(point.tag for point in kind.model_validate(keys).build().points if point.tag.name == "PumpStarts")


async def assembled(preset: str) -> Core:
    with tempfile.TemporaryDirectory() as folder:
        async with running(load(preset).overridden(data_dir=Path(folder), opcua_port=0, http_port=0)) as gateway:
            return gateway.core


async def page() -> str:
    cores = [await assembled(preset) for preset in SHOWN]
    loops = [(preset, core, name) for preset, core in zip(SHOWN, cores, strict=True) for name in core.scans]
    _, first, basin = loops[0]
    common = [tag for tag in tags_of(first, basin) if all(tag in tags_of(core, name) for _, core, name in loops)]
    shared = set.intersection(*({alarm.name for alarm in alarms_of(core, name)} for _, core, name in loops))
    unstored = [
        f"`{tag.name}`"
        for core, group in [*((core, name) for _, core, name in loops), (first, GATEWAY)]
        for tag in tags_of(core, group)
        if not (core.historian.stores(f"{group}.{tag.name}") or tag.button or tag.type is Type.ARRAY)
    ]
    *others, last = dict.fromkeys(unstored)
    scan_s = first.scans[basin].kind.scan_s
    parts = [
        INTRODUCTION.format(unstored=f"{', '.join(others)} and {last}"),
        "## Every control loop\n",
        *tag_tables(common),
        alarm_table([alarm for alarm in alarms_of(first, basin) if alarm.name in shared], common, scan_s),
        "`DeviceLost` waits about 2 s at least. Each alarm also has [flags of its own](alarms.md#without-events).\n",
    ]
    for preset, core, name in loops:
        kind, tags = core.scans[name].kind.kind, [tag for tag in tags_of(core, name) if tag not in common]
        parts += [
            f"## {kind.title()}\n",
            f"As in the loop `{name}` of the preset `{preset}`.\n" + LEVEL * (kind == "level"),
            *tag_tables(tags + ([pump_starts()] if kind == "level" else [])),
            alarm_table([alarm for alarm in alarms_of(core, name) if alarm.name not in shared], tags),
        ]
    own = [*tags_of(first, GATEWAY), *notifier.TAGS, *forecast_files.TAGS]
    alarms = [*alarms_of(first, GATEWAY), notifier.ALARM, forecast_files.ALARM]
    return "\n".join([*parts, f"## `{GATEWAY}`\n", OWN, *tag_tables(own), alarm_table(alarms, own)])


if __name__ == "__main__":
    PAGE.write_text(asyncio.run(page()), "utf-8", newline="\n")
