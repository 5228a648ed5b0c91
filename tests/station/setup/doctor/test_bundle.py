import json
import tomllib
import zipfile
from pathlib import Path

import pytest

from drivers.emulators.terminal import emulated_meter
from drivers.errors import InputError
from drivers.transports.capture import Replay
from station.core.live import LiveState, LiveWriter
from station.core.lock import station_lock
from station.setup.doctor import devices
from station.setup.doctor.bundle import replayed
from station.setup.doctor.devices import Inventory

STATION = '[station]\nid = "north"\ntimezone = "UTC"\ndatabase = "north.db"\n'
ABSENT_METER = '[input]\ndriver = "bswa"\nport = "absent"\n'


@pytest.fixture(autouse=True)
def bare_computer(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(devices, "take_inventory", Inventory)


def bundle(cli, tables, *arguments, status=0):
    Path("station.toml").write_text(STATION + tables)
    cli("doctor", "--bundle", *arguments, status=status)
    with zipfile.ZipFile("station-bundle.zip") as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def test_a_bundle_holds_the_diagnosis_and_bytes_that_replay(cli):
    with emulated_meter("webxi", 0, 71.0) as meter, emulated_meter("nmea", 0) as mast:
        meter.device.password = "hunter2"
        parts = bundle(
            cli,
            f'[input]\ndriver = "webxi"\nport = "{meter.port}"\npassword = "hunter2"\n'
            f'[weather]\ndriver = "nmea"\nport = "{mast.port}"\n',
            "--duration=3",
        )
    assert not [s for s in ("hunter2", b"hunter2".hex(" ")) if s in "".join(parts.values())]
    report, tables, readings = (
        json.loads(parts[f"{name}.json"]) for name in ("report", "configuration", "readings")
    )
    assert {"noise-station", "python", "system", "pyserial"} <= report["versions"].keys()
    assert "LAeq 71.0 dB" in str(report["checks"])
    assert {row.get("LAeq") for row in readings["input"]} == {None, 71}
    assert 2 in [row.get("wind_speed_ms") for row in readings["weather"]]
    for table in ("input", "weather"):
        assert replayed(table, tables[table], Path("station-bundle.zip")) == readings[table]
    assert {path.name for path in Path().iterdir()} == {"station.toml", "station-bundle.zip"}


@pytest.mark.parametrize(
    "tables",
    [
        '[mqtt]\nurl = "mqtt://north:hunter2@127.0.0.1:99999"',
        '[mqtt]\nurl = "mqtt://north:hun/ter@2#hunter2@127.0.0.1:99999/hunter2"',
        '[mqtt]\nurl = "north:hunter2@127.0.0.1"',
        '[mqtt]\nurl = "wss://127.0.0.1:99999/mqtt?token=hunter2"',
        '[mqtt]\nurl = "mqtt://north:hunter2"',
        '[mqtt]\nurl = "north:hunter2"',
        '[mqtt]\n"пароль" = "hunter2"',
        '[weather]\ndriver = "nmea"\nport = "admin:hunter2@127.0.0.1:1"\nbaud = 0',
        '[weather]\ndriver = "nmea"\nport = "127.0.0.1:1?password=hunter2"',
        '[gates]\ndriver = "mqtt"\nurl = "mqtt://north:hunter2@127.0.0.1:99999"',
        '[[notify]]\ntelegram = "123:hunter2"',
        '[[notify]]\nurl = "123:hunter2"',
        '[telegram]\nbot = "123:hunter2"',
        '[mqtt]\npasword = "hunter2"',
        '[mqtt]\npassword = ["hunter2"]',
        "[mqtt]\n# was hunter2\npassword = hunter2",
        '[[notify]]\nurl = "tgram://123:hunter2/456"\n[unknown]',
        '[[notify]]\nurl = "json://hunter2/hunter2?hunter2"\n[unknown]',
    ],
)
def test_no_secret_leaves_even_with_a_file_that_does_not_load(cli, tables):
    parts = bundle(cli, ABSENT_METER + tables, status=1)
    assert "hunter2" not in "".join(parts.values())
    assert "config" in [each["subject"] for each in json.loads(parts["report.json"])["checks"]]


def test_the_keys_of_every_table_stay_and_only_unknown_values_go(cli):
    tables = (
        '[site]\nname = "me@north?"\nperiods = [7, 19, 23]\n[[alerts]]\nlimit = 70\n'
        '[mqtt]\nurl = "mqtt://a:b@127.0.0.1:1"\npassword_env = "WORD"\npin = 1234\n'
        '[[notify]]\nurl = "tgram://1/2"\nlanguage = "ru"'
    )
    found = json.loads(bundle(cli, ABSENT_METER + tables, status=1)["configuration.json"])
    assert found == tomllib.loads(STATION + ABSENT_METER + tables) | {
        "mqtt": {"url": "mqtt://(removed)@127.0.0.1:1", "password_env": "WORD", "pin": "(removed)"},
        "notify": [{"url": "tgram://(removed)", "language": "ru"}],
    }


def test_beside_a_running_station_it_holds_its_health_and_no_capture(cli):
    Path("north.db").touch()
    writer = LiveWriter(Path("north.db"))
    with station_lock(Path("north.db")):
        writer.write(LiveState(None, {"state": "ok", "lost_s": 7}))
        parts = bundle(cli, ABSENT_METER)
        writer.remove()
    assert json.loads(parts["report.json"])["health"]["lost_s"] == 7
    assert "Stop it to make a capture" in parts["report.json"]
    assert "input.capture" not in parts


def test_a_defect_in_the_driver_is_named_and_captured(cli, monkeypatch):
    monkeypatch.setattr("drivers.meters.cem_dt8852.Parser._take", lambda *_: 1 / 0)
    with emulated_meter("cem-dt8852", 0) as meter:
        parts = bundle(cli, f'[input]\ndriver = "cem-dt8852"\nport = "{meter.port}"', status=1)
    assert "ZeroDivisionError" in parts["report.json"]
    assert json.loads(parts["readings.json"])["input"] == [{"error": "ZeroDivisionError"}]


def test_a_bundle_replaces_no_file_of_another_kind(cli):
    assert ".zip" in cli.refusal("doctor", "--bundle", "station.toml")
    assert "cannot be written" in cli.refusal("doctor", "--bundle", "absent/report.zip")


def test_a_bundle_with_no_capture_says_so(cli):
    bundle(cli, ABSENT_METER, status=1)
    with pytest.raises(InputError, match="holds no capture"):
        Replay(Path("station-bundle.zip"), "input", "bswa", bytes).open_next()
