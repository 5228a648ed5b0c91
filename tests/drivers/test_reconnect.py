from threading import Event

from drivers.base import Driver
from drivers.errors import DeviceLost
from drivers.readings import Gap, Instrument
from drivers.reconnect import keep_reading
from dsp.intervals import Intervals


class NeverSleeps(Event):
    def __init__(self):
        super().__init__()
        self.waits_s = []

    def wait(self, timeout=None):
        self.waits_s.append(timeout)


class AwayForSevenTries(Driver):
    tries = 0

    def readings(self, stop):
        self.tries += 1
        yield Instrument("test")
        if self.tries in (1, 8):
            yield Intervals.of(100 * self.tries, 1, {"LAeq": 50})
        if self.tries < 8:
            raise DeviceLost("unplugged")


def test_a_loss_gives_one_gap_one_warning_and_slowing_tries(caplog):
    stop = NeverSleeps()
    readings = list(keep_reading(AwayForSevenTries(None), stop))
    assert [reading for reading in readings if isinstance(reading, Gap)] == [Gap(101, "unplugged")]
    assert readings[-1].start_s == 800
    assert caplog.text.count("unplugged") == 1
    assert stop.waits_s == [0.5, 1, 2, 4, 8, 10, 10]
