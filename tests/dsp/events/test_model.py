"""The trained model on modelled sounds that share no code with its training."""

from dataclasses import astuple, replace

import numpy as np
import pytest

from dsp.events import Judge, Kind, Source
from dsp.events.network import Network
from tests.support.trains import (
    FREIGHT_DB,
    START_S,
    TYRES_DB,
    band_log,
    events_of,
    hump,
    stage,
    train_energy,
)
from training.fitting import Plan, fit_network
from training.recordings import Recording, deal


def cars(seed, seconds=500):
    """One every 6 s or so from 100 s on, with never a quiet moment between them."""
    random = np.random.default_rng(seed)
    times_s = np.arange(100, seconds - 100, 6) + random.uniform(-2, 2)
    return sum(hump(seconds, at_s + random.normal(), random.uniform(68, 75)) for at_s in times_s)


@pytest.mark.parametrize("seed", range(3))
def test_a_train_is_cut_out_of_continuous_traffic(seed):
    train = train_energy(500, 250, 82)
    events = events_of([band_log((train, FREIGHT_DB), (cars(seed), TYRES_DB))], stage())
    (found,) = [event for event in events if event.kind == Kind.TRAIN]
    assert found.start_s < START_S + 243 < START_S + 257 < found.end_s < found.start_s + 60
    assert found.lae_db == pytest.approx(10 * np.log10(train.sum()), abs=0.7)
    assert (found.source, found.judged_by) == (Source.RAIL, Judge.SPECTRUM)
    assert {event.source for event in events if event is not found} == {Source.ROAD}
    total = sum(10 ** (event.lae_db / 10) for event in events)
    assert total == pytest.approx((train + cars(seed)).sum(), rel=0.02)


@pytest.mark.parametrize("source", ["rail", "tram"])
def test_a_row_of_cars_is_no_train(source):
    events = events_of([band_log((cars(0), TYRES_DB))], stage(source))
    assert {(event.kind, event.source) for event in events} == {(Kind.OTHER, Source.ROAD)}
    assert all(e.confidence == pytest.approx(1 - e.rail_probability, abs=0.002) for e in events)


def test_live_data_is_cut_and_judged_as_a_file_is():
    whole = band_log((train_energy(500, 250, 82), FREIGHT_DB), (cars(0), TYRES_DB))
    live = events_of([whole[row : row + 3] for row in range(0, 500, 3)], stage())
    assert list(map(astuple, live)) == list(map(astuple, events_of([whole], stage())))


@pytest.mark.parametrize(
    ("lacking", "judge"),
    [
        ("nothing", Judge.SPECTRUM),
        ("thirds", Judge.SPECTRUM),
        ("ends", Judge.SPECTRUM),
        ("middle", Judge.SHAPE),
        ("bands", Judge.SHAPE),
    ],
)
def test_a_train_is_found_with_whatever_bands_there_are(lacking, judge):
    levels = band_log((train_energy(300, 150, 82), FREIGHT_DB))
    if lacking in ("thirds", "bands"):
        octaves_db = levels.octaves() if lacking == "thirds" else None
        levels = replace(levels, third_octave_db=None, octave_db=octaves_db)
    elif lacking != "nothing":
        levels.third_octave_db[:, np.r_[:7, 23:31] if lacking == "ends" else 15] = np.nan
    (event,) = events_of([levels], stage())
    assert (event.kind, event.judged_by) == (Kind.TRAIN, judge)
    assert event.confidence == event.rail_probability
    assert event.unsure == (event.confidence < 0.9)


def test_fitting_learns_a_rule_that_no_line_can_and_its_text_keeps_it():
    features = np.random.default_rng(0).normal(50, 10, (2000, 2))
    answers = ((features[:, 0] > 50) ^ (features[:, 1] > 50)).astype(int)
    plan = Plan((12,), (), 800, 256, decay=1e-4, noise=0)
    fitted = fit_network(features[:1000], np.eye(2)[answers[:1000]], np.arange(1000), plan)
    scores = Network.parse(fitted.as_text()).scores(features[1000:])
    assert (scores.argmax(axis=1) == answers[1000:]).mean() > 0.93
    assert np.array_equal(scores, fitted.scores(features[1000:]))


def test_a_network_hears_its_own_sound_around_each_second_and_no_other():
    """The answer is the sign of the value three rows earlier, which takes both layers to reach."""
    values, sounds = np.random.default_rng(0).normal(0, 1, (6000, 1)), np.arange(6000) // 20
    answers = np.roll(values[:, 0] > 0, 3).astype(int)
    plan = Plan((8,), (1, 2), 800, 200, decay=0, noise=0, rate=0.01)
    fitted = fit_network(values[:4000], np.eye(2)[answers[:4000]], sounds[:4000], plan)
    scores = fitted.scores(values[4000:], sounds[4000:])
    is_right = (scores.argmax(axis=1) == answers[4000:]).reshape(-1, 20)
    assert is_right[:, 3:].mean() > 0.95
    assert scores[20:40] == pytest.approx(fitted.scores(values[4020:4040], sounds[4020:4040]))


def test_no_recordist_is_in_two_folds():
    labels = ["tram", "car", "bus"]
    recordings = [Recording(labels[n % 3], f"recordist {n % 20}", None) for n in range(200)]
    groups = [{r.group for each in pool.values() for r in each} for pool in deal(recordings)]
    assert sorted(map(len, groups)) == [4] * 5
    assert len(set.union(*groups)) == 20
