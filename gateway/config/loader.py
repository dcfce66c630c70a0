"""The configuration: a TOML file or a preset, validated as a whole."""

import codecs
import importlib
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import platformdirs
from pydantic import Field, SecretStr

from headworks.control.errors import InputError
from headworks.gateway.alarms.settings import AlarmSettings
from headworks.gateway.config.validation import Problems
from headworks.gateway.drivers.settings import DRIVERS, SimIo
from headworks.gateway.historian.settings import HistorySettings
from headworks.gateway.kinds import KINDS
from headworks.gateway.kinds.base import Kind
from headworks.gateway.model.forecast import subject_of
from headworks.gateway.model.refusal import Refused
from headworks.gateway.model.settings import ConfigPath, Settings
from headworks.gateway.model.signals import HEARTBEAT, PERMISSION
from headworks.gateway.model.spelling import nearest
from headworks.gateway.model.tags import GATEWAY
from headworks.gateway.model.units import Display
from headworks.gateway.notify.settings import Recipient
from headworks.gateway.opcua.settings import OpcUaSettings
from headworks.gateway.security.policy import Policy, SecuritySettings
from headworks.gateway.web.settings import WebSettings

PRESETS = {path.stem: path for path in sorted((Path(__file__).parent / "presets").glob("*.toml"))}
STARTER = Path(__file__).with_name("starter.toml")
MAX_BYTES = 1_000_000
MAX_LOOPS = 500
_BEFORE_COMMENT = re.compile(r"""^(?:"(?:\\.|[^"\\])*+"?|'[^']*+'?|[^#])*+""")


class GatewaySettings(Settings):
    site: str = Field(default="headworks", pattern=r"^\w[\w .-]{0,62}$")
    host: str = Field(default="127.0.0.1", min_length=1)
    data_dir: ConfigPath | None = None
    display: Display = Field(default_factory=Display)
    alarms: dict[str, AlarmSettings] = Field(default_factory=dict)


class _Sections(Settings):
    gateway: GatewaySettings = Field(default_factory=GatewaySettings)
    security: SecuritySettings = Field(default_factory=SecuritySettings)
    opcua: OpcUaSettings = Field(default_factory=OpcUaSettings)
    web: WebSettings = Field(default_factory=WebSettings)
    history: HistorySettings = Field(default_factory=HistorySettings)
    notify: dict[str, Recipient] = Field(default_factory=dict)
    loops: dict[str, Any] = Field(default_factory=dict)


@dataclass(frozen=True)
class Config:
    gateway: GatewaySettings
    security: SecuritySettings
    opcua: OpcUaSettings
    web: WebSettings
    history: HistorySettings
    notify: Mapping[str, Recipient]
    loops: Mapping[str, Kind]

    @property
    def data_dir(self) -> Path:
        return self.gateway.data_dir or platformdirs.user_data_path("headworks", appauthor=False)

    @property
    def policy(self) -> Policy:
        simulated = all(kind.simulated for kind in self.loops.values())
        return self.security.policy(simulated=simulated, host=self.gateway.host, dialled=self.opcua.dialled_hosts)

    def pick(self, name: str | None) -> tuple[str, Kind]:
        """The loop of that name, or the only one."""
        if name is None and len(self.loops) > 1:
            raise InputError(f"There are several loops. Pick one with --loop: {', '.join(self.loops)}.")
        if name is not None and name not in self.loops:
            raise InputError(f"There is no loop {name}. {nearest(name, self.loops, 'loops')}")
        name = name or next(iter(self.loops))
        return name, self.loops[name]

    def overridden(
        self,
        *,
        data_dir: Path | None = None,
        database: str | None = None,
        host: str | None = None,
        opcua_port: int | None = None,
        http_port: int | None = None,
    ) -> "Config":
        """The command line wins over the file."""

        def given(**values: object) -> dict[str, object]:
            return {key: value for key, value in values.items() if value is not None}

        return replace(
            self,
            gateway=self.gateway.model_copy(update=given(data_dir=data_dir, host=host or None)),
            history=self.history.model_copy(update=given(database=SecretStr(database) if database else None)),
            opcua=self.opcua.model_copy(update=given(port=opcua_port)),
            web=self.web.model_copy(update=given(port=http_port)),
        )


def load(config: str | Path, overrides: Sequence[str] = (), loop: str | None = None) -> Config:
    """Read a file or a preset. Each override is ``KEY=VALUE`` for the loop named ``loop``, or for the only one."""
    table, folder = _read(config)
    for override in overrides:
        _override(table, override, loop)
    problems = Problems(str(config), folder)
    sections = problems.validate(_Sections, table)
    tables = table.get("loops")
    if not isinstance(tables, dict) or not tables:
        problems.add("loops", "there is no loop. Add a table such as [loops.Basin]; `headworks init` writes one")
        tables = {}
    if len(tables) > MAX_LOOPS:
        raise InputError(f"{config}: one gateway runs at most {MAX_LOOPS} loops, not {len(tables)}.")
    if len({name.lower() for name in tables}) < len(tables):
        problems.add("loops", "two names differ only in their letter case")
    loops = {name: kind for name, keys in tables.items() if (kind := _loop(name, keys, problems))}
    problems.raise_any()
    assert sections is not None
    return Config(**{**dict(sections), "loops": loops})


def locate(config: str | None, data_dir: Path | None, database: str | None) -> Config:
    """Where a gateway keeps its data, for the commands that run beside it. The loops are not read."""
    table, folder = _read(config) if config else ({}, Path())
    problems = Problems(str(config), folder)
    sections = problems.validate(_Sections, table)
    problems.raise_any()
    assert sections is not None
    return Config(**{**dict(sections), "loops": {}}).overridden(data_dir=data_dir, database=database)


