"""What a running station asks of its SD card: space, and writes. Linux only.

python -m tests.benchmarks.bench_daemon
"""

import tempfile
from pathlib import Path

from tests.soak.world import station_in_a_world
from tests.support.services import free_port
from tests.support.station_process import StationProcess

GOAL_MB_A_DAY = 13
GOAL_WRITTEN_MB_A_DAY = 1000
HOURS = 2


def stored_mb_a_day(folder):
    """The growth over a second hour of simulated trains, measured from 48 kHz audio."""
    sizes = []
    for hour in (10, 11):
        source = {"driver": "simulator", "mode": "audio", "realtime": False, "duration": 3600}
        source["start"] = f"2026-05-14T{hour}:00Z"
        mqtt = {"url": f"mqtt://127.0.0.1:{free_port()}"}
        with StationProcess(folder, input=source, site={"source": "rail"}, mqtt=mqtt) as station:
            assert station.start().process.wait() == 0, station.log
            assert station.value("SELECT count(*) FROM intervals WHERE thirds IS NULL") == 0
            sizes.append(station.database.stat().st_size)
    return (sizes[1] - sizes[0]) / 1e6 * 24


def written_mb_a_day(folder):
    """Bytes that the kernel was asked to write out, with a commit every six seconds."""
    station, world = station_in_a_world(
        folder, step_s=6, mqtt={"url": f"mqtt://127.0.0.1:{free_port()}"}
    )

    def written():
        counters = Path(f"/proc/{station.process.pid}/io").read_text().split()
        return int(counters[counters.index("write_bytes:") + 1])

    with station.start():
        station.until_health(storage="ok")
        before = written()
        world.limit_s += HOURS * 3600
        station.until(lambda: station.stored_s == HOURS * 3600, "the end", timeout_s=600)
        assert written() > before, "the temporary folder is not on a disk; set TMPDIR"
        return (written() - before) / 1e6 * 24 / HOURS


def main():
    with tempfile.TemporaryDirectory() as scratch:
        stored = stored_mb_a_day(Path(scratch, "stored"))
        written = written_mb_a_day(Path(scratch, "written"))
    print(f"stored: {stored:.1f} MB a day (goal {GOAL_MB_A_DAY})")
    print(f"written: {written:.0f} MB a day (goal {GOAL_WRITTEN_MB_A_DAY})")
    return stored > GOAL_MB_A_DAY or written > GOAL_WRITTEN_MB_A_DAY


if __name__ == "__main__":
    raise SystemExit(main())
