import pytest

from tests.support.trains import PassBy, quiet


@pytest.fixture
def train_log(tmp_path):
    """One train, 20 dB over the background."""
    levels_db = [*quiet(100), *PassBy(margin_db=20).levels_db(1), *quiet(30)]
    rows = [f"2026-05-14T07:{n // 60:02}:{n % 60:02}Z,{db:.1f}" for n, db in enumerate(levels_db)]
    path = tmp_path / "line.csv"
    path.write_text("\n".join(["time,LAeq", *rows]))
    return path


@pytest.mark.parametrize(
    ("settings", "kinds"),
    [
        ("threshold=12.5", ["train"]),
        ("threshold=25", []),
        ("threshold=12,5, Train-Level=70", ["other"]),
        ("enabled=false", []),
    ],
)
def test_analyze_and_import_take_the_detectors_settings(cli, train_log, settings, kinds):
    options, database = ("--source", "rail", "--events", settings), train_log.with_suffix(".db")
    cli.json("import", train_log, "--db", database, *options)
    for arguments in ((train_log, *options), (database,)):
        assert [event["kind"] for event in cli.json("analyze", *arguments)["events"]] == kinds


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("treshold=6", "Did you mean threshold"),
        ("threshold", "KEY=VALUE"),
        ("threshold=1", "threshold"),
        ("threshold=loud", "loud"),
        ("clips=true", "station run"),
    ],
)
def test_bad_settings_are_refused(cli, train_log, settings, words):
    assert words in cli.refusal("analyze", train_log, "--events", settings)
