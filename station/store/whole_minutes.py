"""Spans where a database holds no seconds: in a collector's copy, or after retention."""

from collections.abc import Iterator
from datetime import tzinfo

from drivers.message import Message
from drivers.times import format_time
from station.store.codec import to_us
from station.store.database import Store
from station.store.exclusions import read_exclusions
from station.store.minutes import first_minute_us
from station.store.requests import RequestKind, is_allowed, is_copy, unshared_count

MISSING_RECORDS = "missing_records"  # a setting in a collector's copy
DROPPED_BEFORE = "dropped_before"  # a setting in a mirror, if retention has taken some minutes
_SLACK_S = 0.002


def on_whole_minutes(store: Store, start_s: float, end_s: float) -> tuple[float, float]:
    """Move each edge that cuts such a minute, as a share of it would bring sound from outside.

    The span shrinks, unless nothing would be left of it.
    """
    cuts_first, cuts_last = _cuts(store, start_s), _cuts(store, end_s)
    first_s = start_s // 60 * 60 if cuts_first else start_s
    last_s = end_s // 60 * 60 if cuts_last else end_s
    if first_s + 60 * cuts_first < last_s or end_s <= start_s:
        return first_s + 60 * cuts_first, last_s
    return first_s, last_s + 60 * cuts_last


def coarseness_warnings(
    store: Store, start_s: float, end_s: float, zone: tzinfo | None
) -> Iterator[Message]:
    """Each way in which a result for a span, as it was asked for, may differ from the station's."""
    coarse = list(_whole_minute_warnings(store, start_s, end_s, zone))
    yield from coarse
    if coarse and is_copy(store) and is_allowed(store, RequestKind.SECONDS):
        yield Message("`station remote fetch` brings the seconds from the station.")
    kept_from_s = store.setting(DROPPED_BEFORE)
    if kept_from_s and start_s < (first_minute_us(store) or 2**62) / 1e6 + 60:
        yield Message(
            "The collector keeps no minutes from before {}. What the station measured earlier is "
            "not in these results.",
            format_time(kept_from_s, zone),
        )
    if count := store.setting(MISSING_RECORDS):
        yield Message(
            "This is a collector's copy, and results may differ from the station's own. Records "
            "that have not come yet: {}.",
            count,
        )
    if is_copy(store) and (count := unshared_count(store, start_s, end_s)):
        yield Message(
            "This is a collector's copy, and results may differ from the station's own. Exclusions "
            "and corrections that were made here and that the station has not taken: {}.",
            count,
        )


def _whole_minute_warnings(
    store: Store, start_s: float, end_s: float, zone: tzinfo | None
) -> Iterator[Message]:
    moved = on_whole_minutes(store, start_s, end_s)
    if moved != (start_s, end_s):
        yield Message(
            "The database holds only whole minutes here, so the span was moved to {start} – {end}.",
            start=format_time(moved[0], zone),
            end=format_time(moved[1], zone),
        )
    excluded = read_exclusions(store, *moved)
    if any(_cuts(store, edge_s) for one in excluded for edge_s in (one.start_s, one.end_s)):
        yield Message(
            "The database holds only whole minutes here, so an exclusion leaves out every minute "
            "that it touches."
        )
    if store.value(
        "SELECT 1 FROM bare_minutes WHERE time_us IN (?, ?) AND duration_us < 59000000"
        " AND time_us IN ((SELECT place_us FROM all_minutes ORDER BY 1 LIMIT 1),"
        " (SELECT place_us FROM all_minutes ORDER BY 1 DESC LIMIT 1))",
        *(to_us(moved[0]), to_us(moved[1] - 60)),
    ):
        yield Message(
            "The database holds only whole minutes here, so the span includes the unmeasured part "
            "of the record's first or last minute."
        )


def is_bare(store: Store, minute_us: int) -> bool:
    """Whether a minute is stored with no intervals behind it."""
    return bool(store.value("SELECT 1 FROM bare_minutes WHERE time_us = ?", minute_us))


def _cuts(store: Store, time_s: float) -> bool:
    return _SLACK_S < time_s % 60 < 60 - _SLACK_S and is_bare(store, to_us(time_s // 60 * 60))
