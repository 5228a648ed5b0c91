"""One file that holds what is needed to look into a fault, and none of the station's secrets."""

import json
import platform
import re
import sqlite3
import time
import zipfile
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from threading import Event
from typing import Any, get_args
from urllib.parse import quote, unquote

import numpy as np

from drivers.errors import InputError
from drivers.readings import Gap, Instrument, Weather
from drivers.registry import find_driver
from drivers.times import format_time
from drivers.transports.capture import bundled_name
from dsp.intervals import Intervals, flag_names
from station import __version__
from station.core.config.file import Config
from station.core.config.toml import read_toml
from station.core.files import replacing
from station.core.live import read_live
from station.store.database import Store
from station.store.health import read_health

REPORT, CONFIGURATION, READINGS = "report.json", "configuration.json", "readings.json"

_REMOVED = "(removed)"
_SECRET_KEY = re.compile(r"(?i)pas+w|pass|pwd|token|secret|credential|auth|key")
_NAMES_A_PLACE = ("_file", "_env")
_ADDRESS_KEYS = ("url", "port")
_HOST = re.compile(r"(?:[\w.-]+|\[[\w:.%]+\])(?::\d+)?\s*")
_URL = re.compile(r"(?s)\s*([\w+.-]+://)?(?:(.*)@)?([^/?#]*)(.*)")
_TABLES_WITH_PLAIN_HOSTS = ("input", "weather", "gates", "mqtt")
_SHORTEST_SCRUBBED = 4
_BOARD = Path("/proc/device-tree/model")


def write_bundle(
    path: Path,
    diagnosis: dict[str, Any],
    config_path: Path,
    config: Config | None,
    captures: dict[str, Path],
) -> None:
    """`diagnosis` is what `doctor --json` prints, and `captures` are by table."""
    secrets: set[str] = set()
    tables: Any = {}
    with suppress(InputError, OSError):
        tables = {
            table: _without_secrets(keys, table, None, _plain_keys(table, keys), secrets)
            for table, keys in read_toml(config_path).items()
        }
    report = {
        "time": format_time(round(time.time())),
        "versions": _versions(),
        "health": config and _health(config.station.database),
        **diagnosis,
    }
    captures = {table: capture for table, capture in captures.items() if capture.exists()}
    readings = {table: replayed(table, tables[table], each) for table, each in captures.items()}
    with replacing(path) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        parts = {REPORT: _scrubbed(report, secrets), CONFIGURATION: tables, READINGS: readings}
        for name, part in parts.items():
            archive.writestr(name, json.dumps(part, indent=1, default=str))
        for table, capture in captures.items():
            archive.write(capture, bundled_name(table))


def replayed(table: str, keys: dict[str, Any], capture: Path) -> list[dict[str, Any]]:
    """What the driver of a bundled table makes of a capture, or of the bundle that holds one."""
    keys = {key: value for key, value in keys.items() if key not in ("port", "capture")}
    driver_type = find_driver(keys.pop("driver").strip().lower(), table)
    driver = driver_type(driver_type.options_type.model_validate(keys | {"replay": capture}))
    rows: list[dict[str, Any]] = []
    try:
        for reading in driver.readings(Event()):
            if isinstance(reading, Intervals):
                rows += (_row(reading, index) for index in range(len(reading)))
            elif isinstance(reading, Instrument):
                rows.append({"instrument": reading.model, "class": reading.accuracy_class})
            elif isinstance(reading, Weather):
                rows.append({key: v for key, v in vars(reading).items() if v is not None})
            elif isinstance(reading, Gap):
                rows.append({"gap": format_time(reading.start_s)})
    except Exception as error:  # a defect in the driver is what a bundle is for
        rows.append({"error": type(error).__name__})
    return rows


