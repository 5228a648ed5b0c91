"""Test signals whose level is known."""

import numpy as np

RATE_HZ = 48_000
FULL_SCALE_DB = 120.0


def tone(level_db, seconds, frequency_hz=1000.0, rate_hz=RATE_HZ, phase=0.0):
    amplitude = np.sqrt(2) * 10 ** ((level_db - FULL_SCALE_DB) / 20)
    times_s = np.arange(round(seconds * rate_hz)) / rate_hz
    return amplitude * np.sin(2 * np.pi * frequency_hz * times_s + phase)


def noise(level_db, seconds, rate_hz=RATE_HZ, seed=1):
    deviation = 10 ** ((level_db - FULL_SCALE_DB) / 20)
    return np.random.default_rng(seed).normal(0, deviation, round(seconds * rate_hz))


def silence(seconds, rate_hz=RATE_HZ):
    return np.zeros(round(seconds * rate_hz))
