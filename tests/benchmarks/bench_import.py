"""Import beside pandas, by a busy road and of coarse logs; and long recordings on every core.

Each figure is the processor time of a whole process, its start included. A shared computer's speed
changes by half within a minute, so the two months and pandas run at the same time on one core.
"""

import compileall
import os
import resource
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import soundfile

from station.ingest.pipeline.crew import CORES_VARIABLE, usable_cores
from tests.support.usage import station_usage

TIMES_PANDAS, TIMES_QUIET, MAX_MB = 5.0, 2.0, 300.0
HOURLY_S, TIMES_THE_FILE = 3.0, 10.0
# Both leave the times parsed, by the quickest plain way.
READ_ISO = "pandas.read_csv(path, parse_dates=['time'])"
READ_EXCEL = (
    "rows = pandas.read_csv(path, sep=';', decimal=',', encoding='cp1251');"
    "pandas.to_datetime(rows['Дата'], format='%d.%m.%Y') + pandas.to_timedelta(rows['Время'])"
)


def write_log(path, days):
    """A noisy background with a train every ten minutes, as a Russian Excel saves it."""
    random = np.random.default_rng(1)
    clocks = [f"{n // 3600:02}:{n // 60 % 60:02}:{n % 60:02}" for n in range(86_400)]
    trains_db = 35 * np.exp(-(((np.arange(86_400) % 600 - 300) / 12) ** 4))
    with path.open("w", encoding="cp1251") as file:
        file.write("Дата;Время;LAэкв;LAFмакс\n")
        for day in range(days):
            levels = (45 + trains_db + random.normal(0, 1.5, 86_400)).tolist()
            file.writelines(
                f"{day + 1:02}.05.2026;{clock};" + f"{db:.1f};{db + 2:.1f}\n".replace(".", ",")
                for clock, db in zip(clocks, levels, strict=True)
            )


def write_noise(path, minutes):
    minute = np.random.default_rng(1).normal(0, 0.02, 60 * 48_000)
    with soundfile.SoundFile(path, "w", 48_000, 1, "PCM_24") as file:
        for _ in range(minutes):
            file.write(minute)


def write_iso(path, step_s, levels_db, day="2020-01-01"):
    times = (np.datetime64(day, "s") + step_s * np.arange(len(levels_db))).astype(str)
    rows = zip(times.tolist(), levels_db.tolist(), strict=True)
    with path.open("w") as file:
        file.write("time,LAeq\n")
        file.writelines(f"{at},{db:.1f}\n" for at, db in rows)


def roadside_db(every_s):
    """A month with a car this often, or with none."""
    random, count = np.random.default_rng(0), 30 * 86_400
    energy, offsets_s = 10 ** (random.normal(45, 0.7, count) / 10), np.arange(-14, 15)
    for at_s in range(100, count - 100, every_s) if every_s else ():
        hump = (1 + (offsets_s / random.uniform(0.8, 1.6)) ** 2) ** -1.3
        energy[at_s + random.integers(-6, 7) + offsets_s] += 10 ** random.uniform(6.2, 7.5) * hump
    return 10 * np.log10(energy)


def children_cpu_s():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def imported(log, title=None, *, afresh=True):
    database = log.with_suffix(".db")
    if afresh:
        database.unlink(missing_ok=True)
    usage = station_usage("import", log, "--db", database, "--source", "rail", "--timezone", "UTC")
    if title:
        print(f"import, {title}: {usage}", flush=True)
    return usage


def pandas_cpu_s(log, code):
    program = f"import sys, pandas; path = sys.argv[1]; {code}"
    with subprocess.Popen([sys.executable, "-c", program, log]) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_utime + usage.ru_stime


def side_by_side(*jobs):
    """The mean of what each gives. They are repeated until the last has run three times."""
    core, done = max(os.sched_getaffinity(0)), threading.Event()

    def mean_of(job):
        os.sched_setaffinity(0, {core})  # of this thread, and of what it starts
        costs = []
        try:
            while not done.is_set() and (job is not jobs[-1] or len(costs) < 3):
                costs.append(job())
        finally:
            done.set()
        return np.mean(costs)

    with ThreadPoolExecutor(len(jobs)) as pool:
        return list(pool.map(mean_of, jobs))


def within(goal, title, own_s, other, other_s):
    ratio = own_s / other_s
    print(
        f"{title}: {own_s:.1f} s, {ratio:.2f} times {other} ({other_s:.2f} s); goal {goal:g}",
        flush=True,
    )
    return ratio <= goal


def railway(log):
    write_log(log, 3)
    days = imported(log, "3 days from Excel, with trains")
    write_log(log, 30)
    month = imported(log, "a month from Excel, with trains")
    flat = month.peak_mb < min(MAX_MB, 1.2 * days.peak_mb) and month.cpu_s < 11 * days.cpu_s
    pandas_s = pandas_cpu_s(log, READ_EXCEL)
    return within(TIMES_PANDAS, "that month", month.cpu_s, "pandas", pandas_s) and flat


def road(log):
    busy_log = log.with_name("busy.csv")
    write_iso(log, 1, roadside_db(0))
    write_iso(busy_log, 1, roadside_db(30))
    pandas_s, quiet_s, busy_s = side_by_side(
        lambda: pandas_cpu_s(log, READ_ISO),
        lambda: imported(log).cpu_s,
        lambda: imported(busy_log).cpu_s,
    )
    met = within(TIMES_PANDAS, "a quiet month with ISO times", quiet_s, "pandas", pandas_s)
    met &= within(TIMES_QUIET, "with a car every 30 s", busy_s, "the quiet month", quiet_s)
    write_iso(log, 1, roadside_db(0), "2020-02-01")
    imported(log, "a further quiet month into that database", afresh=False)
    return met


def hourly(log):
    write_iso(log, 3600, np.random.default_rng(0).normal(55, 4, 6 * 8766))
    usage = imported(log, "six hourly years")
    file_mb, stored_mb = (path.stat().st_size / 1e6 for path in (log, log.with_suffix(".db")))
    print(f"  {stored_mb:.1f} MB stored, {stored_mb / file_mb:.1f} times the file")
    return usage.cpu_s <= HOURLY_S and stored_mb < TIMES_THE_FILE * file_mb


def recordings(wav):
    usages = []
    for minutes, cores in ((12, 1), (64, 1), (64, usable_cores())):
        write_noise(wav, minutes)
        os.environ[CORES_VARIABLE], before_s = str(cores), children_cpu_s()
        usages.append(station_usage("analyze", wav, "--full-scale", 120, "--json"))
        all_s = children_cpu_s() - before_s
        print(f"analyze, {minutes} min on {cores} cores: {usages[-1]}; {all_s:.1f} s of CPU in all")
    return max(usage.peak_mb for usage in usages) < 1.2 * usages[0].peak_mb


def main():
    for package in ("dsp", "drivers", "station"):  # as pip does, and has done for pandas
        compileall.compile_dir(Path(__file__).parents[2] / package, quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        met = [job(Path(folder, "log.csv")) for job in (hourly, road, railway)]
        met.append(recordings(Path(folder, "noise.wav")))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
