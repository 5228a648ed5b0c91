"""Real trains, trams and other sounds."""

import csv
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import soundfile

from drivers.gates import GateSettings
from drivers.readings import GateEdge
from dsp.events import Kind
from dsp.intervals import Intervals
from dsp.meter import Meter
from tests.support.trains import START_S, events_of, log, quiet, stage


@pytest.fixture(scope="module")
def swiss(field_data):
    """Eight trains at 2.5 m in one log, each with its authors' figures and its axle times."""
    folder = field_data / "passby" / "sbb"
    trains = list(csv.DictReader((folder / "trains.csv").read_text().splitlines()))
    axles = np.loadtxt(folder / "axles.csv", delimiter=",", skiprows=1)
    levels_db = quiet(120, 0.1)
    for number, train in enumerate(trains):
        train["axles_s"] = START_S + len(levels_db) / 10 + axles[axles[:, 0] == number, 1]
        curve_db = np.loadtxt(folder / f"train-{number}.csv", delimiter=",", skiprows=1)[:, 1]
        levels_db = np.concatenate([levels_db, curve_db, quiet(100, 0.1, seed=number)])
    return levels_db, trains


@pytest.mark.parametrize("rows", [1, 10])
@pytest.mark.parametrize("distance", [2.5, 25, None])
def test_real_trains_give_one_event_each_with_their_exposure(swiss, rows, distance):
    levels_db, trains = swiss
    energy = 10 ** (levels_db[: len(levels_db) // rows * rows] / 10).reshape(-1, rows)
    levels = log(10 * np.log10(energy.mean(axis=1)), rows / 10)
    events = events_of([levels], stage(distance=distance))
    assert [event.kind for event in events] == [Kind.TRAIN] * 8
    assert [e.lae_db for e in events] == pytest.approx([float(t["LAE"]) for t in trains], abs=0.2)
    # The sixth has one bang 10 dB above the rest.
    assert events[5].pass_time_s == pytest.approx(float(trains[5]["axle_span_s"]), rel=0.1)
    assert events[5].time_within_10db_s > 7


@pytest.mark.parametrize("first_gate", [0, 1])
def test_real_axles_give_the_speed(swiss, first_gate):
    levels_db, trains = swiss
    speeds_kmh = [float(train["speed_kmh"]) for train in trains]
    edges = [
        GateEdge(round(time_s + delay_s, 3), gate, True)
        for train, speed_kmh in zip(trains, speeds_kmh, strict=True)
        for gate, delay_s in ((first_gate, 0), (1 - first_gate, 180 / speed_kmh))
        for time_s in train["axles_s"]
    ]
    gated = stage(distance=2.5, gates=GateSettings(sensor="axles"))
    events = events_of([*edges, log(levels_db, 0.1)], gated)
    assert [event.speed_kmh for event in events] == pytest.approx(speeds_kmh, rel=0.005)
    assert {event.direction for event in events} == {("forward", "reverse")[first_gate]}


@cache
def from_audio(path, padding_s):
    samples, rate_hz = soundfile.read(path, always_2d=True)
    hush = np.random.default_rng(0).normal(0, samples.std() / 100, padding_s * rate_hz)
    meter = Meter(rate_hz, 110, ripple=True)
    return Intervals.join([meter.feed(np.concatenate([hush, samples[:, 0], hush])), meter.flush()])


@pytest.fixture(params=["audio", "log"])
def intervals_of(request):
    def read(path, padding_s=0):
        intervals = from_audio(path, padding_s)
        return intervals if request.param == "audio" else replace(intervals, ripple_db=None)

    return read


@pytest.mark.parametrize(
    ("name", "source", "distance", "loud_s"),
    [
        ("tram2.wav", "tram", 7.5, (17.2, 22.3)),
        ("tram9.wav", "tram", 7.5, (14.0, 20.4)),
        ("664187__ilknur_bas__tram-5.wav", "tram", 7.5, (2, 5)),
        ("664188__ilknur_bas__tram-9.wav", "tram", 7.5, (2, 5)),
        ("664189__ilknur_bas__tram-3.wav", "tram", 7.5, (2, 5)),
        ("train_low_reco.ogg", "rail", 25, (2.0, 9.8)),
        ("train.wav", "rail", 25, (1, 15)),
    ],
)
def test_a_short_recording_of_one_pass_by(field_data, intervals_of, name, source, distance, loud_s):
    path = field_data / "passby" / "rail" / name
    (event,) = events_of([intervals_of(path)], stage(source, distance))
    assert event.kind == {"tram": Kind.TRAM, "rail": Kind.TRAIN}[source]
    assert event.start_s <= loud_s[0] < loud_s[1] <= event.end_s


@pytest.mark.parametrize("padding_s", [0, 8])
def test_nothing_else_is_a_train(field_data, intervals_of, padding_s):
    paths = sorted((field_data / "passby" / "other").iterdir())
    kinds = {
        (path.name, event.kind)
        for path in paths
        for event in events_of([intervals_of(path, padding_s)], stage("rail", 25))
    }
    assert len(kinds) >= 5
    assert [name for name, kind in kinds if kind != Kind.OTHER] == []


def test_a_row_of_cars_is_not_parted_into_trams(field_data, intervals_of):
    road = intervals_of(field_data / "passby" / "other" / "road.mp3", 0)
    assert {event.kind for event in events_of([road], stage("tram"))} == {Kind.OTHER}
