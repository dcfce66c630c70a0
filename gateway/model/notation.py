"""How addresses and text are written in the formats that several parts produce."""

import json
import re
from typing import Any

NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def authority(host: str, port: int) -> str:
    """
    >>> authority("plc", 502), authority("::1", 502)
    ('plc:502', '[::1]:502')
    """
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def opcua_url(host: str, port: int) -> str:
    return f"opc.tcp://{authority(host, port)}"


def toml_value(value: Any) -> str:
    """In ASCII, so that it is the same in any code page."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{toml_key(key)} = {toml_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(toml_value, value))}]"
    # JSON's own escapes write a character beyond U+FFFF as two, which TOML refuses.
    return re.sub(r"[^ -~]", lambda found: f"\\U{ord(found[0]):08x}", json.dumps(value, ensure_ascii=False))


def toml_key(key: str) -> str:
    return key if re.fullmatch(r"[\w-]+", key, re.ASCII) else toml_value(key)
