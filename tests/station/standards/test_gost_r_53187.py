import math
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsp.bands import THIRD_OCTAVES_HZ
from station.standards.gost_r_53187 import character, periods, rating, traffic

ROME = ZoneInfo("Europe/Rome")


def hours(day, zone, starts=(7, 19, 23)):
    return (np.diff(periods.period_edges(day, day, zone, starts)) / 3600).tolist()


def test_a_date_runs_from_seven_to_seven():
    spans = periods.period_spans(date(2025, 6, 1), date(2025, 6, 1), ZoneInfo("Europe/Moscow"))
    assert spans[0].start_s == datetime(2025, 6, 1, 4, tzinfo=UTC).timestamp()
    assert spans[2].end_s == datetime(2025, 6, 2, 4, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("day", "starts", "expected"),
    [
        (date(2025, 3, 29), (7, 19, 23), [12, 4, 7]),
        (date(2025, 10, 25), (7, 19, 23), [12, 4, 9]),
        (date(2025, 6, 1), periods.starts_for_evening(2), [14, 2, 8]),
        (date(2025, 6, 1), (6.5, 20, 0), [13.5, 4, 6.5]),
        (date(2025, 6, 1), (7, 21, 24), [14, 3, 7]),
        (date(2025, 6, 1), (8, 22, 1), [14, 3, 7]),
    ],
)
def test_real_lengths_of_periods(day, starts, expected):
    assert hours(day, ROME, starts) == expected


@settings(derandomize=True, max_examples=100, deadline=None)
@given(
    st.integers(1_200_000_000, 1_900_000_000),
    st.sampled_from(["Europe/Rome", "Australia/Lord_Howe", "Pacific/Apia", "America/Havana"]),
    st.sampled_from([(7, 19, 23), (2.5, 3, 23), (8, 22, 1), (0, 12, 18), (24, 12, 18)]),
)
def test_every_moment_lies_in_one_period(time_s, zone, starts):
    span = periods.period_at(time_s, ZoneInfo(zone), starts)
    assert span.start_s <= time_s < span.end_s
    assert span in periods.period_spans(span.date, span.date, ZoneInfo(zone), starts)


@pytest.mark.parametrize(
    ("by", "expected"),
    [
        ("week", ("2025-W01", date(2024, 12, 30), date(2025, 1, 5))),
        ("month", ("2024-12", date(2024, 12, 1), date(2024, 12, 31))),
        ("quarter", ("2024-Q4", date(2024, 10, 1), date(2024, 12, 31))),
        ("half-year", ("2024-H2", date(2024, 7, 1), date(2024, 12, 31))),
        ("year", ("2024", date(2024, 1, 1), date(2024, 12, 31))),
    ],
)
def test_calendar_spans(by, expected):
    assert periods.calendar_span(date(2024, 12, 31), by) == expected


def test_lden_of_a_steady_level_is_6_4_db_above_it():
    assert rating.lden(60, 60, 60) == pytest.approx(66.4, abs=0.005)


@pytest.mark.parametrize("evening", [2, 3, 4])
def test_lden_equals_the_day_level_when_the_penalties_are_just_met(evening):
    assert rating.lden(55, 50, 45, periods.starts_for_evening(evening)) == pytest.approx(55)


def test_lden_of_published_period_levels():
    assert rating.lden(49.66, 53.02, 46.38) == pytest.approx(54.72, abs=0.01)
    assert rating.lden(69.8, 66.3, 57.6, (6, 20, 22)) == pytest.approx(69.4, abs=0.05)
    assert math.isnan(rating.lden(60, math.nan, 50))


def test_rating_level_sums_sources_with_their_corrections():
    # A tonal 60 dB for half the period, and a railway at 68 dB for the other half: 65 dB each.
    assert rating.rating_level([60, 68], [1800, 1800], [5, -3], 3600) == pytest.approx(65)
    assert rating.rating_level([60, 60], [3600, 3600], 0, 3600) == pytest.approx(63.01, abs=0.005)


