"""Disturbances that a user starts by name, and that end by themselves."""

from collections.abc import Mapping
from typing import NamedTuple


class Upset(NamedTuple):
    description: str
    hours: float
    factor: float


class Upsets:
    def __init__(self, known: Mapping[str, Upset]) -> None:
        self._known = known
        self._until_s: dict[str, float] = {}
        self.descriptions = {name: upset.description for name, upset in known.items()}

    def start(self, name: str, now_s: float) -> None:
        self._until_s[name] = now_s + 3600 * self._known[name].hours

    def factor(self, name: str, now_s: float) -> float:
        """The upset's factor while it lasts, and otherwise one."""
        return self._known[name].factor if now_s < self._until_s.get(name, now_s) else 1.0
