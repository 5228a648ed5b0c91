from tests.soak.run import soak


def test_a_short_soak_keeps_every_promise(tmp_path):
    figures, promises = soak(tmp_path, days=0.4, faults=4, seed=1)
    assert all(promises.values()), (promises, figures)
    assert figures["seconds re-timed"] > 0
    assert figures["holes"] >= 4
