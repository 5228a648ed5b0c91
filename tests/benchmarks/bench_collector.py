"""Minute records a second that one collector stores from 1,000 stations, through Mosquitto.

python tests/benchmarks/bench_collector.py [--postgres] [--minutes 120]
"""

import argparse
import resource
import sqlite3
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))

from station.mqtt.messages import encode
from station.store.collector_index import read_counts
from station.store.minutes import put_minutes
from tests.support.broker import Broker
from tests.support.city import made_up_minutes
from tests.support.network import Sender, all_messages, collector, new_station
from tests.support.postgres import PostgresServer, query
from tests.support.services import wait_until

GOAL_PER_S = 2000
OFFERED_PER_S = 5000
START_S = 1_778_752_800


def few_files():
    """The default of macOS, the lowest in use."""
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256))


def usage(process):
    """Processor seconds so far, and peak megabytes."""
    fields = Path(f"/proc/{process.pid}/stat").read_text().split()
    status = Path(f"/proc/{process.pid}/status").read_text()
    return (int(fields[13]) + int(fields[14])) / 100, int(
        status.split("VmHWM:")[1].split()[0]
    ) / 1e3


class FolderTarget:
    def __init__(self, folder):
        self.folder, self.options = folder, ("--dir", folder)

    def received(self):
        return read_counts(self.folder)["records"]

    def minutes(self):
        total = 0
        for path in self.folder.glob("*.db"):
            with closing(sqlite3.connect(path)) as connection:
                total += connection.execute("SELECT count(*) FROM minutes").fetchone()[0]
        return total

    def size(self):
        return sum(path.stat().st_size for path in self.folder.glob("*.db"))


class PostgresTarget:
    def __init__(self, url):
        self.url, self.options = url, ("--postgres", url)

    def value(self, sql):
        time.sleep(0.2)  # each look starts a server process
        return query(self.url, f"SELECT ({sql}) AS value")[0]["value"] or 0

    def received(self):
        return self.value("SELECT count FROM noise.counts WHERE name = 'records'")

    def minutes(self):
        return self.value("SELECT count(*) FROM noise.minutes")

    def size(self):
        return self.value(
            "SELECT sum(pg_total_relation_size(relid)) FROM pg_partition_tree('noise.minutes')"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgres", action="store_true")
    parser.add_argument("--stations", type=int, default=1000)
    parser.add_argument("--minutes", type=int, default=120, help="from each station")
    options = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        with new_station(folder / "model.db") as model:
            put_minutes(model, made_up_minutes(START_S, options.minutes + 1))
            site, first, *minutes = [(kind, encode(p)) for kind, p in all_messages(model)]
        if options.postgres:
            target = PostgresTarget(stack.enter_context(PostgresServer(durable=True)).url())
        else:
            target = FolderTarget(folder / "stations")
        limits = "allow_anonymous true\nmax_queued_messages 1000000"
        broker = stack.enter_context(Broker(folder / "broker", limits))
        running = stack.enter_context(collector(broker, *target.options, preexec_fn=few_files))
        client = stack.enter_context(Sender(broker)).client

        def run(messages):
            """Every station sends each message in turn. Returns seconds, and processor seconds."""
            expected = target.received() + len(messages) * options.stations
            started_s, (busy_s, _) = time.monotonic(), usage(running.process)
            for turn, (kind, data) in enumerate(messages, 1):
                for number in range(options.stations):
                    sent = client.publish(f"noise/s{number}/{kind}", data, qos=1)
                sent.wait_for_publish()
                due_s = started_s + turn * options.stations / OFFERED_PER_S
                time.sleep(max(due_s - time.monotonic(), 0))
            wait_until(lambda: target.received() >= expected, "the collector", 900)
            return time.monotonic() - started_s, usage(running.process)[0] - busy_s

        run([site])
        lone_s, _ = run([first])
        size = target.size()
        took_s, busy_s = run(minutes)
        count = len(minutes) * options.stations
        lost = count + options.stations - target.minutes()
        print(f"{options.stations} stations, {count} minutes of {len(first[1])} bytes, {lost} lost")
        print(f"stored: {count / took_s:.0f} a second (goal {GOAL_PER_S})")
        print(f"processor: {1e3 * busy_s / count:.3f} ms a record")
        print(f"a station's single minute: {1e3 * lone_s / options.stations:.1f} ms")
        print(f"disk: {(target.size() - size) / count:.0f} bytes a minute")
        print(f"memory: {usage(running.process)[1]:.0f} MB")
    return int(lost != 0 or count / took_s < GOAL_PER_S)


if __name__ == "__main__":
    sys.exit(main())
