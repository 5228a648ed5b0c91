"""Thirty days of misfortune for a real station process: `python -m tests.soak.run`."""

import argparse
import json
import random
import statistics
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import paho.mqtt.client as mqtt

from drivers.times import parse_time
from dsp.intervals import Flag
from tests.soak.world import START_S, station_in_a_world, true_level_db
from tests.support.broker import Broker
from tests.support.services import wait_until

_DAY_S = 86_400
_READINGS_IN_FLIGHT = 4  # being made, queued, being stored, and cut by the kill
_CALM_SHARE = 1 / 3  # the last part has no kills, so that one process lives long enough to leak


class Listener:
    """A subscriber whose session the broker keeps through its restarts."""

    def __init__(self, port):
        self.heard, self.in_order, self._top_seq = {}, True, 0
        self._seqs = set()
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, "soak", clean_session=False)
        self.client.on_message = self._hear
        subscribed = []
        self.client.on_subscribe = lambda *_: subscribed.append(True)
        self.client.reconnect_delay_set(1, 1)
        self.client.connect("127.0.0.1", port)
        self.client.subscribe([(f"noise/north/{k}", 1) for k in ("minute", "event", "period")])
        self.client.loop_start()
        wait_until(lambda: subscribed, "the subscription")

    def _hear(self, _client, _data, message):
        kind, payload = message.topic.rpartition("/")[2], json.loads(message.payload)
        if (seq := payload["seq"]) in self._seqs:
            return
        self._seqs.add(seq)
        self.in_order &= seq > self._top_seq
        self._top_seq = seq
        time_us = round(parse_time(payload["time"], None) * 1e6)
        key = {"minute": time_us, "event": payload.get("id")}.get(kind, seq)
        self.heard[kind, key] = (time_us, payload["duration_s"], payload.get("LAeq"))

    def of(self, kind):
        return {key: row for (of, key), row in self.heard.copy().items() if of == kind and row[1]}

    def has_heard(self, seq):
        return self._top_seq >= seq


def _schedule(rng, days, faults):
    """Pairs of a true time and what happens then; `faults` of each kind."""
    span_s = days * _DAY_S
    plan = [(rng.uniform(0, span_s * (1 - _CALM_SHARE)), "kill") for _ in range(faults)]
    plan += [(rng.uniform(0, span_s), "unplug") for _ in range(faults)]
    for begin, end in (("broker_down", "broker_up"), ("clock_wrong", "clock_right")):
        edges_s = sorted(rng.uniform(0, span_s) for _ in range(2 * faults))
        plan += zip(edges_s, [begin, end] * faults, strict=True)
    plan += [(span_s * (1 - _CALM_SHARE * n / 60), "weigh") for n in range(50)]
    return sorted((START_S + round(at_s), what) for at_s, what in plan)


class Misfortune:
    def __init__(self, rng, station, world, broker):
        self.rng, self.station, self.world, self.broker = rng, station, world, broker
        self.memory_mb = []

    def kill(self):
        time.sleep(self.rng.uniform(0, 0.02))
        self.station.kill()
        if self.rng.random() < 0.5:  # a power cut, after which the clock has stood still
            down_s = self.rng.randrange(20, 1800)
            behind_s = down_s + self.rng.randrange(3600)
            self.world.reboot(down_s, 0 if self.world.synchronised else -behind_s)
        else:
            self.world.true_s += 5
        self.station.start()

    def unplug(self):
        self.world.unplug_s = self.rng.randrange(5, 900)

    def broker_down(self):
        self.broker.stop()

    def broker_up(self):
        self.broker.start()

    def clock_wrong(self):
        errors_s = [-30, -3600, -START_S + _DAY_S, 400 * _DAY_S, 3000 * _DAY_S]
        self.world.set_clock(self.rng.choice(errors_s))

    def clock_right(self):
        self.world.set_clock(0)

    def weigh(self):
        pages = int(Path(f"/proc/{self.station.process.pid}/statm").read_text().split()[1])
        self.memory_mb.append(pages * 4096 / 1e6)


