import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.bands import OCTAVES_HZ, THIRD_OCTAVES_HZ, exact_hz, octaves_from_thirds
from dsp.decibel import energy_mean, energy_sum, exposure_level, finite_or_none, round_half_up

timed_levels = st.lists(st.tuples(st.floats(0, 140), st.floats(0.01, 3600)), min_size=1)


def test_two_equal_sources_add_three_decibels():
    assert energy_sum([60, 60]) == pytest.approx(63.0103, abs=1e-4)


def test_the_mean_is_of_energy_weighted_by_time():
    assert energy_mean([60, 70], [9, 1]) == pytest.approx(10 * math.log10(1.9e6))


def test_a_missing_level_is_no_silence_and_silence_is_no_gap():
    assert energy_mean([70, np.nan]) == pytest.approx(70)
    assert energy_mean([70, -np.inf]) == pytest.approx(66.9897, abs=1e-4)
    assert math.isnan(energy_mean([np.nan]))
    assert math.isnan(energy_mean([]))
    assert math.isnan(energy_sum([np.nan]))


@given(timed_levels, st.floats(-30, 30))
def test_the_mean_lies_between_its_levels_and_follows_a_gain(pairs, gain_db):
    levels, durations = np.array(pairs).T
    mean = energy_mean(levels, durations)
    assert levels.min() - 1e-9 <= mean <= levels.max() + 1e-9
    assert energy_mean(levels + gain_db, durations) == pytest.approx(mean + gain_db, abs=1e-9)


@given(timed_levels)
def test_exposure_is_the_mean_over_the_whole_time(pairs):
    levels, durations = np.array(pairs).T
    expected = energy_mean(levels, durations) + 10 * math.log10(durations.sum())
    assert exposure_level(levels, durations) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("value", "decimals", "rounded"),
    [(70.5, 0, 71), (71.5, 0, 72), (54.65, 1, 54.7), (2.675, 2, 2.68), (54.649, 1, 54.6)],
)
def test_a_half_goes_up(value, decimals, rounded):
    assert round_half_up(value, decimals) == rounded


def test_results_carry_none_for_what_is_not_finite():
    assert [finite_or_none(x, 1) for x in (np.nan, -np.inf, None, 1.26)] == [None, None, None, 1.3]


def test_an_octave_is_its_three_thirds():
    thirds = np.full(len(THIRD_OCTAVES_HZ), 50.0)
    thirds[THIRD_OCTAVES_HZ.index(20000)] = np.nan
    octaves = octaves_from_thirds(thirds)
    assert OCTAVES_HZ == (31.5, 63, 125, 250, 500, 1000, 2000, 4000, 8000, 16000)
    assert octaves[:-1] == pytest.approx(54.771, abs=1e-3)
    assert np.isnan(octaves[-1])
    assert exact_hz(8000) == pytest.approx(7943.282)
