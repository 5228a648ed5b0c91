"""Rows that a meter logged before its clock was set."""

from station.store.codec import to_us
from station.store.database import Store
from station.store.instruments import read_instruments
from station.store.intervals import extent
from station.store.minutes import first_minute_us

# A clock that was reset starts in 1970, 1980 or 2000. This is the start of 2001.
_PLAUSIBLE_FROM_S = 978_307_200
_LEAST_JUMP_S = 366 * 86_400


def dated_extent(store: Store) -> tuple[float, float] | None:
    """The span of a report over all the data."""
    stored = extent(store)
    return stored and (start_after_unset_clock(store) or stored[0], stored[1])


def start_after_unset_clock(store: Store) -> float | None:
    """Where the data go on, if imported rows from before 2001 stand years ahead of the rest."""
    stored = extent(store)
    if not stored or stored[0] >= _PLAUSIBLE_FROM_S:
        return None
    minute_us = first_minute_us(store, to_us(_PLAUSIBLE_FROM_S))
    if minute_us is None or minute_us < to_us(_PLAUSIBLE_FROM_S + _LEAST_JUMP_S):
        return None
    uses = read_instruments(store, stored[0], _PLAUSIBLE_FROM_S)
    if any(use.instrument.driver != "file" for use in uses):
        return None  # a station flags such rows itself
    sql = "SELECT min(time_us) FROM kept_intervals WHERE time_us >= ?1 AND time_us < ?1 + 60000000"
    return float(store.value(sql, minute_us) or minute_us) / 1e6
