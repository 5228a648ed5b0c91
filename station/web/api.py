"""The routes of the JSON API. docs/dashboard.md describes them."""

import time

from pydantic import BaseModel

from drivers.errors import InputError
from drivers.times import format_time, parse_time
from dsp.events import Direction, Kind
from dsp.intervals import flag_names
from station import __version__
from station.mqtt.payloads import OCTAVE_KEYS, THIRD_KEYS, bands_of
from station.store.codec import FIRST_S, LAST_S
from station.store.event_json import event_json
from station.store.events import Correction, correct_event, undo_correction
from station.store.exclusions import (
    add_exclusion,
    exclusion_json,
    read_exclusions,
    revoke_exclusion,
)
from station.store.intervals import extent
from station.web import results
from station.web.calls import Call, StationCall, app_route, station_route
from station.web.guard import may_write
from station.web.remedies import for_page
from station.web.results import Json
from station.web.translation import stated_language

_LONGEST_SPAN_S = 3700 * 86_400


class _NewExclusion(BaseModel, extra="forbid"):
    start: str
    end: str
    reason: str


class _Changes(BaseModel, extra="forbid"):
    kind: Kind | None = None
    category: str | None = None
    direction: Direction | None = None
    head_time_s: float | None = None
    tail_time_s: float | None = None
    pass_time_s: float | None = None
    baseline_m: float | None = None


def _stations(call: Call) -> Json:
    overview = call.workspace.catalog.overview()
    if call.choice("dates", ("all", "last"), "all") == "last":
        # A year's dates for each of 10,000 stations would make 100 MB.
        for row in overview["stations"]:
            for key in ("conclusion", "sanitary"):
                if own := row.get(key):
                    row[key] = own | {"exceeded_dates": own["exceeded_dates"][-1:]}
    return overview


def _station(call: StationCall) -> Json:
    station_id = call.request.path_params["station"]
    described, state = results.describe(call.store), call.status.state
    is_job = described["id"] is None and state == "stopped"  # no station ever ran on it
    return described | {"id": station_id, "state": state, "is_job": is_job}


def _live(call: StationCall) -> Json:
    status, span_s = call.status, extent(call.store)
    live = status.live and {
        **{key: value for key, value in status.live.items() if key not in THIRD_KEYS + OCTAVE_KEYS},
        "flags": flag_names(status.live.get("flags", 0)),
        "third_octave": bands_of(status.live, THIRD_KEYS),
        "octave": bands_of(status.live, OCTAVE_KEYS),
    }
    return {
        "state": status.state,
        "live": live,
        "last_data": span_s and format_time(span_s[1], call.zone),
        "now": format_time(time.time(), call.zone),
    }


def _levels(call: StationCall) -> Json:
    start_s, end_s = call.span()
    if end_s is None:
        end_s = max((extent(call.store) or (0, time.time()))[1], (start_s or 0) + 60)
    if start_s is None:
        start_s = end_s - 86_400
    if end_s - start_s > _LONGEST_SPAN_S:
        raise InputError.saying("ask for at most ten years at a time")
    found = results.level_history(call.store, start_s, end_s, call.count("points", 800, 5000))
    # A station excludes spans by itself too. Only its own sentences are recognised.
    return found | {"exclusions": call.translated(found["exclusions"], "reason")}


def _days(call: StationCall) -> Json:
    return results.days(call.store, *call.dates())


def _events(call: StationCall) -> Json:
    kind, limit = call.choice("kind", list(Kind)), call.count("limit", 100, 5000)
    found = results.event_page(call.store, *call.span(), Kind(kind) if kind else None, limit)
    return found | {"events": call.translated(found["events"], "speed_reason")}


def _correct(call: StationCall) -> Json:
    changes = _Changes.model_validate(call.body).model_dump(exclude_none=True)
    if not changes:
        raise InputError.saying("give at least one of {}", ", ".join(_Changes.model_fields))
    return event_json(
        correct_event(call.store, call.number, Correction(**changes), "dashboard"), zone=call.zone
    )


def _undo_correction(call: StationCall) -> Json:
    return event_json(undo_correction(call.store, call.number, "dashboard"), zone=call.zone)


def _exclusions(call: StationCall) -> Json:
    (start_s, end_s), zone = call.span(), call.zone
    found = read_exclusions(call.store, start_s or FIRST_S, end_s or LAST_S)
    return {"exclusions": [exclusion_json(exclusion, zone) for exclusion in found]}


def _exclude(call: StationCall) -> Json:
    new, zone = _NewExclusion.model_validate(call.body), call.zone
    span_s = parse_time(new.start, zone), parse_time(new.end, zone)
    return exclusion_json(add_exclusion(call.store, *span_s, new.reason, "dashboard"), zone)


def _revoke(call: StationCall) -> Json:
    return exclusion_json(revoke_exclusion(call.store, call.number, "dashboard"), call.zone)


def _health(call: StationCall) -> Json:
    status = call.status
    found = results.health_report(call.store, status.health)
    health = found["health"] and call.translated([found["health"]], "problems")[0]
    if health and health.get("problems") and call.workspace.jobs and stated_language(call.request):
        health["problems"] = for_page(call.t, health["problems"])
    return found | {
        "state": status.state,
        "health": health,
        "gaps": call.translated(found["gaps"], "reason"),
        "alerts": call.translated(found["alerts"], "message"),
    }


def _about(call: Call) -> Json:
    return {
        "version": __version__,
        "station": call.workspace.catalog.only_station,
        "read_only": not may_write(call.request),
        "jobs": call.workspace.jobs,
        "configurable": call.workspace.config is not None,
        "surveys": call.workspace.surveying is not None,
        "starts_at_survey": bool(call.workspace.surveying and call.workspace.surveying.first),
        "takes_files": not call.workspace.catalog.is_collected,
        "tiles": call.workspace.base_map and call.workspace.base_map.json(),
    }


def _task(call: Call) -> Json:
    task = call.workspace.tasks.find(call.request.path_params["task"])
    task.cancelled |= call.request.method == "DELETE"
    return task.json()


ROUTES = (
    app_route("GET", "", _about),
    app_route("GET", "/tasks/{task}", _task),
    app_route("DELETE", "/tasks/{task}", _task),
    app_route("GET", "/stations", _stations),
    station_route("GET", "", _station),
    station_route("GET", "/live", _live),
    station_route("GET", "/levels", _levels),
    station_route("GET", "/days", _days),
    station_route("GET", "/events", _events),
    station_route("POST", "/events/{number}/correction", _correct),
    station_route("DELETE", "/events/{number}/correction", _undo_correction),
    station_route("GET", "/exclusions", _exclusions),
    station_route("POST", "/exclusions", _exclude),
    station_route("DELETE", "/exclusions/{number}", _revoke),
    station_route("GET", "/health", _health),
)
