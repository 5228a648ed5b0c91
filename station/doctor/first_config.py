"""The first configuration file of a station."""

import json
import os
import re
import socket
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from drivers.times import find_zone, zone_name
from station.config.file import Config, parse_config
from station.files import replacing

_HEADING = "# Noise Station. Relative paths start from this file's folder.\n"


def suggested_id() -> str:
    return (
        re.sub("[^a-z0-9]+", "-", socket.gethostname().split(".")[0].lower()).strip("-") or "main"
    )


def system_zone() -> str | None:
    """The computer's IANA zone, where the system names one."""
    for name in (os.environ.get("TZ", "").lstrip(":"), os.path.realpath("/etc/localtime")):
        with suppress(InputError):
            return zone_name(find_zone(re.sub(r".*/zoneinfo[^/]*/", "", name)))
    return None


def parse_setting(text: str) -> tuple[str, Any]:
    """KEY=VALUE. The value is a number, a truth value or quoted text as in TOML, or plain text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not re.fullmatch("[a-z0-9_]+", key):
        raise InputError(f"--set: write {text!r} as KEY=VALUE, such as baud=19200")
    with suppress(ValueError, RecursionError):
        parsed = tomllib.loads(f"value = {value}")["value"]
        is_digits_of_a_name = key in ("model", "serial_number") and not isinstance(parsed, str)
        if isinstance(parsed, str | int | float) and not is_digits_of_a_name:
            return key, parsed
    return key, value


def write_config(path: Path, tables: dict[str, dict[str, Any]]) -> Config:
    """Write the keys that have a value, once they are known to load."""
    given = {
        name: {key: value for key, value in keys.items() if value is not None}
        for name, keys in tables.items()
    }
    given = {name: keys for name, keys in given.items() if keys}
    config = parse_config(given, path)
    lines = [_HEADING]
    for name, keys in given.items():
        lines += [f"[{name}]", *(f"{key} = {_toml(value)}" for key, value in keys.items()), ""]
    has_password = "@" in given.get("mqtt", {}).get("url", "")
    with replacing(path) as draft:
        draft.touch(0o600 if has_password else 0o666)
        draft.write_text("\n".join(lines), encoding="utf-8", errors="replace")
    return config


def _toml(value: object) -> str:
    """JSON spells these few types as TOML does, except that it lets DEL through."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
