from datetime import datetime

import pytest

from station import api


def test_a_log_gives_its_levels_through_each_function(cli, tmp_path):
    levels = {
        hour: 60 if 7 <= hour % 24 < 19 else 55 if 19 <= hour % 24 < 23 else 50
        for hour in range(7, 31)
    }
    rows = (f"2026-05-{14 + hour // 24} {hour % 24:02}:00,{db}" for hour, db in levels.items())
    log, database = tmp_path / "day.csv", tmp_path / "day.db"
    log.write_text("\n".join(["time,LAeq", *rows]))
    cli("import", log, "--db", database, "--timezone", "Europe/Moscow")

    assert api.analyze(log, timezone="UTC")["duration_s"] == 86_400
    # Evening and night are lower by just their penalties, so Lden is the day's level.
    assert api.report_periods(database)["overall"]["Lden"] == pytest.approx(60, abs=0.005)
    span = map(datetime.fromisoformat, ("2026-05-14T18:00", "2026-05-14T17:00Z"))
    assert api.read_levels(database, *span).level("LAeq").tolist() == [60, 55]
