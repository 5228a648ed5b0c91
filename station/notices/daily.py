"""The daily report is made by a process of its own, so that the station stays small and on time."""

import json
import subprocess
import sys
import time
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

from drivers.errors import InputError
from drivers.times import find_zone
from station.core.language import local_time

# The night's last minute and its last train have been stored and collected by then.
_AFTER_THE_NIGHT = timedelta(minutes=20)
TIMEOUT_S = 3600


class Letter(NamedTuple):
    title: str
    body: str
    attachment: Path | None


def last_finished_date(timezone: str | None, day_start_h: float) -> date:
    """A date runs from the start of its day to the end of the night after it."""
    now = local_time(time.time(), find_zone(timezone or "UTC")).replace(tzinfo=None)
    return (now - _AFTER_THE_NIGHT - timedelta(days=1, hours=day_start_h)).date()


def make_daily(program: str, source: str, day: str, language: str, folder: Path) -> Letter:
    """`source` is a station's database, or what a collector writes to. It may hold a password."""
    request = json.dumps(
        {"source": source, "day": day, "language": language, "folder": str(folder)}
    )
    try:
        made = subprocess.run(
            [sys.executable, "-m", program],
            input=request.encode(),
            capture_output=True,
            timeout=TIMEOUT_S,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise InputError(str(error)) from error
    if made.returncode:
        raise InputError(made.stderr.decode(errors="replace").strip().rpartition("\n")[2])
    title, body, attachment = json.loads(made.stdout)
    return Letter(title, body, attachment and Path(attachment))
