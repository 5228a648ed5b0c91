import math

import pytest

from station.daemon.timekeeper import Step, Timekeeper


class Clocks:
    def __init__(self, synchronised):
        self.true_s, self.error_s, self.state = 1e9, 0.0, synchronised

    def wall_s(self):
        return self.true_s + self.error_s

    def elapsed_s(self):
        return self.true_s - 1e9

    def synchronised(self):
        return self.state

    def boot_id(self):
        return "boot"


def keeper_of(clocks, stored=(-math.inf, -math.inf)):
    return Timekeeper(clocks, lambda a, b: a < stored[1] and b > stored[0], stored[1], None)


@pytest.mark.parametrize(("jump_s", "drift"), [(1.5, 0), (-1.5, 0), (0, 100e-6)])
def test_a_small_offset_is_slewed_away(jump_s, drift):
    clocks = Clocks(None)
    keeper = keeper_of(clocks)
    clocks.error_s = jump_s
    for _ in range(4000):
        before_s = keeper.now()
        clocks.true_s += 1
        clocks.error_s += drift
        assert keeper.check(before_s) is None
        assert keeper.now() - before_s == pytest.approx(1, abs=501e-6)
    assert keeper.now() == pytest.approx(clocks.wall_s(), abs=0.005)
    assert not keeper.in_doubt


def test_an_offset_that_drift_explains_moves_no_data():
    clocks = Clocks(False)
    keeper = keeper_of(clocks)
    clocks.true_s += 30 * 86_400
    clocks.error_s, clocks.state = 60, True
    assert keeper.check(keeper.now()) == Step(60, None, True)


def test_a_clock_set_by_hand_moves_the_data_but_leaves_it_in_doubt():
    clocks = Clocks(False)
    keeper = keeper_of(clocks)
    clocks.error_s = 86_400
    assert keeper.check(None) is None
    clocks.true_s += 6
    step = keeper.check(None)
    assert (step.offset_s, step.trusted) == (86_400, False)
    assert step.move_from_s <= 1e9
    keeper.take(step)
    assert keeper.in_doubt


def test_stray_data_in_the_future_does_not_drag_a_good_clock_along():
    keeper = keeper_of(Clocks(True), stored=(2e9, 2e9 + 60))
    assert (keeper.now(), keeper.in_doubt) == (1e9, False)
