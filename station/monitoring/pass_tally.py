"""Stored passes as they were in each slice of time, with the least and most that they can be."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsp.arrays import Floats
from dsp.decibel import to_energy, to_level
from dsp.events import Event
from station.assessment.verdict import Doubt
from station.monitoring import pass_types
from station.monitoring.corrections import measured_times
from station.monitoring.split import Attribution
from station.monitoring.tally import Ranged, Tally


def doubtful_maxima_db(heard: Attribution) -> Floats:
    """In each slice, the greatest maximum of what is not counted as a train but may be one."""
    found_db, missed = heard.hidden_maximum_db.copy(), heard.unsure & ~heard.on_rails
    missed &= heard.periods >= 0
    np.fmax.at(found_db, heard.slices[missed], heard.events.maximum_db[missed])
    return found_db


def means_are_biased(events: Sequence[Event], heard: Attribution) -> bool:
    """Whether passes were found at one time that the background would have hidden at another.

    A type's mean is then too low for the loud periods, which show only its loud passes, and too
    high for the quiet ones. Unsure passes are in the means, so they count here too.
    """
    hidden_db = heard.hidden_maximum_db.max(initial=-np.inf)
    return any((event.pass_level_db or np.inf) < hidden_db for event in events)


def tally_passes(events: Sequence[Event], character_db: Floats, heard: Attribution) -> Tally:
    """`character_db` is the K of each pass's type."""
    slices, count = heard.measured.slices.levels, len(heard.measured.slices)
    times = measured_times(heard.measured)
    trusted_s = times.trusted_s * ~heard.coarse
    times = replace(times, trusted_s=trusted_s, with_maxima_s=trusted_s)
    rows = np.searchsorted(slices.start_s, [event.loudest_s for event in events], "right") - 1
    unsure = heard.unsure & (heard.periods >= 0)
    missed = np.bincount(heard.slices, heard.energy * (unsure & ~heard.on_rails), count)

    def equivalent(exposures_db: Floats, time_s: Floats, more: Floats | float = 0.0) -> Floats:
        energy = np.bincount(rows, np.nan_to_num(to_energy(exposures_db + character_db)), count)
        return to_level((energy + more) / np.where(time_s > 0, time_s, np.nan))

    def greatest(maxima_db: Floats, time_s: Floats, more_db: Floats | float = -np.inf) -> Floats:
        found_db = np.where(time_s > 0, more_db, np.nan)
        np.fmax.at(found_db, rows, maxima_db + character_db)
        return found_db

    exposures_db = pass_types.own_exposures_db(events)
    maxima_db = np.array([event.lafmax_db for event in events], float)
    level_db = equivalent(exposures_db, times.measured_s)
    greatest_db = greatest(maxima_db, times.measured_s)
    if events and np.isnan(maxima_db).all():
        greatest_db, times = greatest_db * np.nan, replace(times, with_maxima_s=0 * trusted_s)
    doubted = {
        Doubt.INCOMPLETE: heard.coarse,
        Doubt.RECALLED_CHARACTER_RULE: np.bincount(rows, character_db, count) > 0,
        Doubt.UNSURE_EVENTS: np.bincount(heard.slices, unsure, count) > 0,
        Doubt.HIDDEN_TRAINS: heard.hidden_energy > 0,
    }
    least_db, most_db = pass_types.as_bounded(events, exposures_db)
    lowest_db, highest_db = pass_types.as_bounded(events, maxima_db)
    return Tally(
        times,
        slices.flags,
        doubted,
        Ranged(
            level_db,
            equivalent(least_db, trusted_s),
            equivalent(most_db, trusted_s, missed + heard.hidden_energy),
        ),
        Ranged(
            greatest_db,
            greatest(lowest_db, trusted_s),
            greatest(highest_db, trusted_s, doubtful_maxima_db(heard)),
        ),
        Ranged(*np.full((3, count, 0), np.nan)),
        level_db,
        np.full(count, -np.inf),
    )
