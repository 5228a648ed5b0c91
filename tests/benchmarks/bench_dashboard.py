"""How long each view's request takes over a year of one station's data, and over 1,000 stations.

python tests/benchmarks/bench_dashboard.py
"""

import statistics
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))

import httpx

from drivers.times import format_time
from station.store import outbox
from station.store.exclusions import add_exclusion
from station.store.intervals import add_intervals
from tests.support.city import fill, made_up_minutes
from tests.support.network import Dashboard, new_station
from tests.support.services import wait_until

GOAL_S = 0.5
START_S, DAY_S = 1_767_240_000, 86_400  # 2026-01-01T07:00 in Moscow
END_S = START_S + 365 * DAY_S


def make_station(path, days):
    with new_station(path, timezone="Europe/Moscow", territory="dwellings") as store:
        outbox.set_publishing(store, False)
        fill(store, END_S - days * DAY_S, days)
        for day in range(1, days, 7):
            add_exclusion(store, END_S - day * DAY_S + 100, END_S - day * DAY_S + 4000, "works")
        if days > 7:  # and then six hours of seconds
            rows = made_up_minutes(END_S, 6 * 3600).levels
            starts_s, history_db = END_S + (rows.start_s - END_S) / 60, rows.third_octave_db[:, :10]
            add_intervals(
                store,
                replace(
                    rows, start_s=starts_s, duration_s=rows.duration_s / 60, history_db=history_db
                ),
            )


def history(span_s):
    end_s = END_S + 6 * 3600 - 17
    return f"/levels?points=900&from={format_time(end_s - span_s)}&to={format_time(end_s)}"


VIEWS = {
    "station": "",
    "live": "/live",
    "history, year": history(365 * DAY_S),
    "history, quarter": history(92 * DAY_S),
    "history, month": history(30 * DAY_S),
    "history, week": history(7 * DAY_S),
    "history, 3 days": history(3 * DAY_S),
    "history, day": history(DAY_S),
    "history, 6 hours": history(6 * 3600),
    "history, 10 minutes": history(600),
    "calendar, year": "/days",
    "events": "/events?limit=50",
    "events, none of the kind": "/events?kind=aircraft",
    "health": "/health",
}


def seconds(client, path):
    times_s = []
    for _ in range(5):
        started_s = time.perf_counter()
        client.get(path).raise_for_status()
        times_s.append(time.perf_counter() - started_s)
    return statistics.median(times_s)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        make_station(folder / "year.db", 365)
        make_station(folder / "s0.db", 7)
        for number in range(1, 999):
            (folder / f"s{number}.db").hardlink_to(folder / "s0.db")
        with Dashboard("--dir", folder) as dashboard:
            client = httpx.Client(base_url=dashboard.url, timeout=60, trust_env=False)
            results = {
                view: seconds(client, f"/api/stations/year{path}") for view, path in VIEWS.items()
            }
            started_s = time.perf_counter()
            results["overview of 1,000, while it fills"] = seconds(client, "/api/stations")
            wait_until(
                lambda: time.sleep(1) or not client.get("/api/stations").json()["pending"],
                timeout_s=600,
            )
            print(f"The overview had every Lden after {time.perf_counter() - started_s:.0f} s.")
            results["overview of 1,000"] = seconds(client, "/api/stations")
    for view, took_s in results.items():
        print(f"{view:36}{took_s:6.3f} s{'' if took_s <= GOAL_S else f'  over {GOAL_S} s'}")
    return int(max(results.values()) > GOAL_S)


if __name__ == "__main__":
    sys.exit(main())
