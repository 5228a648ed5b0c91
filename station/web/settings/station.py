"""The forms of station.toml: the meter, the site, alerts and notices."""

import sys
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from starlette.exceptions import HTTPException

from drivers.base import Settings
from drivers.message import Message
from drivers.registry import driver_names, find_driver
from drivers.times import find_zone
from dsp.intervals import EQUIVALENTS, MAXIMA
from station.assessment.limits import load_limits
from station.core.config.calibration import CalibrationSettings
from station.core.config.daemon import AlertSettings
from station.core.config.file import Config, StationSettings, load_config, parse_config
from station.core.config.notify import NotifySettings
from station.core.config.site import SiteSettings
from station.core.config.toml import read_toml
from station.core.language import Language
from station.core.lock import is_running
from station.setup.doctor.findings import Finding
from station.web.calls import Call, app_route
from station.web.forms import validated
from station.web.guard import FieldError
from station.web.remedies import for_page
from station.web.results import Json
from station.web.settings.editing import Key, Shape, edit, merge, plain, revision, visible
from station.web.tasks import Task

# No key that names a file is here, so that no form can point the station at one.
_INPUT: Shape = {
    **plain("driver", "port", "device", "full_scale", "baud", "level_register", "scale"),
    **plain("model", "serial_number", "accuracy_class"),
    "password": Key.SECRET,
}
_SHAPE: Shape = {
    "station": plain("id", "timezone", "trust_clock"),
    "input": _INPUT,
    "site": plain(*SiteSettings.model_fields),
    "calibration": plain("level", "frequency", "tolerance", "due_days", "calibrator"),
    "alerts": [plain(*AlertSettings.model_fields)],
    "notify": [{"url": Key.SECRET, **plain("language", "about")}],
}
_TABLES: dict[str, type[Settings]] = {
    "station": StationSettings,
    "site": SiteSettings,
    "calibration": CalibrationSettings,
}
_ROUTINE = ("clock", "database", "broker")  # worth a word only if something is wrong
_LISTS: dict[str, type[Settings]] = {"alerts": AlertSettings, "notify": NotifySettings}


def _read(call: Call) -> Json:
    from station.setup.doctor.first_config import suggested_id

    path = call.config_path
    known = revision(path)
    values = read_toml(path) if known else {}
    shown, running = visible(values, _SHAPE), False
    for row, stored in zip(shown.get("notify", ()), values.get("notify", ()), strict=False):
        with suppress(ValueError):  # the scheme tells rows apart, and is no secret
            row["service"] = NotifySettings(url=stored["url"]).service
    with suppress(ValueError):
        running = is_running(load_config(path).station.database)
    has_secrets = bool(shown.get("notify") or shown.get("input", {}).get("password_is_set"))
    return {
        "file": str(path),
        "revision": known,
        "values": shown,
        "running": running,
        "exposed": has_secrets and sys.platform != "win32" and bool(path.stat().st_mode & 0o004),
        "suggested_id": suggested_id(),
        "quantities": [*EQUIVALENTS, *MAXIMA],
    }


def _keys_of(driver: object) -> list[str] | None:
    if driver not in driver_names():
        return None
    return ["driver", *find_driver(str(driver)).options_type.model_fields]


def _save(call: Call) -> Json:
    path, sent = call.config_path, call.body.get("values", {})

    def change(document: Any) -> None:
        before, is_first = dict(document.get("input", {})), "station" not in document
        merge(document, sent, _SHAPE)
        station, chosen = document.get("station", {}), document.get("input", {})
        if is_first and "id" in station:
            station["database"] = f"{station['id']}.db"
            if path.with_name(f"{_checked_station(station.unwrap(), path).id}.db").exists():
                raise FieldError(Message("A job has this name already."), ["station", "id"])
        if chosen.get("driver") != before.get("driver"):
            own_keys = _keys_of(chosen.get("driver")) or list(chosen)
            for key in chosen.keys() - own_keys:
                del chosen[key]
        if chosen.get("port") != before.get("port") and not sent["input"].get("password"):
            chosen.pop("password", None)  # it must not be told to another device

    edit(path, call.body.get("revision"), change, lambda tables: _check(tables, path))
    return _read(call)


def _checked_station(values: Any, path: Path) -> StationSettings:
    return validated(StationSettings, values, ["station"], {"folder": path.parent})


def _check(tables: Json, path: Path) -> Config:
    """Table by table first, so that the refusal names its field."""
    zone = find_zone(_checked_station(tables.get("station", {}), path).timezone)
    context = {"folder": path.parent, "zone": zone}
    keys = dict(tables.get("input", {}))
    if _keys_of(driver := str(keys.pop("driver", "")).strip().lower()) is None:
        raise FieldError(Message("Choose the meter."), ["input", "driver"])
    options = find_driver(driver).options_type
    if getattr(options, "needs_port", False) and not keys.keys() & {"port", "replay"}:
        raise FieldError(Message("Fill this in."), ["input", "port"])
    validated(options, keys, ["input"], context)
    for name, model in _TABLES.items():
        validated(model, tables.get(name, {}), [name], context)
    for name, row_model in _LISTS.items():
        for number, row in enumerate(tables.get(name, ())):
            validated(row_model, row, [name, str(number)])
    config = parse_config(tables, path)
    if config.site.territory:
        load_limits().territory(config.site.territory)
    return config


def _devices(call: Call) -> Json:
    """As `station doctor` finds them: no device is sent anything."""
    from station.setup.doctor.devices import take_inventory

    inventory = take_inventory()
    keys = {name: _keys_of(name) or () for name in driver_names() if name != "file"}
    return {
        "devices": [asdict(device) for device in inventory.devices],
        "notes": [call.t.stored(finding.message) for finding in inventory.findings],
        "drivers": {name: [key for key in _INPUT if key in own] for name, own in keys.items()},
    }


def _finding_json(t: Language, finding: Finding) -> Json:
    text = finding.message
    translated = t(text) if isinstance(text, Message) else t.stored(text)
    return asdict(finding) | {"message": for_page(t, translated)}


def _try_meter(call: Call) -> Json:
    from station.core.clock import SystemClock
    from station.setup.doctor.checks import check_clock, check_configuration

    config = load_config(call.config_path)

    def work(task: Task) -> Json:
        clock = check_clock(SystemClock(), config.station.trust_clock)
        found = [*check_configuration(config, {}, 0.0), clock]
        told = [each for each in found if each.state != "ok" or each.subject not in _ROUTINE]
        return {"findings": [_finding_json(task.t, each) for each in told]}

    return call.start(work)


def _test_notice(call: Call) -> Json:
    from station.notices.delivery import send_test

    config, number = load_config(call.config_path), call.number
    if not 0 <= number < len(config.notify):
        raise HTTPException(404)

    def work(_: Task) -> Json:
        send_test(config.notify[number], config.site.name or config.station.id)
        return {}

    return call.start(work)


ROUTES = (
    app_route("GET", "/settings/station", _read),
    app_route("POST", "/settings/station", _save),
    app_route("GET", "/settings/devices", _devices),
    app_route("POST", "/settings/trial", _try_meter),
    app_route("POST", "/settings/notify/{number}/test", _test_notice),
)