def test_table_1():
    origins = ["road", "aircraft", "rail", "industrial", None]
    assert [rating.origin_correction(name) for name in origins] == [0, 3, -3, 0, 0]
    assert rating.origin_correction("rail", long_diesel=True) == 0
    assert rating.origin_correction("rail", speed_kmh=250) == -3
    assert rating.origin_correction("rail", speed_kmh=251) == 0
    assert rating.character_correction(["tonal", "impulsive"]) == 5


def test_long_term_level_and_maximum():
    assert rating.long_term_level([60, 70]) == pytest.approx(10 * math.log10(5.5e6))
    assert rating.long_term_level([60, 70], [9, 1]) == pytest.approx(10 * math.log10(1.9e6))
    assert rating.rating_maximum([80, 77, math.nan], [0, 5, 5]) == 82


def test_evening_limit_is_5_db_below_the_day_limit():
    assert rating.period_limits(55, 45) == (55, 50, 45)


def spectrum(**raised):
    return np.array([raised.get(f"hz{band:g}", 40.0) for band in THIRD_OCTAVES_HZ])


def tones(**raised):
    return np.array(THIRD_OCTAVES_HZ)[character.tonal_bands(spectrum(**raised))].tolist()


def test_a_tone_stands_10_db_above_both_neighbours():
    assert tones(hz100=50, hz1000=49.9) == [100]
    assert tones(hz100=55, hz125=46) == []
    assert tones(hz100=60, hz125=math.nan) == []


def test_octaves_that_are_rated():
    assert character.octaves_to_rate([25, 40, 1250], False) == {31.5, 1000}
    assert character.octaves_to_rate([200], True) == {31.5, 63, 125, 250}


def test_a_week_is_sampled_on_three_days_and_a_year_in_four_weeks():
    def week(month, monday):
        return [date(2025, month, monday + n) for n in (1, 4, 6)]

    assert periods.is_sampled(week(1, 13), date(2025, 1, 13), date(2025, 1, 19))
    assert not periods.is_sampled(week(1, 13)[1:], date(2025, 1, 13), date(2025, 1, 19))
    year = (date(2025, 1, 1), date(2025, 12, 31))
    assert periods.is_sampled(week(1, 13) + week(4, 14) + week(7, 14) + week(10, 13), *year)
    assert not periods.is_sampled(week(1, 13) + week(4, 14) + week(7, 14) + week(7, 21), *year)


def test_low_frequency_and_impulsive_tests():
    assert character.is_low_frequency(np.array([60, 62, 60, 50, 45, 40, 35, 30, 25, np.nan]))
    assert not character.is_low_frequency(np.array([60, 62, 60, 50, 45, 53, 35, 30, 25, 20.0]))
    assert not character.is_low_frequency(np.full(10, np.nan))
    assert character.may_be_impulsive(77.1, 70.1)
    assert not character.may_be_impulsive(77.0, 70.1)


def test_road_slots_fill_their_periods():
    for evening_start in (19, 20, 21):
        slots = traffic.road_slots(evening_start)
        total = [sum(s.duration_s for s in slots if s.period == p) for p in periods.PERIODS]
        assert total == [3600 * h for h in periods.period_hours((7, evening_start, 23))]


def test_formula_7_takes_arithmetic_means():
    # 720 cars at 70 dB and 72 lorries at 80 dB: 1.44e10 over 14,400 s.
    assert traffic.sparse_road_level([65, 75], [78, 82], 720, 72) == pytest.approx(60)
    assert traffic.sparse_road_level([65, 75], [], 1440, 0) == pytest.approx(60)


def test_formulas_8_to_10():
    assert traffic.type_level([80, 90], 5) == pytest.approx(10 * math.log10(5.5e8) + 5)
    # 14.4 trains at 90 dB and 144 at 80 dB: 2.88e10 over 28,800 s.
    assert traffic.level_from_passes([90, 80], [14.4, 144], 28_800) == pytest.approx(60)
    assert traffic.level_from_passes([90], [0], 28_800) == -math.inf
    assert math.isnan(traffic.level_from_passes([90, math.nan], [1, 1], 28_800))
    assert traffic.maximum_from_passes([90, 80], [0, 3]) == 80
