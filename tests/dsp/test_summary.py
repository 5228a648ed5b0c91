import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.intervals import Flag, Intervals
from dsp.summary import Summary


def seconds(levels_db, **more):
    return Intervals.of(np.arange(len(levels_db)), 1, {"LAeq": levels_db}, **more)


def test_an_interval_that_straddles_a_boundary_is_split():
    hours = Intervals.of([0, 3600], 3600, {"LAeq": [60, 70]})
    halves = Summary.of(hours).over([0, 1800], [1800, 7200])
    assert halves.levels.duration_s.tolist() == [1800, 5400]
    assert halves.levels.level("LAeq") == pytest.approx([60, 10 * math.log10((1e6 + 2e7) / 3)])


def test_a_span_with_no_data_has_no_level():
    summary = Summary.of(seconds([50.0])).over([0, 10], [10, 20])
    assert summary.coverage.tolist() == [0.1, 0]
    assert np.isnan(summary.levels.level("LAeq")[1])
    assert np.isnan(summary.exceeded_db(50)[1])


def test_calibrator_time_never_counts_and_other_flags_travel():
    flags = [Flag.CALIBRATION, Flag.OVERLOAD, Flag.WIND]
    summary = Summary.of(seconds([94, 50, 50], flags=flags)).over(0, 3)
    assert summary.levels.level("LAeq")[0] == pytest.approx(50)
    assert summary.levels.flags[0] == Flag.OVERLOAD | Flag.WIND
    assert summary.overload_s[0] == 1


def test_a_crumb_of_a_loud_second_gives_the_next_span_no_maximum():
    rows = Intervals.of([59.01, 60.01], 1, {"LAeq": 50, "LAFmax": [90, 55]})
    assert Summary.of(rows).over([0, 60], [60, 120]).levels.level("LAFmax").tolist() == [90, 55]


def test_percentiles_are_the_levels_exceeded_for_that_share_of_time():
    summary = Summary.of(seconds(np.linspace(40, 80, 4001))).over(0, 4001)
    assert [summary.exceeded_db(p)[0] for p in (1, 10, 50, 90)] == [79.6, 76, 60, 44]


def test_percentiles_of_a_history_follow_time_weighting_f():
    # After a loud sound stops, LAF falls by 34.7 dB a second: 30 dB takes 0.86 s of these 10.
    history = np.full((10, 10), 0.0)
    history[:5] = 90
    summary = Summary.of(seconds([90] * 5 + [0] * 5, history_db=history)).over(0, 10)
    assert summary.exceeded_db(58.5)[0] == pytest.approx(90 - 0.9 * 34.74, abs=0.1)


def test_long_intervals_give_no_percentiles():
    summary = Summary.of(Intervals.of([0, 60], 60, {"LAeq": [50, 60]})).over(0, 120)
    assert np.isnan(summary.exceeded_db(90)[0])


@given(
    st.lists(st.tuples(st.floats(20, 120), st.floats(0.05, 90)), min_size=1, max_size=30),
    st.lists(st.floats(0, 1), max_size=6),
)
def test_cutting_anywhere_keeps_time_and_energy(pairs, cuts):
    levels, durations = np.array(pairs).T
    rows = Intervals.of(np.cumsum(durations) - durations, durations, {"LAeq": levels})
    edges = np.unique(np.round(np.array([0, *cuts]) * durations.sum()))
    parts = Summary.of(rows).over(edges, [*edges[1:], 1e5])
    whole = parts.grouped(np.zeros(len(parts), int), 1)
    assert whole.levels.duration_s[0] == pytest.approx(durations.sum())
    assert whole.exposure_db[0] == pytest.approx(10 * np.log10(durations @ 10 ** (levels / 10)))


@pytest.mark.parametrize("seed", range(12))
def test_spans_hold_the_energy_of_their_rows_whether_or_not_an_edge_splits_one(seed):
    random = np.random.default_rng(seed)
    starts_s = np.flatnonzero(random.random(200) < 0.8) + (0, 0, 0.5)[seed % 3]
    levels_db = random.uniform(30, 90, len(starts_s))
    edges_s = np.sort(random.choice(220, 6, replace=False)).astype(float)
    first_s, last_s = edges_s[:-1], edges_s[1:] - seed % 2
    found = Summary.of(Intervals.of(starts_s, 1, {"LAeq": levels_db})).over(first_s, last_s)
    inside_s = np.minimum(starts_s + 1, last_s[:, None]) - np.maximum(starts_s, first_s[:, None])
    inside_s = inside_s.clip(0)
    assert found.levels.duration_s == pytest.approx(inside_s.sum(axis=1))
    assert [found.histograms.row(n)[1].sum() for n in range(5)] == pytest.approx(inside_s.sum(1))
    energy = np.nan_to_num(10 ** (found.exposure_db / 10))
    assert energy == pytest.approx(inside_s @ 10 ** (levels_db / 10))
