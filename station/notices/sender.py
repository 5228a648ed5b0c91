"""Keeps notices until each destination has taken them. Its threads do all that could wait."""

import hashlib
import json
import logging
import shutil
import tempfile
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass, field
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from station.core.config.notify import NotifySettings
from station.core.files import write_file
from station.core.language import Language
from station.notices import delivery
from station.notices.daily import Letter, last_finished_date, make_daily
from station.notices.notice import Notice, word_notices

_log = logging.getLogger(__name__)

MAX_WAITING, MAX_REPORTS_WAITING = 200, 7
_BURST = 3
_POLL_S = 1.0
_FIRST_RETRY_S, _LONGEST_RETRY_S = 15.0, 600.0
_GOODBYE_S = 2.0


@dataclass(frozen=True)
class Origin:
    """Who sends, and what its daily report is made of."""

    name: str
    report_source: str = field(repr=False)
    timezone: str | None
    day_start_h: float = 7
    report_program: str = "station.documents.daily"


class Sender:
    """No method waits. What is unsent stays in `folder` across a restart."""

    def __init__(self, tables: Sequence[NotifySettings], origin: Origin, folder: Path) -> None:
        self._destinations = [_Destination(table, origin, folder) for table in tables]

    def post(self, notice: Notice) -> None:
        for destination in self._destinations:
            destination.post(notice)

    @property
    def failure(self) -> str | None:
        """Why a destination takes nothing at present."""
        return next((each.failure for each in self._destinations if each.failure), None)

    def close(self) -> None:
        for destination in self._destinations:
            destination.stopping.set()
        for destination in self._destinations:
            destination.thread.join(_GOODBYE_S)
            destination.save()


class _Destination:
    """It has a thread of its own, so that a service that hangs holds up no other."""

    def __init__(self, settings: NotifySettings, origin: Origin, folder: Path) -> None:
        self._settings, self._origin, self._t = settings, origin, Language(settings.language)
        identity = f"{settings.url.get_secret_value()} {settings.language} {settings.about}"
        self._path = folder / f"{hashlib.sha256(identity.encode()).hexdigest()[:8]}.json"
        self._lock = threading.Lock()  # of what waits; never held across a write or a send
        self._waiting: deque[Notice] = deque()
        self._dropped = 0
        self._reported = last_finished_date(origin.timezone, origin.day_start_h)
        # The allowance is kept as the time at which it is whole again, so it survives a restart.
        self._rested_s = 0.0
        self._saved: Any = None
        self._daily: tuple[date, Letter] | None = None
        self._retry_s, self._wait_s = 0.0, _FIRST_RETRY_S
        self.failure: str | None = None
        self.stopping = threading.Event()
        self._load()
        self.thread = threading.Thread(target=self._run, name="notices", daemon=True)
        self.thread.start()

    def post(self, notice: Notice) -> None:
        if notice.subject in self._settings.about:
            with self._lock:
                self._waiting.append(notice)
                if len(self._waiting) > MAX_WAITING:
                    self._waiting.popleft()
                    self._dropped += 1

    def _run(self) -> None:
        scratch = None
        while not self.stopping.wait(_POLL_S):
            self.save()
            if time.monotonic() < self._retry_s:
                continue
            try:
                self._send_notices()
                if day := self._report_due():
                    scratch = scratch or Path(tempfile.mkdtemp(prefix="station-"))
                    self._send_report(day, scratch)
            except Exception as error:  # whatever a service's plugin raises, the next try comes
                self._note_failure(error)
            if scratch and not self._daily:
                shutil.rmtree(scratch, ignore_errors=True)
                scratch = None
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)

    def _send_notices(self) -> None:
        each_s, now_s = 3600 / self._settings.per_hour, time.time()
        self._rested_s = min(self._rested_s, now_s + _BURST * each_s)  # the clock may step back
        with self._lock:
            notices, dropped = list(self._waiting), self._dropped
        if not notices or self._rested_s - now_s > (_BURST - 1) * each_s:
            return
        words = word_notices(notices, dropped, self._t, self._origin.name, self._origin.timezone)
        self._send(Letter(*words, None), any(notice.raised for notice in notices))
        self._rested_s = max(self._rested_s, now_s) + each_s
        with self._lock:
            # Those that were dropped during the sending have been sent after all.
            overflow = self._dropped - dropped
            for _ in range(len(notices) - overflow):
                self._waiting.popleft()
            self._dropped = max(0, overflow - len(notices))

    def _report_due(self) -> date | None:
        finished = last_finished_date(self._origin.timezone, self._origin.day_start_h)
        oldest = finished - timedelta(days=MAX_REPORTS_WAITING)
        if not oldest <= self._reported <= finished + timedelta(days=MAX_REPORTS_WAITING):
            self._reported = finished - timedelta(days=1)  # a long stop, or a clock that was wrong
        if "report" in self._settings.about and self._reported < finished:
            return self._reported + timedelta(days=1)
        return None

    def _send_report(self, day: date, scratch: Path) -> None:
        if self._daily is None or self._daily[0] != day:
            self._daily = day, self._make_report(day, scratch)
        self._send(self._daily[1], is_alarm=False)
        self._reported, self._daily = day, None

    def _make_report(self, day: date, scratch: Path) -> Letter:
        t, origin = self._t, self._origin
        try:
            return make_daily(
                origin.report_program, origin.report_source, day.isoformat(), t, scratch
            )
        except InputError as error:
            title = t("{}: no report for {}").format(origin.name, t.date(day))
            return Letter(title, str(error) or title, None)

    def _send(self, letter: Letter, is_alarm: bool) -> None:
        delivery.send(self._settings, *letter, is_alarm)
        if self.failure:
            _log.info("%s takes notices again.", delivery.destination_name(self._settings))
        self.failure, self._wait_s = None, _FIRST_RETRY_S

    def _note_failure(self, error: Exception) -> None:
        name = delivery.destination_name(self._settings)
        # Only our own errors are known to hold no secret.
        failure = str(error) if isinstance(error, InputError) else f"{name} {type(error).__name__}"
        if not self.failure:
            _log.warning("Notices wait. %s", failure)
        self.failure = failure
        self._retry_s = time.monotonic() + self._wait_s
        self._wait_s = min(2 * self._wait_s, _LONGEST_RETRY_S)

    def _load(self) -> None:
        with suppress(OSError, ValueError, TypeError):
            waiting, self._dropped, reported, self._rested_s = json.loads(self._path.read_bytes())
            self._waiting.extend(Notice(*fields) for fields in waiting)
            self._reported = date.fromisoformat(reported)

    def save(self) -> None:
        with self._lock:
            state = [list(self._waiting), self._dropped, self._reported.isoformat(), self._rested_s]
        if state != self._saved:
            with suppress(InputError):  # on a full disk they wait in memory, and are still sent
                write_file(self._path, json.dumps(state, default=astuple))
                self._saved = state
