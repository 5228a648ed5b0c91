import numpy as np
import pytest

from dsp.events.detector import Detector
from dsp.events.history import History
from dsp.events.rules import Rules


@pytest.mark.parametrize(("step_s", "jitter"), [(0.1, 0.1), (1, 0.1), (5, 0.1), (0.3, 0), (1, 0)])
@pytest.mark.parametrize("spread_db", [0.7, 3, 6])
def test_skipping_quiet_stretches_finds_what_row_by_row_does(step_s, jitter, spread_db):
    random, count = np.random.default_rng(round(10 * step_s + spread_db)), 20_000
    edges_s = np.cumsum(step_s * random.uniform(1 - jitter, 1 + jitter, count + 1))
    levels_db = 45 + 6 * np.sin(edges_s[1:] / 3000) + random.normal(0, spread_db, count)
    for row in random.integers(0, count, 25):
        levels_db[row : row + round(30 / step_s)] += random.uniform(5, 40)
    history = History(edges_s[:-1], edges_s[1:], levels_db.round(1))

    def spans(rows_at_once):
        detector = Detector(Rules.for_site("rail", None))
        parts = (history[n : n + rows_at_once] for n in range(0, count, rows_at_once))
        return [span for part in parts for span in detector.feed(part)] + detector.flush()

    assert spans(count) == spans(3000) == spans(100) != []
