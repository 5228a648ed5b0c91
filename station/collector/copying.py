"""Putting a station's records into an SQLite copy: a folder's file, or a mirror of PostgreSQL."""

from collections.abc import Callable, Sequence

from station.mqtt.records import Record, minutes_of, site_alerts, site_allows, site_history
from station.store import received, requests
from station.store.calibrations import add_calibration
from station.store.database import Store
from station.store.gaps import put_gap
from station.store.instruments import put_instrument
from station.store.site import save_site

_PUTS: dict[str, Callable[..., object]] = {
    "event": received.receive_event,
    "calibration": add_calibration,
    "alert": received.receive_alert,
    "exclusion": received.receive_exclusion,
    "change": received.receive_change,
    "gap": put_gap,
    "instrument": put_instrument,
}


def put_minutes(store: Store, records: Sequence[Record]) -> None:
    received.receive_minutes(store, minutes_of(records))
    for record in records:
        wind_max_ms = record.payload.get("wind_max_ms")
        received.receive_weather(store, record.time_s, record.value.weather, wind_max_ms)


def put_record(store: Store, record: Record, station_id: str) -> None:
    """A period is not kept, because reports work it out from the minutes."""
    value = record.value
    if record.deleted and record.kind == "event":
        received.withdraw_event(store, int(record.key or 0))
    elif record.deleted:
        received.withdraw(store, record.kind, record.time_s)
    elif record.kind == "site":
        save_site(store, value.model_copy(update={"id": station_id}), site_history(record.payload))
        store.save_setting(requests.ALLOWED, site_allows(record.payload))
        store.save_setting(requests.ALERT_LIMITS, site_alerts(record.payload))
    elif put := _PUTS.get(record.kind):
        put(store, value)
