"""Which channel serves which purpose: as the user names them, or else where only one can be meant."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from headworks.control.errors import InputError
from headworks.plant_sim.logs.channels import LogChannel
from headworks.plant_sim.logs.header import Heading
from headworks.plant_sim.logs.totalizer import named_storage
from headworks.plant_sim.logs.units import split_unit, words_of
from headworks.plant_sim.units import dimension_of, fold, parse_unit


@dataclass(frozen=True)
class Measurand:
    """What a column is wanted for. Users name one with ``--column NAME=COLUMN``."""

    name: str
    unit: str | None = None
    """Values are converted to it. Without one, flows become L/s and the rest stays as logged."""
    words: tuple[str, ...] = ()
    """Other words by which its column may be known."""
    required: bool = True
    unlike: tuple[str, ...] = ()
    """Words by which a column is known to be something else."""
    summed: bool = False
    """Whether columns whose names differ only in a number are its parts."""
    longest_s: float = math.inf
    """How long such a log can last, which may settle the unit of times that state none."""
    held: bool = False
    """Whether a value holds over an interval, as rain and prices do. Such a series is not cut to the days asked for."""


VALUE = Measurand("value")


class Undecided(InputError):
    """No column was named, and the log does not make it plain which one is meant."""


def by_role(texts: Sequence[str], roles: Sequence[str]) -> dict[str, list[str]]:
    """Sort texts such as ``level=LT101`` by their role. One without a role is kept under the empty name."""
    found: dict[str, list[str]] = {}
    for text in texts:
        role, equals, rest = text.partition("=")
        role = role.strip().lower()
        named = equals and role in roles
        found.setdefault(role if named else "", []).append((rest if named else text).strip())
    return found


def listing(columns: Sequence[LogChannel | Heading]) -> str:
    more = f" and {len(columns) - 30} more" if len(columns) > 30 else ""
    return ", ".join(repr(item.name) for item in columns[:30]) + more


def index_of(wanted: str, columns: Sequence[LogChannel | Heading]) -> int:
    """The column that has this name, or else this as a unique part of its name."""
    key = fold(wanted)
    tests: list[Callable[[LogChannel | Heading], bool]] = [
        lambda item: item.name == wanted,
        lambda item: fold(item.name) == key,
        lambda item: fold(split_unit(item.name)[0]) == key,
        lambda item: key in fold(item.name),
        lambda item: any(key in fold(alias) for alias in (*item.aliases, f"{item.name} [{item.unit}]")),
    ]
    for matches in tests:
        found = [index for index, item in enumerate(columns) if matches(item)]
        # "Flow" means the flow, although it is also a part of "Flow quality".
        channels = {index: item for index in found if isinstance(item := columns[index], LogChannel)}
        judges = {at for channel in channels.values() for at in channel.qualities if at != channel.index}
        found = [index for index in found if index not in channels or channels[index].index not in judges]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"--column {wanted} fits {listing([columns[at] for at in found])}. Give more of the name.")
    near = get_close_matches(key, [fold(split_unit(item.name)[0]) for item in columns[:1000]], 1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    raise InputError(f"No column is called {wanted!r}.{hint} There are {listing(columns)}.")


def choose(
    channels: list[LogChannel], roles: Sequence[Measurand], named: dict[str, list[str]], bare_role: str = ""
) -> dict[str, list[LogChannel]]:
    """The channels of each role. Names that the user gave without a role are those of ``bare_role``."""
    if not channels:
        raise InputError("It has no column of values beside the time.")
    chosen: dict[str, list[LogChannel]] = {}
    for role in roles:
        names = [*named.get(role.name, ()), *(named.get("", ()) if role.name == bare_role else ())]
        picked = [channels[index_of(name, channels)] for name in names]
        if len(set(picked)) < len(picked):
            raise InputError(f"--column names the same column twice: {listing(picked)}.")
        if picked:
            chosen[role.name] = picked
    # From the surest sign to the least sure, so that no role takes another's column.
    for find in (_called, _required, _optional):
        for role in (role for role in roles if role.name not in chosen):
            free = _free(channels, chosen)
            found = find(free, role)
            if len(found) == 1 or (found and role.summed and _numbered_alike(found)):
                chosen[role.name] = found
            elif find is _required and role.required:
                raise _undecided(role, found or [channel for channel in free if channel.numeric] or free, bare_role)
    return chosen


def passed_over(
    channels: list[LogChannel], roles: Sequence[Measurand], chosen: dict[str, list[LogChannel]]
) -> Iterator[str]:
    """A remark for each optional role that got no channel because several fit it."""
    for role in roles:
        if role.name not in chosen and (found := _optional(_free(channels, chosen), role)):
            yield f"The {role.name} is left out. {_undecided(role, found, '')}"


def _free(channels: list[LogChannel], chosen: dict[str, list[LogChannel]]) -> list[LogChannel]:
    taken = {channel for picked in chosen.values() for channel in picked}
    return [channel for channel in channels if channel not in taken]


def _called(channels: list[LogChannel], role: Measurand) -> list[LogChannel]:
    names = ["inflow"] if role == VALUE else [role.name.replace("_", " "), f"{role.name} flow"]
    return [channel for channel in channels if _fits(channel, role) and " ".join(_words(channel)) in names]


def _required(channels: list[LogChannel], role: Measurand) -> list[LogChannel]:
    numeric = [channel for channel in channels if channel.numeric] or channels
    only = numeric if len(numeric) == 1 and not says(numeric[0], role.unlike) else []
    counters = [c for c in numeric if dimension_of(c.unit) == "volume" and says(c, (role.name, *role.words))]
    counters = counters if dimension_of(role.unit) == "flow" else []
    found = candidates(channels, role)
    if found and not any(says(channel, (role.name, *role.words)) for channel in found):
        # One has the unit and another the name, so neither is sure.
        found += [channel for channel in counters if not named_storage(channel.name)]
    return (found or counters or only) if role.required else []


def _optional(channels: list[LogChannel], role: Measurand) -> list[LogChannel]:
    words = (role.name, *role.words) if role.held else (role.name,)
    return [channel for channel in candidates(channels, role) if channel.unit and says(channel, words)]


def _numbered_alike(channels: list[LogChannel]) -> bool:
    """Such as Pump 1 and Pump 2, but not Pump 1 and Pumps total."""
    return len({re.sub(r"(?<![#\d])\d+", "", channel.name) for channel in channels}) == 1


def _undecided(role: Measurand, channels: list[LogChannel], bare_role: str) -> Undecided:
    if not channels:
        return Undecided(f"It has no column for the {role.name}.")
    what = "wanted" if role.name == VALUE.name else f"the {role.name}"
    option = "--column NAME" if role.name == bare_role else f"--column {role.name}=NAME"
    return Undecided(f"Which column is {what}? Give {option}, with a part of one of {listing(channels)}.")


def _words(channel: LogChannel) -> list[str]:
    return words_of(split_unit(channel.name)[0])


def says(channel: LogChannel, words: Sequence[str]) -> bool:
    """Whether the name has one of ``words``. A short one must stand alone."""
    own = [re.sub(r"(?<=[dtgr])rain", "", word) for word in _words(channel)]  # a drain or a train is no rain
    return any(word in own or (len(word) > 3 and any(word in part for part in own)) for word in words)


def _fits(channel: LogChannel, role: Measurand) -> bool:
    wanted, unit = dimension_of(role.unit), parse_unit(channel.unit or "")
    if wanted == "rain intensity" and unit and unit.dimension == "length":
        return unit.size < 0.03
    return not channel.unit or not wanted or dimension_of(channel.unit) == wanted


def candidates(channels: list[LogChannel], role: Measurand) -> list[LogChannel]:
    """The channels that may be meant: by their name and unit, or else by either."""
    possible = [c for c in channels if (c.numeric or c.unit) and _fits(c, role) and not says(c, role.unlike)]
    of_flow = role == VALUE or any("flow" in word for word in role.words)
    dimension = dimension_of(role.unit or ("L/s" if of_flow else None))
    by_unit = [channel for channel in possible if dimension and dimension_of(channel.unit) == dimension]
    words = role.words if role.name == VALUE.name else (role.name, *role.words)
    by_name = [channel for channel in possible if says(channel, words)]
    by_kind = [channel for channel in possible if dimension == "flow" and says(channel, ("flow", "q"))]
    if role.held and (with_unit := [channel for channel in by_name if channel.unit]):
        return with_unit
    return [channel for channel in by_unit if says(channel, words)] or by_name or by_unit or by_kind
