"""Work that outlasts a request. The page follows its progress and may cancel it."""

import logging
import secrets
import sqlite3
import threading
from collections.abc import Callable
from dataclasses import dataclass, field

from starlette.exceptions import HTTPException

from drivers.errors import DeviceLost, InputError
from drivers.message import Message
from station.core.language import Language
from station.store.database import explain
from station.web.remedies import for_page
from station.web.results import Json

MAX_RUNNING = 12
_MAX_KEPT = 100
_PATIENCE_S = 0.4  # a request waits this long for the end, so quick work needs no second one

_log = logging.getLogger(__name__)


class _Cancelled(BaseException):
    """Not an Exception, so that nothing on its way up takes it for a failure."""


@dataclass
class Task:
    t: Language
    id: str = field(default_factory=lambda: secrets.token_hex(8))
    share: float = 0.0
    note: str = ""
    cancelled: bool = False
    _outcome: Json = field(default_factory=lambda: {"state": "running"})
    _ended: threading.Event = field(default_factory=threading.Event)

    @property
    def running(self) -> bool:
        return not self._ended.is_set()

    def advance(self, share: float) -> None:
        """The work's progress callback. It is also where cancelled work stops."""
        self.share = share
        if self.cancelled and share < 1:
            raise _Cancelled

    def run(self, work: Callable[["Task"], Json]) -> None:
        try:
            self._outcome = {"state": "done", "result": work(self)}
        except _Cancelled:
            self._outcome = {"state": "cancelled"}
        except Exception as error:
            self._outcome = {"state": "failed", "error": told(self.t, error)}
        finally:
            self._ended.set()

    def json(self) -> Json:
        self._ended.wait(_PATIENCE_S)
        return {"task": self.id, "share": float(self.share), "note": self.note, **self._outcome}


def told(t: Language, error: Exception) -> str:
    if isinstance(error, sqlite3.DatabaseError):
        return t(explain(error))
    if isinstance(error, InputError | DeviceLost):
        text = t.error(error) if isinstance(error.args[0], Message) else t.stored(str(error))
        return for_page(t, text)
    if isinstance(error, OSError):
        return t("A file cannot be read or written: {}").format(error.strerror or error)
    _log.error("a task failed", exc_info=error)
    return t("The program failed. The window in which it was started has the details.")


class Tasks:
    def __init__(self) -> None:
        self._tasks: dict[str, Task] = {}
        self._lock = threading.Lock()

    def start(self, t: Language, work: Callable[[Task], Json]) -> Json:
        task = Task(t)
        with self._lock:
            ended = [each.id for each in self._tasks.values() if not each.running]
            if len(self._tasks) - len(ended) >= MAX_RUNNING:
                raise HTTPException(429, Message("Too much is under way. Try again in a moment."))
            for old in ended[:-_MAX_KEPT]:
                del self._tasks[old]
            self._tasks[task.id] = task
        threading.Thread(target=task.run, args=[work], daemon=True).start()
        return task.json()

    def find(self, task_id: str) -> Task:
        if (task := self._tasks.get(task_id)) is None:
            raise HTTPException(404, Message("The app was restarted. Do this again."))
        return task
