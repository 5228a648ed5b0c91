import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.meters.sampling import Sample, Sampler
from drivers.meters.timeline import Periods, Timeline
from dsp.decibel import energy_mean
from dsp.intervals import Intervals


def sampled(arrivals, step_s=0.05, announcement_s=0.0):
    sampler = Sampler(step_s, 0.0, announcement_s)
    done = [each for time_s, samples in arrivals for each in sampler.feed(samples, time_s)]
    return Intervals.join([each for each in done + sampler.flush() if isinstance(each, Intervals)])


def stream(samples):
    return [((index + 1) / 20, [sample]) for index, sample in enumerate(samples)]


def test_samples_average_by_energy_and_give_a_history():
    second = sampled(stream([Sample(60, "A", "F")] * 10 + [Sample(80, "A", "F")] * 10))
    assert second.level("LAeq") == pytest.approx([10 * math.log10((1e6 + 1e8) / 2)])
    assert (second.level("LAFmax"), second.level("LAFmin")) == (80, 60)
    assert second.history_db[0] == pytest.approx([60] * 5 + [80] * 5)


@pytest.mark.parametrize(
    ("weighting", "time_weighting", "quantities"),
    [
        ("A", "S", {"LAeq", "LASmax"}),
        ("A", None, {"LAeq"}),
        ("C", "F", {"LCeq"}),
        ("Z", "F", {"LZeq"}),
    ],
)
def test_only_what_the_weightings_allow_is_given(weighting, time_weighting, quantities):
    second = sampled(stream([Sample(60, weighting, time_weighting)] * 20))
    assert set(second.levels_db) == quantities
    assert second.history_db is None


def test_levels_sent_before_their_mode_is_announced_are_dropped():
    late = [Sample(60, "A", "F")] * 50 + [Sample(70, "A", "F")] * 19 + [Sample(70, "C", "F")] * 60
    assert np.nanmax(sampled(stream(late), announcement_s=1.1).level("LAeq")) == pytest.approx(60)


def test_a_burst_weighs_its_samples_alike():
    burst = [(0.5, [Sample(60, "A", "F")]), (0.5001, [Sample(80, "A", "F")] * 99)]
    assert sampled(burst).level("LAeq") == pytest.approx([10 * math.log10(0.01e6 + 0.99e8)])


@given(st.lists(st.tuples(st.floats(0, 3), st.lists(st.floats(30, 130), max_size=30)), max_size=30))
def test_any_arrivals_give_ordered_seconds_within_their_samples(steps):
    times_s = np.cumsum([wait_s for wait_s, _ in steps]).tolist()
    chunks = [[Sample(level, "A", "F") for level in levels] for _, levels in steps]
    found = sampled(zip(times_s, chunks, strict=True))
    assert (found.start_s[1:] >= found.end_s[:-1] - 1e-9).all()
    assert (found.end_s <= np.floor(found.start_s) + 1 + 1e-9).all()
    assert (found.end_s <= max(times_s, default=0) + 1e-9).all()
    assert (found.level("LAeq") <= found.level("LAFmax") + 1e-9).all()
    assert (found.level("LAeq") >= found.level("LAFmin") - 1e-9).all()
    for history_db, leq_db in zip(found.wide("history_db"), found.level("LAeq"), strict=True):
        assert np.isnan(history_db).all() or energy_mean(history_db) == pytest.approx(leq_db)


@pytest.mark.parametrize("drift", [-200e-6, 200e-6])
def test_a_meters_clock_is_followed_for_a_day_with_no_gap_or_overlap(drift):
    timeline = Timeline()
    starts_s, lengths_s = np.array([timeline.place(1.0, n * (1 + drift)) for n in range(86_400)]).T
    assert np.abs(starts_s[1:] - (starts_s + lengths_s)[:-1]).max() < 1e-9
    assert starts_s[-1] + 1 == pytest.approx(86_399 * (1 + drift), abs=0.31)
    assert np.abs(lengths_s - 1).max() < 0.001


def test_uneven_intervals_keep_the_meters_lengths():
    timeline = Timeline()
    spans = [
        timeline.place(*each) for each in ((0.5, 10.5), (2.25, 12.8), (1.0, 13.7), (1.0, 20.0))
    ]
    assert spans == [(10, 0.5), (10.5, 2.25), (12.75, 1), (19, 1)]


def test_a_counted_interval_keeps_its_place_when_it_arrives_late():
    timeline = Timeline()
    starts_s = [timeline.place(1.0, time_s, counted=True)[0] for time_s in (1, 6, 6, 500)]
    assert starts_s == pytest.approx([0, 1, 2, 499], abs=0.001)


def test_periods_are_learned_through_jitter_and_a_lost_one_stays_empty():
    periods = Periods()
    spans = [periods.place(1, time_s)[0] for time_s in (3, 8.06, 12.95, 18.02, 28.0, 33.05)]
    assert spans == [None, (3, 5), (8, 5), (13, 5), (23, 5), (28, 5)]


def test_a_damaged_result_does_not_double_the_period():
    periods = Periods()
    periods.place(1, 1.0)
    periods.damaged()
    assert [periods.place(1, time_s)[0] for time_s in (3.0, 4.0)] == [None, (3, 1)]
