"""The `station` command, unchanged but for its clock and one more driver."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from drivers import registry
from station.daemon import inputs, measuring
from tests.soak.world import WorldClock
from tests.support.tuned import main

if __name__ == "__main__":
    registry._BUILT_IN["input"]["world"] = "tests.soak.world"
    measuring.SystemClock = WorldClock
    inputs.QUEUED_READINGS = 1  # or the world's time would run hours ahead of the station
    main()
