import numpy as np
import pytest

from dsp.bands import RIPPLE_BANDS_HZ
from dsp.meter import Meter, measure

WIDTHS_HZ = np.array(RIPPLE_BANDS_HZ) * (10 ** (1 / 80) - 10 ** (-1 / 80))


def noise(rate_hz, seconds=10):
    return np.random.default_rng(0).normal(0, 0.01, seconds * rate_hz)


def ripples_db(samples, rate_hz):
    return Meter(rate_hz, 120, ripple=True).feed(samples).ripple_db


@pytest.mark.parametrize("rate_hz", [16_000, 44_100, 48_000])
def test_noise_ripples_as_the_width_of_a_band_demands(rate_hz):
    # A level scatters by 4.34 / sqrt(BT) dB, and 4/5 of the variance is left about a mean of five.
    # The window's ramps leave 0.88 of the second.
    expected_db = 4.34 * np.sqrt(4 / 5 / (0.88 * WIDTHS_HZ))
    ratios = (ripples_db(noise(rate_hz, 30), rate_hz) / expected_db).reshape(30, 4, -1)
    assert np.sqrt((ratios**2).mean(axis=(0, 2))) == pytest.approx(1, rel=0.1)


def test_a_tone_stands_over_its_neighbours_by_its_height_over_the_noise():
    # This tone makes its band 20 dB higher than the noise does, and the mean of five 4 dB higher.
    amplitude = np.sqrt(2 * 99 * 0.01**2 * WIDTHS_HZ[50] / 24_000)
    tone = amplitude * np.sin(2 * np.pi * RIPPLE_BANDS_HZ[50] * np.arange(480_000) / 48_000)
    measured_db = ripples_db(noise(48_000) + tone, 48_000).mean(axis=0)
    assert measured_db[47:54] == pytest.approx([0, -4, -4, 16, -4, -4, 0], abs=0.3)


def test_ripple_needs_no_scale_and_changes_no_level():
    samples = noise(48_000, 3)
    assert ripples_db(samples / 1000 + 0.2, 48_000) == pytest.approx(
        ripples_db(samples, 48_000), abs=0.01
    )
    rows, plain = Meter(48_000, 120, ripple=True).feed(samples), measure(samples, 48_000, 120)
    assert plain.ripple_db is None
    assert np.array_equal(rows.third_octave_db, plain.third_octave_db)


def test_silence_damage_and_a_low_rate_have_no_ripple():
    samples = noise(16_000, 4)
    samples[16_000:32_000], samples[40_000:41_000] = 0.1, np.nan
    assert np.isnan(ripples_db(samples, 16_000)).all(axis=1).tolist() == [False, True, True, False]
    assert np.isnan(ripples_db(noise(8000, 2), 8000)).all()
