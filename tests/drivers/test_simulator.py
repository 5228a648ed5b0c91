import threading

import numpy as np
import pytest
from pydantic import ValidationError

from drivers.readings import AudioBlock, GateEdge
from drivers.simulator import Simulator, SimulatorOptions
from dsp.decibel import energy_mean
from dsp.intervals import Flag, Intervals
from dsp.meter import measure
from tests.support.trains import events_of, stage

MIDNIGHT_S = 1_778_025_600


def replay(start=MIDNIGHT_S, **keys):
    options = SimulatorOptions(realtime=False, start=start, sample_rate=16_000, **keys)
    return options, list(Simulator(options).readings(threading.Event()))


def of_type(readings, kind):
    return [reading for reading in readings if isinstance(reading, kind)]


def trains_of(options):
    end_s = options.start + options.duration
    trains = options.scene().timetable.audible(options.start, end_s)
    return [train for train in trains if options.start < train.head_s < end_s]


def assert_found(events, trains, speed_share):
    assert [event.kind for event in events] == ["train"] * len(trains)
    for event, train in zip(events, trains, strict=True):
        mean_ms = train.length_m / (train.time_at(train.length_m) - train.head_s)
        assert event.speed_ms == pytest.approx(mean_ms, rel=speed_share)
        assert event.length_m == pytest.approx(train.length_m, rel=0.1)
        assert event.direction == ("forward" if train.sign > 0 else "reverse")
        assert event.flags == Flag.SIMULATED


def test_audio_trains_are_timed_by_the_microphones():
    options, readings = replay(duration=180)
    assert len(trains_of(options)) == 2
    assert_found(events_of(readings, stage(distance=25, baseline=50)), trains_of(options), 0.03)


def test_a_day_of_levels_has_its_trains_and_a_quiet_night():
    options, readings = replay(mode="levels", duration=86_400, gates=True, utc_offset=3)
    assert_found(events_of(readings, stage(distance=25)), trains_of(options), 0.005)
    hours_db = np.median(
        Intervals.join(of_type(readings, Intervals)).level("LAeq").reshape(24, -1), axis=1
    )
    assert hours_db[12] - hours_db[0] > 7  # 15:00 and 03:00 by the station's clock


def test_audio_and_levels_agree():
    options, readings = replay(duration=90)
    samples = np.concatenate([block.samples[:, 0] for block in of_type(readings, AudioBlock)])
    measured = measure(samples, 16_000, readings[0].full_scale_db)
    modelled = options.scene().levels(MIDNIGHT_S, MIDNIGHT_S + 90, bands=True)
    for quantity in ("LAeq", "LCeq"):
        assert energy_mean(measured.level(quantity)) == pytest.approx(
            energy_mean(modelled.level(quantity)), abs=0.3
        )


def test_any_start_and_batch_give_the_same_data():
    keys = {"mode": "levels", "gates": True, "trains_per_hour": 30}
    _, whole = replay(duration=7200, **keys)
    _, rest = replay(start=MIDNIGHT_S + 3333, duration=7200 - 3333, batch=97, **keys)
    expected = Intervals.join(of_type(whole, Intervals))[3333:]
    resumed = Intervals.join(of_type(rest, Intervals))
    assert np.array_equal(resumed.start_s, expected.start_s)
    assert np.array_equal(resumed.third_octave_db, expected.third_octave_db)
    edges = of_type(rest, GateEdge)
    assert edges
    assert edges == [edge for edge in of_type(whole, GateEdge) if edge.time_s >= MIDNIGHT_S + 3333]
    same, other = (replay(start=MIDNIGHT_S + 2, duration=1, seed=seed)[1][1] for seed in (1, 2))
    assert np.array_equal(replay(duration=3)[1][-1].samples, same.samples)
    assert not np.array_equal(same.samples, other.samples)


def test_in_real_time_a_second_comes_once_it_is_over():
    class Time(threading.Event):
        now_s = MIDNIGHT_S + 0.3

        def wait(self, timeout):
            self.now_s += timeout

    time = Time()
    driver = Simulator(SimulatorOptions(mode="levels", duration=3), lambda: time.now_s)
    ends_s = [(r.end_s[0], time.now_s) for r in driver.readings(time) if isinstance(r, Intervals)]
    assert ends_s == [(MIDNIGHT_S + second,) * 2 for second in (2, 3, 4)]
    assert driver.live


def test_an_endless_replay_is_refused():
    with pytest.raises(ValidationError, match="needs a duration"):
        SimulatorOptions(realtime=False)
