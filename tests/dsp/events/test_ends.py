"""Where a train is cut from a neighbour, given what was heard in each second."""

import numpy as np
import pytest

from dsp.events.ends import train_ends

# A tram tops out in second 4, and a bus that grows as it fades leaves no valley.
LEVELS_DB = np.array([55, 62, 70, 76, 77, 77, 77, 78, 78, 78, 76, 70, 62, 55.0])
ABREAST = np.array([0, 0, 0.3, 0.95, 0.99, 0.9, 0.2, 0, 0, 0, 0, 0, 0, 0])
ON_RAILS = np.array([0.9, 0.9, 0.9, 0.97, 0.99, 0.9, 0.3, 0.1, 0, 0, 0, 0, 0, 0])


def ends(levels_db=LEVELS_DB, abreast=ABREAST, on_rails=ON_RAILS):
    return train_ends(levels_db, abreast, on_rails, rise_db=3, loud_db=53)


def test_a_train_ends_where_another_sound_takes_over():
    assert ends() == [6]
    assert ends(LEVELS_DB[::-1], ABREAST[::-1], ON_RAILS[::-1]) == [13 - 6]


@pytest.mark.parametrize(
    "on_rails",
    [np.full(14, np.nan), ON_RAILS * 0.8, np.maximum(ON_RAILS, 0.45)],
    ids=["no bands", "a doubtful train", "a doubtful neighbour"],
)
def test_without_a_valley_any_doubt_leaves_the_sound_whole(on_rails):
    assert ends(on_rails=on_rails) == []


def test_a_faint_tail_is_left_on_the_train():
    assert ends(np.append(LEVELS_DB[:6], 72 - 3 * np.arange(8))) == []
