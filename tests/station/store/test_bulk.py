"""The quick ways of storing many rows give what the careful ones do."""

import numpy as np
import pytest

from dsp.events import Event, Kind
from station.store.events import add_events, add_events_in_bulk, read_events
from station.store.inserting import insert_columns
from station.store.spare import MemoryStore

START_S = 1_778_731_200


@pytest.mark.parametrize("shared_s", [-5, 0, 0.001, 0.09, 0.9, 1.1, 6])
def test_events_in_bulk_are_stored_as_one_by_one(shared_s):
    starts_s = START_S + np.arange(40) * (8 - shared_s) + 0.0004
    events = [Event(start_s, 8, Kind.OTHER, 70) for start_s in starts_s.tolist()]
    batches = (events[10:20], events[20:], [e.but(kind=Kind.TRAIN) for e in events[:15]])
    with MemoryStore() as quick, MemoryStore() as careful:
        for batch in batches:
            add_events_in_bulk(quick, batch)
            for event in batch:
                add_events(careful, [event])
        assert read_events(quick) == read_events(careful)
        assert (len(read_events(quick)) == 40) == (shared_s < 1)


@pytest.mark.parametrize("taken_us", [-1, 0, 700, 1236, 1237])
def test_many_even_rows_replace_one_that_is_in_their_way(taken_us):
    with MemoryStore() as store:
        store.execute("CREATE TABLE t (time_us INTEGER PRIMARY KEY, level)")
        store.execute("INSERT INTO t VALUES (?, -1)", taken_us)
        insert_columns(store, "REPLACE", "t", {"time_us": range(1237), "level": [*range(1237)]})
        stored = dict(store.execute("SELECT * FROM t"))
    assert stored == {taken_us: -1} | {n: n for n in range(1237)}