def soak(folder, days, faults, seed):
    """Returns the figures, and whether each promise was kept."""
    rng = random.Random(seed)
    settings = (
        f"allow_anonymous true\npersistence true\npersistence_location {folder}/\n"
        "max_queued_messages 0"
    )
    with Broker(folder / "broker", settings) as broker:
        station, world = station_in_a_world(
            folder,
            step_s=120,
            station={"id": "north", "timezone": "Europe/Berlin", "database": "north.db"},
            site={"source": "rail"},
            mqtt={"url": broker.url},
        )
        listener, misfortune = Listener(broker.port), Misfortune(rng, station, world, broker)
        plan = _schedule(rng, days, faults)
        try:
            with station.start():
                for at_s, what in plan:
                    world.limit_s = at_s + 900  # it strikes while the station is at work
                    station.until(lambda at_s=at_s: world.true_s >= at_s, what, timeout_s=600)
                    getattr(misfortune, what)()
                world.limit_s = world.true_s + 1800
                station.until(lambda: world.true_s >= world.limit_s, "the end")
                station.until_health(backlog=0, broker="connected", clock="synchronised")
                station.stop()
            last_seq = station.value(
                "SELECT max(seq) FROM outbox WHERE kind IN ('minute', 'event', 'period')"
            )
            wait_until(lambda: listener.has_heard(last_seq), "the last record")
        finally:
            listener.client.disconnect()
            listener.client.loop_stop()
    return _judge(station, world, listener, misfortune.memory_mb, Counter(w for _, w in plan))


def _judge(station, world, listener, memory_mb, counts):
    rows = station.rows("SELECT time_us, time_us + duration_us, flags, LAeq FROM intervals")
    starts_us, ends_us, flags, levels = np.array(rows, np.int64).T
    gaps = station.rows("SELECT time_us, coalesce(end_us, 1 << 62) FROM gaps")
    holes = [(ends_us[n], starts_us[n + 1]) for n in np.flatnonzero(starts_us[1:] > ends_us[:-1])]
    vouched = flags & Flag.CLOCK_UNSYNCHRONISED == 0
    misdated = vouched & (levels != np.rint(100 * true_level_db(starts_us // 10**6)))
    minutes = station.rows("SELECT time_us, duration_s, LAeq FROM minute_levels")
    events = dict(station.rows("SELECT id, time_us FROM events"))
    heard_events = listener.of("event")
    early_mb, late_mb = statistics.median(memory_mb[:10]), statistics.median(memory_mb[-10:])
    lost_s = world.delivered_s - len(rows)
    figures = {
        "days": round((world.true_s - START_S) / _DAY_S, 2),
        **{what: counts[what] for what in ("kill", "broker_down", "unplug", "clock_wrong")},
        "seconds stored": len(rows),
        "seconds re-timed": int(np.count_nonzero(flags & Flag.RETIMED)),
        "seconds left flagged by a reboot before synchronisation": int((~vouched).sum()),
        "seconds in flight at kills": lost_s,
        "minutes": len(minutes),
        "events": len(events),
        "period records": len(listener.of("period")),
        "holes": len(holes),
        "memory, MB": (round(early_mb, 1), round(late_mb, 1)),
        "memory on the way, MB": [round(size_mb, 1) for size_mb in memory_mb[::4]],
        "MB on disk for a day of data": round(
            station.database.stat().st_size / 1e6 / (len(rows) / _DAY_S), 2
        ),
    }
    return figures, {
        "integrity check clean": station.value("PRAGMA integrity_check") == "ok",
        "every stored minute delivered, and no other": listener.of("minute")
        == {row[0]: row for row in minutes},
        "every event delivered": bool(events)
        and events.keys() == heard_events.keys()
        and all(abs(heard_events[key][0] - time_us) <= 1000 for key, time_us in events.items()),
        "in order": listener.in_order,
        "minutes add up to the seconds": sum(row[1] for row in minutes) == len(rows),
        "no overlap": bool((starts_us[1:] >= ends_us[:-1]).all()),
        "each gap accounted for": all(_covered(hole, gaps) for hole in holes),
        "each unflagged second at its true time": not misdated.any(),
        "only what was in flight is lost": 0
        <= lost_s
        <= counts["kill"] * _READINGS_IN_FLIGHT * world.step_s,
        "memory flat within 10 %": abs(late_mb / early_mb - 1) <= 0.1,
    }


def _covered(hole, gaps):
    reached_us, end_us = hole
    for gap_start_us, gap_end_us in gaps:
        if gap_start_us <= reached_us:
            reached_us = max(reached_us, gap_end_us)
    return reached_us >= end_us


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=30)
    parser.add_argument("--faults", type=int, default=100, help="of each kind")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="an empty folder in which to leave the files")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.keep or Path(scratch)).resolve()
        figures, promises = soak(folder, options.days, options.faults, options.seed)
    for name, value in figures.items():
        print(f"{name}: {value}")
    for name, kept in promises.items():
        print("ok    " if kept else "FAILED", name)
    return not all(promises.values())


if __name__ == "__main__":
    raise SystemExit(main())