def _row(intervals: Intervals, index: int) -> dict[str, Any]:
    return {
        "time": format_time(round(float(intervals.start_s[index]), 3)),
        "duration_s": round(float(intervals.duration_s[index]), 3),
        **{
            name: round(float(levels_db[index]), 2)
            for name, levels_db in intervals.levels_db.items()
            if np.isfinite(levels_db[index])
        },
        "flags": flag_names(int(intervals.flags[index])),
    }


def _plain_keys(table: str, keys: Any) -> set[str]:
    """The keys that the table is known to have, and that hold no secret."""
    field = Config.model_fields.get(table)
    models: list[Any] = [field.annotation, *get_args(field.annotation)] if field else []
    with suppress(LookupError, TypeError, AttributeError, ImportError):
        models.append(find_driver(keys["driver"].strip().lower(), table).options_type)
    return {"driver"} | {
        name
        for model in models
        for name, each in getattr(model, "model_fields", {}).items()
        if "Secret" not in str(each.annotation)
        if not _SECRET_KEY.search(name) or name.endswith(_NAMES_A_PLACE)
    }


def _without_secrets(
    value: Any, table: str, key: str | None, plain_keys: set[str], secrets: set[str]
) -> Any:
    """Only known keys keep their values, as a misspelt or misplaced one may hold anything."""
    if isinstance(value, list):
        return [_without_secrets(each, table, key, plain_keys, secrets) for each in value]
    if isinstance(value, dict):
        return {k: _without_secrets(v, table, k, plain_keys, secrets) for k, v in value.items()}
    url = _URL.fullmatch(value) if isinstance(value, str) else None
    is_address = key in _ADDRESS_KEYS and table in _TABLES_WITH_PLAIN_HOSTS
    if url and key in plain_keys and (is_address or url[1]):
        scheme, login, host, rest = url.groups("")
        if is_address and key == "port" and not scheme and not re.search("[@?]", value):
            return value  # a serial port, or a host
        if is_address and _HOST.fullmatch(host):
            secrets.update((login.partition(":")[2], rest.partition("?")[2]))
            return f"{scheme}{_REMOVED + '@' if login else ''}{host}{rest and '/' + _REMOVED}"
    elif key in plain_keys:
        return value
    # A notice's address has its token anywhere, even in place of a host.
    secrets.update((str(value), str(value).partition("://")[2]))
    return ((url and url[1]) or "") + _REMOVED


def _scrubbed(value: Any, secrets: set[str]) -> Any:
    """A message may quote the value that it finds fault with."""
    if isinstance(value, dict):
        return {key: _scrubbed(each, secrets) for key, each in value.items()}
    if isinstance(value, list):
        return [_scrubbed(each, secrets) for each in value]
    if isinstance(value, str):
        for secret in sorted(secrets, key=len, reverse=True):
            for form in (secret, unquote(secret), quote(secret, safe="")):
                value = value.replace(form, _REMOVED) if len(form) >= _SHORTEST_SCRUBBED else value
    return value


def _health(database: Path) -> dict[str, Any] | None:
    """The running station's, or else the last that it stored."""
    if state := read_live(database):
        return state.health
    with suppress(InputError, OSError, sqlite3.Error), Store(database, readonly=True) as store:
        return read_health(store)
    return None


def _versions() -> dict[str, str]:
    versions = {
        "noise-station": __version__,
        "python": platform.python_version(),
        "system": platform.platform(),
        "sqlite": sqlite3.sqlite_version,
    }
    with suppress(OSError):
        versions["distribution"] = platform.freedesktop_os_release()["PRETTY_NAME"]
    with suppress(OSError):
        versions["board"] = _BOARD.read_text(errors="replace").strip("\0")
    with suppress(metadata.PackageNotFoundError):
        for requirement in metadata.requires("noise-station") or ():
            name = re.split(r"[^\w.-]", requirement)[0]
            with suppress(metadata.PackageNotFoundError):
                if "extra ==" not in requirement or name == "gpiod":
                    versions[name] = metadata.version(name)
    return versions
