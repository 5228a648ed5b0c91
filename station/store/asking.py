"""Asking a station, through a collector's copy, for detail or for other settings.

Exclusions and corrections need nothing of this: made in a copy, they go to its station too.
"""

import time
from collections.abc import Mapping, Sequence
from typing import Any

from drivers.errors import InputError
from drivers.message import Message
from dsp.events import Event
from station.core.config.daemon import MAX_REMOTE_ALERTS, AlertSettings
from station.core.config.site import SiteSettings
from station.core.config.toml import validate
from station.store.changes import LONGEST_REASON, login_name
from station.store.clips import clip_path, clip_place
from station.store.codec import MINUTE_US, to_us
from station.store.database import Store
from station.store.fetched import request_seconds, seconds_subject
from station.store.intervals import bare_minutes
from station.store.requests import (
    ALERT_LIMITS,
    Request,
    RequestKind,
    State,
    call_collector,
    find_request,
    finish_request,
    is_copy,
    new_request,
    read_requests,
    submit_request,
)

LONGEST_FETCH_S = 32 * 86_400
_LEAD_S = 5  # percentiles need the seconds before a span, for time weighting F
_CALIBRATOR_US = 10 * MINUTE_US  # seconds of a calibrator alone make no minute
_ANSWER_HOLDS_S = 60.0


def ask_for_seconds(store: Store, start_s: float, end_s: float) -> Request | None:
    """None if there is nothing to fetch. Called again, it gives the same request as it is now."""
    bare_us = bare_minutes(store, start_s - _LEAD_S, end_s)
    if not (len(bare_us) and is_copy(store)):
        return None
    if (bare_us[-1] - bare_us[0]) / 1e6 > LONGEST_FETCH_S:
        raise InputError.saying(
            "Seconds are fetched for up to {} days at a time. Give a shorter span.",
            LONGEST_FETCH_S // 86_400,
        )
    first_us = max(to_us(start_s - _LEAD_S), int(bare_us[0]) - _CALIBRATOR_US)
    stop_us = min(to_us(end_s), int(bare_us[-1]) + MINUTE_US + _CALIBRATOR_US)
    span_us = first_us // MINUTE_US * MINUTE_US, -(-stop_us // MINUTE_US) * MINUTE_US
    with store.transaction():
        return (
            _fetching(store, int(bare_us[0]) / 1e6, int(bare_us[-1]) / 1e6)
            or _standing(store, seconds_subject(*span_us))
            or request_seconds(store, *span_us)
        )


def ask_for_clip(store: Store, event: Event) -> Request | None:
    """None if the clip is here, or the station kept none. It may be called again."""
    if not is_copy(store) or clip_place(store, event) is None or clip_path(store, event):
        return None
    subject, span = f"clip {event.id}", (event.start_s, event.end_s)
    with store.transaction():
        new = new_request(RequestKind.CLIP, subject, {"event": event.id}, span, login_name())
        return _standing(store, subject) or submit_request(store, new)


def ask_to_change_site(
    store: Store,
    settings: Mapping[str, Any],
    *,
    all_data: bool = False,
    author: str | None = None,
    reason: str = "",
) -> Request:
    """Keys of [site], from now on or for all the data. The copy follows once the station has."""
    site = validate(SiteSettings, settings, store.path, "site")
    if not settings:
        raise InputError.saying("Give at least one of the site's settings.")
    content = {"site": site.model_dump(mode="json", exclude_unset=True), "all_data": all_data}
    return _decide(store, RequestKind.SITE, content, author, reason)


def ask_to_set_alerts(
    store: Store, alerts: Sequence[AlertSettings], *, author: str | None = None, reason: str = ""
) -> Request:
    """They replace all of the station's [[alerts]]."""
    if len(alerts) > MAX_REMOTE_ALERTS:
        raise InputError.saying("A station takes up to {} alerts from afar.", MAX_REMOTE_ALERTS)
    content = {"alerts": [alert.model_dump(mode="json") for alert in alerts]}
    return _decide(store, RequestKind.ALERTS, content, author, reason)


def alert_limits(store: Store, *, as_asked: bool = False) -> list[AlertSettings]:
    """Those in force at the station, or with `as_asked` those that it is yet to take."""
    waiting = [one for one in read_requests(store, RequestKind.ALERTS) if one.is_open]
    tables = waiting[-1].content["alerts"] if as_asked and waiting else store.setting(ALERT_LIMITS)
    return [AlertSettings.model_validate(table) for table in tables or ()]


def cancel_request(store: Store, uid: str) -> Request:
    """It is not sent again. One that is on its way may still be carried out."""
    with store.transaction():
        request = find_request(store, uid)
        if request is None or not request.is_open:
            raise InputError.saying("No request {} waits for an answer.", repr(uid))
        if request.kind in (RequestKind.EXCLUSION, RequestKind.CORRECTION):
            raise InputError.saying("This decision counts in the copy already. Undo it there.")
        finish_request(store, uid, State.REFUSED, Message("It was cancelled."), None)
        call_collector(store, cancelled := find_request(store, uid) or request)
        return cancelled


def _decide(
    store: Store, kind: RequestKind, content: Mapping[str, Any], author: str | None, reason: str
) -> Request:
    if not is_copy(store):
        raise InputError.saying(
            "{} is not a collector's copy. At a station, edit its configuration.", store.path
        )
    if len(reason) > LONGEST_REASON:
        raise InputError.saying("Give a reason, of up to {} characters.", LONGEST_REASON)
    new = new_request(kind, str(kind), content, None, author or login_name(), reason)
    return submit_request(store, new)


def _fetching(store: Store, first_s: float, last_s: float) -> Request | None:
    """A request that is under way, and will bring the minutes that start from first to last."""
    sql = "SELECT subject FROM requests WHERE state = 'waiting' AND kind = 'seconds'"
    subject = store.value(f"{sql} AND time_us <= ? AND end_us > ?", to_us(first_s), to_us(last_s))
    return subject and read_requests(store, subject)[-1]


def _standing(store: Store, subject: str) -> Request | None:
    """So that a page which polls does not ask again at once for what the station lacks."""
    for request in read_requests(store, subject)[-1:]:
        if request.is_open or abs(time.time() - (request.answered_s or 0)) < _ANSWER_HOLDS_S:
            return request
    return None
