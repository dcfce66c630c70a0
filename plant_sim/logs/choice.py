"""Which channel serves which purpose: as the user names them, or else where only one can be meant."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from headworks.control.errors import InputError
from headworks.plant_sim.logs.channels import Channel
from headworks.plant_sim.logs.header import Heading
from headworks.plant_sim.logs.units import fold, parse_unit, split_unit


@dataclass(frozen=True)
class Role:
    """What a column is wanted for. Users name one with ``--column NAME=COLUMN``."""

    name: str
    unit: str | None = None
    """Values are converted to it. Without one, flows become L/s and the rest stays as logged."""
    words: tuple[str, ...] = ()
    """Other words by which its column may be known."""
    required: bool = True
    unlike: tuple[str, ...] = ()
    """Words by which a column is known to be something else."""


VALUE = Role("value")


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


def listing(columns: Sequence[Channel | Heading]) -> str:
    more = f" and {len(columns) - 30} more" if len(columns) > 30 else ""
    return ", ".join(repr(item.name) for item in columns[:30]) + more


def index_of(wanted: str, columns: Sequence[Channel | Heading]) -> int:
    """The column that has this name, or else this as a unique part of its name."""
    key = fold(wanted)
    for matches in (
        lambda item: item.name == wanted,
        lambda item: fold(item.name) == key,
        lambda item: fold(split_unit(item.name)[0]) == key,
        lambda item: key in fold(item.name),
        lambda item: any(key in fold(alias) for alias in (*item.aliases, f"{item.name} [{item.unit}]")),
    ):
        found = [index for index, item in enumerate(columns) if matches(item)]  # type: ignore[no-untyped-call]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"--column {wanted} fits {listing([columns[at] for at in found])}. Give more of the name.")
    near = get_close_matches(key, [fold(split_unit(item.name)[0]) for item in columns[:1000]], 1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    raise InputError(f"No column is called {wanted!r}.{hint} There are {listing(columns)}.")


def choose(channels: list[Channel], roles: Sequence[Role], named: dict[str, list[str]]) -> dict[str, list[Channel]]:
    """The channels of each role. An optional role is filled unasked only by a column that has its very name."""
    if not channels:
        raise InputError("It has no column of values beside the time.")
    chosen: dict[str, list[Channel]] = {}
    for role in roles:
        picked = [channels[index_of(name, channels)] for name in named.get(role.name, ())]
        if len(set(picked)) < len(picked):
            raise InputError(f"--column names the same column twice: {listing(picked)}.")
        if picked:
            chosen[role.name] = picked

    def free() -> list[Channel]:
        return [channel for channel in channels if not any(channel in taken for taken in chosen.values())]

    for role in roles:
        exact = [c for c in free() if _fits(c, role) and " ".join(_words(c)) in (role.name, f"{role.name} flow")]
        if role.name not in chosen and len(exact) == 1 and not (role.name == VALUE.name and exact[0].tag):
            chosen[role.name] = exact
    for role in roles:
        if role.name not in chosen and role.required:
            chosen[role.name] = [_only_one(free(), role, first=role is roles[0], alone=len(roles) == 1)]
    return chosen


def _words(channel: Channel) -> list[str]:
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", split_unit(channel.name)[0])
    return re.findall(r"[^\W_]+", fold(name))


def _says(channel: Channel, words: Sequence[str]) -> bool:
    own = _words(channel)
    return any(word in own or (len(word) > 3 and word in "".join(own)) for word in words)


def _dimension(unit: str | None) -> str | None:
    known = parse_unit(unit or "")
    return known.dimension if known else None


def _fits(channel: Channel, role: Role) -> bool:
    return not channel.unit or not _dimension(role.unit) or _dimension(channel.unit) == _dimension(role.unit)


def candidates(channels: list[Channel], role: Role) -> list[Channel]:
    """The channels that may be meant: by their name and unit, or else by either."""
    possible = [c for c in channels if (c.numeric or c.unit) and _fits(c, role) and not _says(c, role.unlike)]
    dimension = _dimension(role.unit or "L/s")
    by_name = [channel for channel in possible if _says(channel, (role.name, *role.words))]
    by_unit = [channel for channel in possible if dimension and _dimension(channel.unit) == dimension]
    return [channel for channel in by_name if channel in by_unit] or by_name or by_unit


def _only_one(channels: list[Channel], role: Role, first: bool, alone: bool) -> Channel:
    numeric = [channel for channel in channels if channel.numeric]
    found = candidates(channels, role)
    if len(found) != 1 and role.name == VALUE.name:
        found = [channel for channel in found if _words(channel) == ["inflow"]] or found
    if not found and len(numeric) == 1 and not _says(numeric[0], role.unlike):
        found = numeric
    if len(found) == 1:
        return found[0]
    option = "--column NAME" if first or alone else f"--column {role.name}=NAME"
    if not channels:
        raise Undecided(f"It has no column for the {role.name}.")
    what = "Which column is wanted" if role.name == VALUE.name else f"Which column is the {role.name}"
    raise Undecided(f"{what}? Give {option}, with a part of one of {listing(found or numeric or channels)}.")
