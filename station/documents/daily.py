"""The daily notice: a station's report with its conclusion, or a collector's stations in brief.

station/notices/daily.py runs this as a program. It reads a request and prints the notice, as JSON.
"""

import json
import os
import sqlite3
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from datetime import date
from pathlib import Path

from drivers.errors import InputError
from station.assessment.days import dates_as_span
from station.core.language import Language
from station.documents.monitoring.reports import build_report
from station.monitoring.periods import rate_by_default
from station.notices.daily import TIMEOUT_S
from station.report import plain, write
from station.report.model import Notice
from station.store.database import Store
from station.store.site import read_site

Opener = Callable[[str], AbstractContextManager[Path]]

_MAX_STATIONS_NAMED = 50


def station_notice(source: str, day: date, t: Language, folder: Path) -> tuple[str, str, str]:
    """The title, the body and the path of the PDF."""
    with Store(database := Path(source), readonly=True) as store:
        name = read_site(store).id or database.stem
        document = build_report(store, "periods", t, day, day)
    write(document, path := folder / f"{database.stem}-{day}.pdf")
    overall = document.data["overall"]
    levels = [f"{key} {t.number(overall[key])}" for key in ("Lday", "Levening", "Lnight", "Lden")]
    measured = t("As measured, in dBA: {}. The data covers {} % of the time.").format(
        "; ".join(levels), t.number(100 * overall["coverage"])
    )
    notices = [plain(block.text, t) for block in document.blocks if isinstance(block, Notice)]
    return _title(name, day, t), "\n\n".join([measured, *notices]), str(path)


def collector_notice(
    station_ids: Iterable[str], opened: Opener, day: date, t: Language
) -> tuple[str, str, None]:
    """`opened` gives a station's database."""
    stations: dict[str, list[str]] = defaultdict(list)
    deadline_s = time.monotonic() + 0.9 * TIMEOUT_S
    for station_id in station_ids:
        is_late = time.monotonic() > deadline_s
        findings = [t("Not judged in time")] if is_late else _findings(opened(station_id), day, t)
        for finding in findings:
            stations[finding].append(station_id)
    lines = [
        f"{finding}: {t.first_few(names, _MAX_STATIONS_NAMED)}"
        for finding, names in sorted(stations.items())
    ]
    return _title(t("Collector"), day, t), "\n".join(lines) or t("There are no stations."), None


def _findings(opened: AbstractContextManager[Path], day: date, t: Language) -> Iterator[str]:
    try:
        with opened as database, Store(database, readonly=True) as store:
            both = rate_by_default(store, *dates_as_span(read_site(store), day, day)).conclusions
    except (InputError, sqlite3.Error):
        yield t("No report can be made")
        return
    verdicts = {"exceeds": t("exceeds"), "complies": t("complies"), None: t("no verdict")}
    named = {t("GOST R 53187"): both.rating, t("Sanitary norm"): both.sanitary.conclusion}
    for name, own in named.items():
        yield f"{name}, {verdicts[own.verdict]}" + f" ({t('indicative')})" * bool(own.indicative)


def _title(sender: str, day: date, t: Language) -> str:
    return t("{}: the report for {}").format(sender, t.date(day))


def main(make: Callable[[str, date, Language, Path], tuple[str, str, str | None]]) -> None:
    if sys.platform != "win32":
        os.nice(15)
    request = json.load(sys.stdin)
    day, t = date.fromisoformat(request["day"]), Language(request["language"])
    try:
        json.dump(make(request["source"], day, t, Path(request["folder"])), sys.stdout)
    except InputError as error:
        sys.stderr.buffer.write(t.error(error).encode())
        sys.exit(2)


if __name__ == "__main__":
    main(station_notice)
