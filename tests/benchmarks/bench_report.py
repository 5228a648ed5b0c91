"""Reports over a year of station data, before rendering, and over a tenth of it.

One day of seconds with full spectra and a hundred trains, beside a road, is stored as a station
stores it. Its minutes, quarter hours and events are then copied to every other date, at varying
levels.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from dsp.events import Event, Kind, Source
from dsp.intervals import Intervals
from station.assessment.days import day_results
from station.core.config.site import Site
from station.core.language import Language
from station.documents.monitoring.reports import build_report
from station.store.database import Store
from station.store.events import add_events
from station.store.intervals import add_intervals
from station.store.site import save_site

START_S = 1_735_704_000  # 2025-01-01 07:00 in Moscow
DAY_US = 86_400_000_000
GOAL_S, CALENDAR_GOAL_S, MAX_GROWTH = 3.0, 0.5, 12.0


def store_one_day(store):
    random, seconds = np.random.default_rng(1), np.arange(86_400)
    laeq = 46 + 5 * np.sin(seconds * 2 * np.pi / 86_400) + random.normal(0, 3, len(seconds))
    events = []
    for n, second in enumerate(range(400, 86_000, 860)):
        level = 64 + 3 * (n % 3) + random.normal(0, 1.5)
        laeq[second : second + 20] = level
        category, octaves = ("emu", "passenger", "freight")[n % 3], (level + 5,) * 10
        events.append(
            Event(
                START_S + second,
                20,
                Kind.TRAIN,
                level + 13,
                category,
                level + 3,
                octave_le_db=octaves,
            )
        )
    # A hundred cars an hour between the trains, of which one in fifty may be a train.
    for n, second in enumerate(s for s in range(0, 86_380, 34) if abs(s % 860 - 410) > 25):
        laeq[second : second + 6] = 58
        unsure = {"unsure": True, "rail_probability": 0.3} if n % 50 == 0 else {}
        car = Event(START_S + second, 6, Kind.OTHER, 65.8, lafmax_db=61, background_db=46)
        events.append(car.but(source=Source.ROAD, **unsure))
    events.sort(key=lambda event: event.start_s)
    # Low frequencies prevail, as they do outdoors, so that every date is also rated in octaves.
    thirds = laeq[:, None] + np.linspace(22, -50, 31) + random.normal(0, 1, (len(laeq), 31))
    levels = {"LAeq": laeq, "LAFmax": laeq + 3, "LASmax": laeq + 1, "LAImax": laeq + 5}
    history = laeq[:, None] + random.normal(0, 1, (len(laeq), 10))
    rows = Intervals.of(START_S + seconds, 1, levels, third_octave_db=thirds, history_db=history)
    add_intervals(store, rows)
    add_events(store, events)
    save_site(store, Site(timezone="Europe/Moscow", source="rail", territory="dwellings"))


def copy_days(store, days):
    random = np.random.default_rng(days.start)
    with store.transaction():
        for day in days:
            shift = day * DAY_US
            moved = {name: f"{name} + {shift}" for name in ("time_us", "end_us")}
            moved |= {"id": f"id + {shift // 1000}", "LAeq": f"LAeq + {random.integers(-200, 200)}"}
            for table in ("minutes", "quarter_hours", "events"):
                names = [moved.get(name, name) for name in store.db[table].columns_dict]
                store.execute(
                    f"INSERT INTO {table} SELECT {', '.join(names)} FROM {table} WHERE time_us < ?",
                    START_S * 1_000_000 + DAY_US,
                )


def cpu_s(name, store):
    begun = time.process_time()
    if name == "calendar":
        day_results(store)
    else:
        build_report(store, name, Language("en"))
    return time.process_time() - begun


def main():
    year, tenth = {}, {}
    with (
        tempfile.TemporaryDirectory() as folder,
        Store(Path(folder, "year.db"), create=True, durable=False) as long,
        Store(Path(folder, "tenth.db"), create=True, durable=False) as short,
    ):
        for store, days in ((long, 365), (short, 37)):
            store_one_day(store)
            copy_days(store, range(1, days))
        for name in ("periods", "rail", "road", "calendar"):
            # In turns, since a shared computer's speed changes from minute to minute.
            rounds = [(cpu_s(name, long), cpu_s(name, short)) for _ in range(5)]
            year[name], tenth[name] = np.min(rounds, axis=0)
    missed = False
    for name, year_s in year.items():
        goal_s, growth = CALENDAR_GOAL_S if name == "calendar" else GOAL_S, year_s / tenth[name]
        # Growth means little in a job of a few hundredths of a second.
        missed |= year_s > goal_s or (growth > MAX_GROWTH and year_s > goal_s / 3)
        print(
            f"{name:9} 365 days {year_s:.2f} s of CPU (goal {goal_s}); "
            f"37 days {tenth[name]:.2f} s; growth x{growth:.1f}"
        )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
