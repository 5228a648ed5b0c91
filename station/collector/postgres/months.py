"""The monthly partitions of the minutes: making them as they are needed, and dropping old ones."""

import logging
import time
from collections.abc import Iterable
from datetime import UTC, datetime

import psycopg
from psycopg import sql

from dsp.intervals import Flag
from station.collector.postgres.connection import (
    NEXT_ARRIVAL,
    SCHEMA_LOCK,
    Connection,
    moment,
    one_line,
)

log = logging.getLogger(__name__)

_LOOK_EVERY_S, _RETRY_S = 3600.0, 60.0
_PATIENCE = "3s"
_PARTITIONS = """
SELECT relname FROM pg_inherits JOIN pg_class ON oid = inhrelid
WHERE inhparent = 'noise.minutes'::regclass AND relname ~ '^minutes_[0-9]{4}_[0-9]{2}$'
"""
# A server's clock that leaps ahead makes everything look old, so the data must agree with it.
_KEEP_FROM = """
SELECT date_trunc('month', least(now(), max(last_minute))) - %s * interval '1 month'
FROM noise.stations HAVING count(last_minute) > 0
"""
_MARK_STATIONS = f"""
UPDATE noise.stations SET has_dropped_minutes = true, arrival = {NEXT_ARRIVAL}
WHERE station IN (
    SELECT station FROM noise.stations s WHERE NOT has_dropped_minutes AND EXISTS (
        SELECT FROM noise.minutes m WHERE m.station = s.station AND time < %s AND duration_s > 0
            AND flags & {Flag.CLOCK_UNSYNCHRONISED.value} = 0
    ) ORDER BY station COLLATE "C" FOR NO KEY UPDATE
)
"""


class Months:
    """Storing never waits for this: a minute with no partition lies in noise.minutes_other."""

    def __init__(self, keep_months: int | None) -> None:
        self._keep_months = keep_months
        self._seen: set[datetime] = set()
        self._lacking: set[datetime] = set()
        self._look_s = self._retry_s = -float("inf")

    def tend(self, connection: Connection, times_s: Iterable[float]) -> None:
        """Outside a transaction, before minutes of these times are stored."""
        days = {time_s // 86_400 for time_s in times_s}
        months = {moment(86_400 * day).replace(day=1) for day in days}
        self._lacking |= months - self._seen
        self._seen |= months
        now_s = time.monotonic()
        if now_s < self._retry_s or not (self._lacking or now_s >= self._look_s):
            return
        try:
            if now_s >= self._look_s:
                self._drop_old(connection)
                strays = "SELECT DISTINCT date_trunc('month', time) FROM noise.minutes_other"
                self._lacking |= {month for (month,) in connection.execute(strays)}
                self._look_s = now_s + _LOOK_EVERY_S
            for month in sorted(self._lacking):
                self._add(connection, month)
                self._lacking.remove(month)
        except psycopg.Error as error:
            if connection.closed:
                raise
            is_busy = isinstance(error, psycopg.OperationalError)
            self._retry_s = now_s + (_RETRY_S if is_busy else _LOOK_EVERY_S)
            log.warning("The months' partitions are left for later: %s", one_line(error))

    def _add(self, connection: Connection, month: datetime) -> None:
        with connection.transaction():
            _take_turn(connection)
            if (kept_from := read_kept_from(connection)) is None or month >= kept_from:
                connection.execute("SELECT noise.add_month(%s)", [month])

    def _drop_old(self, connection: Connection) -> None:
        """Readers are told first, so that none takes what is left for the whole."""
        if self._keep_months is None:
            return
        kept_from = read_kept_from(connection)
        for (due,) in connection.execute(_KEEP_FROM, [self._keep_months]).fetchall():
            kept_from = max(due, kept_from or due)
        if kept_from is None:
            return
        with connection.transaction():
            connection.execute(
                "UPDATE noise.retention SET kept_from = greatest(kept_from, %s)", [kept_from]
            )
            connection.execute(_MARK_STATIONS, [kept_from])
        for (name,) in connection.execute(_PARTITIONS).fetchall():
            if datetime.strptime(name, "minutes_%Y_%m").replace(tzinfo=UTC) < kept_from:
                with connection.transaction():
                    _take_turn(connection)
                    table = sql.Identifier("noise", name)
                    connection.execute(sql.SQL("DROP TABLE IF EXISTS {}").format(table))
                log.info("Dropped noise.%s, as --keep-months asks.", name)
        for table_name in ("minutes_other", "wanted_minutes"):
            connection.execute(f"DELETE FROM noise.{table_name} WHERE time < %s", [kept_from])
        connection.execute("DELETE FROM noise.seconds WHERE end_time <= %s", [kept_from])


def read_kept_from(connection: Connection) -> datetime | None:
    [(kept_from,)] = connection.execute("SELECT max(kept_from) FROM noise.retention")
    return kept_from  # type: ignore[no-any-return]


def _take_turn(connection: Connection) -> None:
    """Among the collectors. A long query of someone else's is not waited for."""
    connection.execute(f"SET LOCAL lock_timeout = '{_PATIENCE}'")
    connection.execute("SELECT pg_advisory_xact_lock(%s)", [SCHEMA_LOCK])
