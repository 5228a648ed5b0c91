"""The time and memory that a `station` command takes, for the benchmarks."""

import subprocess
import sys
import time
from typing import NamedTuple

# The peak is read in the child itself: wait4 would report the parent's, inherited over the fork.
_MEASURED = """
import atexit, re, sys, time
from station.cli import main
def report():
    peak_kb = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
    print(time.process_time(), peak_kb, file=sys.stderr)
atexit.register(report)
main()
"""


class Usage(NamedTuple):
    seconds: float
    cpu_s: float
    peak_mb: float

    def __str__(self):
        return f"{self.seconds:.1f} s ({self.cpu_s:.1f} s of CPU), {self.peak_mb:.0f} MB"


def station_usage(*arguments):
    began = time.monotonic()
    command = [sys.executable, "-c", _MEASURED, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    cpu_s, peak_kb = done.stderr.split()[-2:]
    return Usage(time.monotonic() - began, float(cpu_s), int(peak_kb) / 1024)
