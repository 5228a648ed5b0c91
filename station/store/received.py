"""What only a collector's copy needs: versions of records, and replacing what came earlier."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from drivers.errors import InputError
from drivers.readings import Weather
from drivers.times import parse_time
from dsp.events import Event
from dsp.summary import Summary
from station.store import requests
from station.store.changes import Change, put_change
from station.store.codec import to_us
from station.store.database import Store
from station.store.events import apply_correction, correction_of, put_event
from station.store.exclusions import Exclusion, put_exclusion
from station.store.fetched import refreshing_seconds, want_seconds_at
from station.store.health import add_alert
from station.store.minutes import MINUTES_WITHIN, put_minutes
from station.store.weather import add_weather

Key = tuple[str, str]  # a record's kind, and which one of that kind it is
Version = tuple[int, int]  # the epoch of its database, and its seq

WITHDRAWABLE = {
    "gap": "gaps",
    "instrument": "instruments",
    "calibration": "calibrations",
    "event": "events",
}


def read_versions(store: Store, keys: Iterable[Key]) -> dict[Key, Version]:
    sql = "SELECT epoch, seq FROM received WHERE kind = ? AND key = ?"
    return {key: version for key in keys if (version := store.execute(sql, *key).fetchone())}


def save_versions(store: Store, versions: Mapping[Key, Version]) -> None:
    rows = [(*key, *version) for key, version in versions.items()]
    store.connection.executemany("REPLACE INTO received VALUES (?, ?, ?, ?)", rows)


def minute_facts(store: Store, time_s: float) -> tuple[float, float | None, int] | None:
    """The measured time, LAeq and flags."""
    sql = f"SELECT duration_us / 1e6, nullif(LAeq, -32767) / 100.0, flags FROM {MINUTES_WITHIN}"
    return next(store.execute(sql, to_us(time_s), to_us(time_s) + 1), None)


def forget(store: Store, epoch: int) -> None:
    """Remove the records that came from one database."""
    keys = "SELECT key FROM received WHERE kind = ? AND epoch = ?"
    times = keys.replace("key", "key * 1000")  # these are known by their milliseconds
    starts_s = np.sort([time_us / 1e6 for (time_us,) in store.execute(times, "minute", epoch)])
    if len(starts_s):
        receive_minutes(store, Summary.join([]).over(starts_s, starts_s + 60))
    for kind, table in {"minute": "weather", **WITHDRAWABLE}.items():
        store.execute(f"DELETE FROM {table} WHERE time_us IN ({times})", kind, epoch)
    for kind, column in (("event", "id"), ("exclusion", "uid"), ("change", "uid")):
        store.execute(f"DELETE FROM {kind}s WHERE {column} IN ({keys})", kind, epoch)
    store.execute("DELETE FROM received WHERE epoch = ?", epoch)


def withdraw(store: Store, kind: str, time_s: float) -> None:
    store.table(WITHDRAWABLE[kind]).delete_where("time_us = ?", [to_us(time_s)])


def withdraw_event(store: Store, event_id: int) -> None:
    store.execute("DELETE FROM events WHERE id = ?", event_id)


def receive_minutes(store: Store, minutes: Summary) -> None:
    with refreshing_seconds(store, minutes.levels.start_s):
        put_minutes(store, minutes)


def receive_event(store: Store, event: Event) -> None:
    """Keep a station's event, unless a later revision is there already."""
    number = round(event.start_s * 1000) if event.id is None else event.id
    revision = store.value("SELECT revision FROM events WHERE id = ?", number)
    if revision is None or event.revision >= revision:
        put_station_event(store, replace(event, id=number))


def put_station_event(store: Store, event: Event) -> None:
    """Store the station's version, and over it the corrections that it has not answered yet."""
    assert event.id is not None
    put_event(store, event)
    for request in requests.read_requests(store, requests.event_subject(event.id)):
        is_outdone = event.corrected and event.revision > request.content["revision"]
        if request.state is requests.State.DECLINED and is_outdone:
            refused = requests.State.REFUSED
            requests.finish_request(store, request.uid, refused, requests.CORRECTED_MEANWHILE, None)
        elif request.is_open:
            with suppress(InputError):  # it no longer fits, and the station will say so
                apply_correction(store, event.id, correction_of(request.content))


def receive_alert(store: Store, alert: Mapping[str, Any]) -> None:
    """The highest id tells the present state, so one that comes late goes below its successor."""
    add_alert(store, alert)
    store.execute(
        "UPDATE alerts SET id = (SELECT max(id) + 1 FROM alerts) WHERE id = (SELECT max(id)"
        " FROM alerts WHERE type = ? AND name = ? AND time_us > ?"
        " AND json_extract(body, '$.seq') > ?)",
        *(alert["type"], alert["name"], to_us(parse_time(alert["time"], None)), alert["seq"]),
    )


def receive_change(store: Store, change: Change) -> None:
    """A decision that was made in this copy comes back in the station's words."""
    store.execute("DELETE FROM changes WHERE uid = ?", change.uid)
    put_change(store, change)


def receive_exclusion(store: Store, exclusion: Exclusion) -> None:
    put_exclusion(store, exclusion)
    span_us = to_us(exclusion.start_s), to_us(exclusion.end_s)  # re-timing may have moved it
    sql = "UPDATE exclusions SET time_us = ?, end_us = ? WHERE uid = ?"
    store.execute(sql, *span_us, exclusion.uid)
    if exclusion.revoked_s is None:
        want_seconds_at(store, (exclusion.start_s, exclusion.end_s))


def receive_weather(
    store: Store, time_s: float, weather: Weather | None, wind_max_ms: float | None
) -> None:
    """Replace a minute's weather. The wind speed of `weather` is the minute's mean."""
    time_us = to_us(time_s)
    store.execute("DELETE FROM weather WHERE time_us = ?", time_us)
    if weather:
        add_weather(store, weather)
        store.execute("UPDATE weather SET wind_max_ms = ? WHERE time_us = ?", wind_max_ms, time_us)