def files_of(config: str, settings: Config) -> list[Path]:
    """The file that ``settings`` were loaded from, and those that its loops name."""
    named = (path for kind in settings.loops.values() for path in _paths(kind.model_dump()))
    return [PRESETS.get(config, Path(config)), *named]


def _paths(value: object) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, dict):
        for item in value.values():
            yield from _paths(item)


def is_preset(config: str | Path) -> bool:
    return isinstance(config, str) and config in PRESETS


def _read(config: str | Path) -> tuple[dict[str, Any], Path]:
    path, folder = (PRESETS[str(config)], Path()) if is_preset(config) else (Path(config), Path(config).parent)
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        hint = nearest(str(config), PRESETS, "presets")
        raise InputError(f"{config} is neither a file nor a preset. {hint}") from None
    except OSError as error:
        raise InputError(f"{config} cannot be read: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{config} is larger than {MAX_BYTES // 1_000_000} MB. Is it the configuration?")
    text = _decode(data, config)
    try:
        return tomllib.loads(text), folder.absolute()
    except (ValueError, RecursionError) as error:
        found = re.search(r"at line (\d+)", str(error))
        line_text = text.split("\n")[int(found[1]) - 1] if found else ""
        hint = ""
        if "\\" in line_text:
            hint = " Put a Windows path in 'single quotes'."
        elif re.search(r"=\s*-?\d+,\d", line_text):
            hint = " Write numbers with a decimal point."
        elif re.search("[“”‘’]", line_text):
            hint = ' Use straight "quotes".'
        elif re.search(r"[^\S \t]|[\u200b\ufeff]", line_text):
            hint = " The line holds an invisible character, such as a no-break space: type it again."
        raise InputError(f"{config} is not valid TOML: {error}.{hint}") from None


def _decode(data: bytes, config: str | Path) -> str:
    """UTF-8, or UTF-16 with its mark. An unknown code page can do no harm in a comment."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", errors="replace")
    else:
        text = data.decode("utf-8-sig", errors="replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    for number, line in enumerate(text.split("\n"), 1):
        if "\ufffd" in line and "\ufffd" in _BEFORE_COMMENT.findall(line)[0]:
            raise InputError(f"{config}, line {number}: the text is not UTF-8. Save the file as UTF-8.")
    return text


def _override(table: dict[str, Any], override: str, loop: str | None) -> None:
    key, equals, text = (part.strip() for part in override.partition("="))
    if not key or not equals:
        raise InputError(f"--set takes KEY=VALUE, such as stiff.feedforward=false, not {override!r}.")
    loops = table.get("loops")
    if not isinstance(loops, dict) or not loops:
        return
    path = key.removeprefix("loops.").split(".")
    if path[0] not in loops or len(path) == 1:
        if loop is None and len(loops) > 1:
            raise InputError(f"--set {key}: say which loop, as in {next(iter(loops))}.{key}.")
        if loop is not None and loop not in loops:
            raise InputError(f"There is no loop {loop}. {nearest(loop, loops, 'loops')}")
        path.insert(0, loop or next(iter(loops)))
    try:
        value = tomllib.loads(f"value = {text.lower() if text.lower() in ('true', 'false') else text}")["value"]
    except (ValueError, RecursionError):
        value = text
    for name in path[:-1]:
        loops = loops.setdefault(name, {})
        if not isinstance(loops, dict):
            raise InputError(f"--set {key}: {name} is a value, not a table.")
    loops[path[-1]] = value


def _loop(name: str, keys: object, problems: Problems) -> Kind | None:
    where = f"loops.{name}"
    if not re.fullmatch(r"[^\W\d_][\w-]{0,63}", name) or name.lower() == GATEWAY.lower():
        problems.add(where, f"name it with a letter and up to 63 letters, digits, _ or -, and not {GATEWAY}")
        return None
    if not isinstance(keys, dict):
        problems.add(where, "must be a table")
        return None
    kind_path = problems.choose(f"{where}.kind", keys.get("kind"), KINDS, "kinds")
    if kind_path is None:
        return None
    module, _, attribute = kind_path.partition(":")
    model: type[Kind] = getattr(importlib.import_module(module), attribute)
    keys = dict(keys)
    io = keys.pop("io", {})
    if not isinstance(io, dict):
        problems.add(f"{where}.io", "must be a table")
    elif io and (driver := problems.choose(f"{where}.io.driver", io.get("driver"), DRIVERS, "drivers")):
        keys["io"] = problems.validate(driver, io, f"{where}.io") or SimIo()  # the other keys are still checked
    kind = problems.validate(model, keys, where)
    if kind is not None:
        _check_wiring(kind, f"{where}.io", problems)
        for subject in kind.forecasts:
            try:
                subject_of(kind.forecast_subjects(), subject)
            except Refused as refusal:
                problems.add(f"{where}.forecasts.{subject}", str(refusal))
    return kind


def _check_wiring(kind: Kind, where: str, problems: Problems) -> None:
    try:
        signals = kind.signals()
        wired = kind.io.wired(signals)
        kind.io.check(signals, kind.scan_s)
    except InputError as error:
        problems.add(where, str(error))
        return
    needed = [s.name for s in signals.inputs if s.required]
    needed += [] if kind.io.shadow else [s.name for s in signals.outputs]
    known = [*(s.name for s in signals.inputs), *(s.name for s in signals.outputs), HEARTBEAT, PERMISSION]
    for name in sorted(wired.difference(known)):
        problems.add(f"{where}.signals.{name}", f"unknown signal. {nearest(name, known, 'signals')}")
    for name in needed:
        if name not in wired:
            problems.add(f"{where}.signals.{name}", "is missing")
