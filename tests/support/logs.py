"""Reading a level log as `station import` does, without a database."""

from drivers.file import open_recording
from drivers.recording import Hints
from drivers.times import find_zone
from dsp.intervals import Intervals

MOSCOW = find_zone("Europe/Moscow")


def read_file(path, zone=MOSCOW, **hints):
    recording = open_recording(path, Hints(zone, **hints))
    parts = [reading for reading in recording.readings() if isinstance(reading, Intervals)]
    return Intervals.join(parts), recording.findings
